"""Reads price files into days that can be replayed."""

from collections.abc import Callable
from dataclasses import replace

from env.data.chains import looks_like_a_chain
from env.data.hints import with_tried_hints
from env.data.options import LEAVE_TO_THE_FILE, ReadOptions
from env.data.prices.books import abides, lobster
from env.data.prices.columns import single_tables
from env.data.prices.grid import to_grid
from env.data.prices.series import Series
from env.data.prices.sessions import find_session
from env.data.prices.tape import join
from env.data.reading import Reading, listed
from env.data.tables.sources import Sources, read_tables
from env.data.tables.table import Table
from env.errors import InputError
from env.settings.price_days import PriceDays

# Each layout reads the tables that are of its kind, and passes the others on.
LAYOUTS: tuple[Callable[[list[Table]], tuple[list[Series], list[Table]]], ...] = (
    lobster,
    abides,
    single_tables,
)


def read_prices(sources: Sources, options: ReadOptions = LEAVE_TO_THE_FILE) -> PriceDays:
    """Read the prices of one instrument from one or more paths or DataFrames."""
    reading = Reading()
    return prices_from_tables(read_tables(sources, options, reading), options, reading)


@with_tried_hints
def prices_from_tables(tables: list[Table], options: ReadOptions, reading: Reading) -> PriceDays:
    """Read prices from tables that are already open."""
    source = listed([table.source for table in tables], at_most=3)
    series: list[Series] = []
    for table in tables:
        if looks_like_a_chain(replace(table, options=LEAVE_TO_THE_FILE)):  # flags may be a chain's
            raise InputError(f"{table.source} has strikes: it is a chain, not a file of prices.")
    for layout in LAYOUTS:
        found, tables = layout(tables)
        series += found
    tape = join(series, source, options, reading)
    layouts = dict.fromkeys(one.layout for one in series)
    reading.layout = ", ".join(layouts) + ("" if tape.bar else ", tick by tick")
    clock, session = find_session(tape, source, options, reading)
    return to_grid(tape, clock, session, options.bar_seconds, source, reading)
