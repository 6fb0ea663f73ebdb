"""Tells a recording from a single chain, whose rows may also have times, prices and sizes."""

from copy import deepcopy
from dataclasses import replace

from env.data.chains.layouts import looks_like_a_chain, with_nested_names
from env.data.history.columns import (
    date_column,
    has_times,
    has_trade_ids,
    hour_column,
    kind_of,
    time_column,
)
from env.data.history.history import History
from env.data.history.reader import history_from_tables
from env.data.history.sides import side_column
from env.data.options import ReadOptions
from env.data.reading import Reading
from env.data.tables.table import Table
from env.errors import InputError

_MOST_TRIED = 20
_LEAST_ROWS_A_CONTRACT = 1.25  # a chain has one, but for a few repeats


def are_trades(tables: list[Table]) -> bool:
    """Whether the rows have a price and a size, and two of a time, a side and an id."""
    first = _first_of_options(tables)
    if first is None or kind_of(first) != "trades":
        return False
    return has_times(first) + has_trade_ids(first) + (side_column(first) is not None) >= 2


def recording_in(tables: list[Table], options: ReadOptions, reading: Reading) -> History | None:
    """The recording, if contracts come round again at other times. No argument is changed."""
    first = _first_of_options(tables)
    if first is None or not (len(tables) > 1 or _has_several_times(first)):
        return None
    if options.date and kind_of(first) != "trades":  # it picks one chain
        return None
    own = deepcopy(reading)
    history = history_from_tables([replace(table, reading=own) for table in tables], options, own)
    rows = history.rows
    if history.kind == "trades":
        is_recording = (
            "volume" not in own.columns["size"].lower() or rows["contract"].duplicated().any()
        )
    else:
        is_recording = len(rows) >= _LEAST_ROWS_A_CONTRACT * len(history.contracts)
    return history if is_recording else None


def is_likely_a_recording(tables: list[Table]) -> bool:
    """Whether files that cannot be read were meant as one: trades, or more than a chain needs."""
    first = _first_of_options(tables)
    return first is not None and (
        len(tables) > 2 or (kind_of(first) == "trades" and has_times(first))
    )


def _first_of_options(tables: list[Table]) -> Table | None:
    tried = tables[:_MOST_TRIED]
    return next((with_nested_names(table) for table in tried if looks_like_a_chain(table)), None)


def _has_several_times(table: Table) -> bool:
    try:
        columns = (time_column(table), date_column(table), hour_column(table))
    except InputError:
        return False
    return any(c is not None and len(table.sample.columns[c].unique()) > 1 for c in columns)
