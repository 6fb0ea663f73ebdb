"""Prices through time, as a layout reads them."""

from dataclasses import dataclass

import numpy as np

from env.data.tables.dates import date_in_name
from env.data.tables.stamps import Stamps, Times
from env.data.tables.table import Mask, Table
from env.data.tables.times import parse_stamps
from env.errors import InputError
from env.numerics.arrays import Floats

_WIDEST_SPREAD = 0.2


@dataclass(frozen=True)
class Series:
    """A price for each of a table's rows, in the table's order."""

    layout: str
    table: Table
    stamps: Stamps
    price: Floats
    """A bar's close, a trade's price or a book's mid."""
    open: Floats | None = None
    """Given for bars, whose close comes a bar's length after their open."""
    wanted: Mask | None = None
    """The rows of the instrument asked for, where the table has others too."""
    symbol: str | None = None
    """The instrument, where the table names it."""


def mid_price(bid: Floats, ask: Floats) -> Floats:
    """The mid, or NaN where a side is empty or is a stub, quoted far off so as not to trade."""
    two_sided = (bid > 0) & (np.abs(ask - bid) < _WIDEST_SPREAD * bid)
    return np.where(two_sided, (bid + ask) / 2, np.nan)


def is_newest_first(times: Times) -> bool:
    """Whether time runs backward down the rows."""
    return bool((times[1:] < times[:-1]).sum() > (times[1:] > times[:-1]).sum())


def dated(stamps: Stamps, table: Table) -> Stamps:
    """Times of day put on the date in the file's name, or else on the date given."""
    if stamps.has_date:
        return stamps
    known = stamps.wall[~np.isnat(stamps.wall)]
    if (np.diff(known[::-1] if is_newest_first(known) else known) < np.timedelta64(-1, "h")).any():
        raise InputError(
            f"{table.source} has times of day that start again, and no dates to tell the days "
            f"apart. It has {table.labels()}. {_where_dates_may_be(table)}"
        )
    moment = table.options.moment()
    day = date_in_name(table.source) or (moment and moment[0])
    if not day:
        table.reading.warn(
            f"{table.source} has times of day and no date, so its day is called 1970-01-01. "
            "Put the date in the file's name, or give --date."
        )
    return stamps.on_dates(np.array(day or "1970-01-01", dtype="datetime64[D]"))


def _where_dates_may_be(table: Table) -> str:
    for column in range(len(table.names)):
        dates = parse_stamps(table.sample, column, expect_date=True)
        if not np.isnat(dates.wall).any() and not dates.has_time and np.ptp(dates.wall):
            return f"If {table.label(column)} holds them, say --column date={column + 1}."
    return "Add a column of dates, or save a file a day with the date in its name."
