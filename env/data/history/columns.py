"""Which columns give a row's time, and whether a table holds trades."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from env.data.chains.layouts import looks_like_a_chain
from env.data.chains.selection import SNAPSHOT_SPAN
from env.data.history.history import Kind
from env.data.reading import Reading
from env.data.tables.numbers import holds_numbers
from env.data.tables.stamps import Stamps
from env.data.tables.table import Table
from env.data.tables.times import parse_stamps
from env.errors import InputError

# Databento's codes for quotes that are sampled by the clock, and repeat the last trade.
_SAMPLED_QUOTES = ("192", "193", "195", "196")
_INDEX_KEYS = ("", "index", "unnamed0")  # what pandas calls an index with no name


def has_options(table: Table) -> bool:
    """Whether a table is of options. A flag may name a column that only the options' files have."""
    lacks = (
        table.position(name) is None
        for role, name in table.options.columns.items()
        if role in ("strike", "contract")
    )
    return not any(lacks) and looks_like_a_chain(table)


def kind_of(table: Table) -> Kind:
    """A row is a trade if it has a price and a size of its own."""
    return "snapshots" if trade_columns(table) is None else "trades"


def trade_columns(table: Table) -> tuple[int, int] | None:
    """The columns of the trades' prices and sizes."""
    if _is_sampled(table):
        return None
    price = _numbers(table, "price" if "price" in table.options.columns else "trade_price")
    size = _numbers(table, "size")
    if size is not None and table.keys[size] == "q" and {"r", "rate"} & set(table.keys):
        size = table.find("size") if "size" in table.options.columns else None  # a dividend yield
    if {"p", "s"} <= set(table.keys) and "size" not in table.options.columns:
        short = table.keys.index("s")  # streams call the size s, and may call a sequence number q
        size = short if holds_numbers(table, short) else size
    quoted = table.candidates("bid") or table.candidates("call_bid")
    if size is None and (not quoted or has_trade_ids(table)) and "open" not in table.keys:
        size = _numbers(table, "volume")
    return None if price is None or size is None else (price, size)


def has_trade_ids(table: Table) -> bool:
    """Whether a column numbers trades. A bare `id` may number contracts."""
    return any(table.keys[column] != "id" for column in table.candidates("trade_id"))


def time_column(table: Table) -> int | None:
    """The column of times of day, which may hold the dates too."""
    for role in ("row_time", "time", "quote_time"):
        if role in table.options.columns:
            return table.find(role)
    if _is_sampled(table) and "tsrecv" in table.keys:
        return table.keys.index("tsrecv")
    own, label = (_with_clock(table, role) for role in ("row_time", "snapshot"))
    if label is not None and (own is None or _is_of_last_updates(table, own, label)):
        return label
    column = own if own is not None else _with_clock(table, "quote_date")
    if column is None and table.keys[0] in _INDEX_KEYS and not holds_numbers(table, 0):
        stamps = _stamps(table, 0)
        return 0 if stamps and stamps.has_date and stamps.has_time else None
    return column


def date_column(table: Table) -> int | None:
    """The column of dates, for rows whose times have none."""
    roles = ["date"] if "date" in table.options.columns else ["quote_date", "date", "snapshot"]
    columns = (column for role in (*roles, "row_time") for column in table.candidates(role))
    return next((column for column in columns if _stamps(table, column, expect_date=True)), None)


def has_times(table: Table) -> bool:
    """Whether the rows give a time of day."""
    return time_column(table) is not None or hour_column(table) is not None


def has_dates(table: Table) -> bool:
    """Whether the rows give a date."""
    column = time_column(table)
    stamps = None if column is None else _stamps(table, column)
    return bool(stamps and stamps.has_date) or date_column(table) is not None


def _is_sampled(table: Table) -> bool:
    return (
        "rtype" in table.keys
        and str(table.columns[table.keys.index("rtype")][0])[:3] in _SAMPLED_QUOTES
    )


def _numbers(table: Table, role: str) -> int | None:
    if not any(holds_numbers(table, column) for column in table.candidates(role)):
        return table.find(role) if role in table.options.columns else None
    return table.find(role)


def hour_column(table: Table) -> int | None:
    """A column of whole hours beside one of dates, as in hourly summaries."""
    found = "hour" in table.keys and holds_numbers(table, table.keys.index("hour"))
    return table.keys.index("hour") if found else None


def _with_clock(table: Table, role: str) -> int | None:
    for column in table.candidates(role):
        stamps = _stamps(table, column)
        # Years to expiry are also called t, and would pass for fractions of a day.
        is_vague = table.keys[column] in ("t", "snapshot") and not (stamps and stamps.has_date)
        if stamps and (stamps.has_time or stamps.offset is not None) and not is_vague:
            return column
    return None


def _stamps(table: Table, column: int, expect_date: bool = False) -> Stamps | None:
    """A sample's stamps, if most are such. The order of day and month is settled on all rows."""
    sample = table.sample
    try:
        stamps = parse_stamps(sample, column, expect_date)
    except InputError:
        either = replace(sample, options=replace(sample.options, date_order="dmy"))
        stamps = parse_stamps(either, column, expect_date)
    return stamps if np.isnat(stamps.wall).mean() < 0.5 else None


def _is_of_last_updates(table: Table, own: int, label: int) -> bool:
    """Whether rows' own times lie too far apart in one snapshot to be when they were fetched."""
    cells = table.columns[label]
    rows = np.flatnonzero(pc.equal(cells, cells.drop_null()[0]).fill_null(False))
    stamps = _stamps(table.rows(rows, Reading()), own)
    return stamps is None or np.nanmax(stamps.wall) - np.nanmin(stamps.wall) > SNAPSHOT_SPAN
