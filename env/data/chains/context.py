"""When a table's quotes were made, and where the underlying stood."""

import datetime as dt

import numpy as np
import pandas as pd

from env.data.chains.date_clues import Clue, midnight
from env.data.chains.quote_date import best_time, check_date, gather_clues, infer_moment
from env.data.chains.selection import SNAPSHOT_SPAN
from env.data.chains.stamp_column import read_stamp_column
from env.data.chains.terms import is_crypto
from env.data.chains.titles import spot_in_title
from env.data.tables.numbers import holds_numbers, read_numbers
from env.data.tables.stamps import Times
from env.data.tables.table import Table
from env.numerics.arrays import Floats

_NOON = dt.timedelta(hours=12)


def quote_times(table: Table, terms: pd.DataFrame) -> Times:
    """When each row was quoted, on the exchange's clock. Midnight stands for a bare date."""
    found = read_stamp_column(table, terms)
    if not isinstance(found, np.ndarray):
        moment = _moment_without_a_column(table, terms, [found] if found else [])
        return np.full(len(table), np.datetime64(moment, "us"))
    source = f"the column {table.reading.columns['quote_date']}"
    first, last = pd.Series(found).min(), pd.Series(found).max()
    if pd.isna(last):
        return found
    _assume(table, last, source, source)
    if first.date() < last.date() and last - first > SNAPSHOT_SPAN:
        return found
    clues = gather_clues(table, terms, needed=False)
    # Rows with times of their own, or a time that the user asks for, are left as they are.
    given = table.options.moment()
    exact = first < last or bool(given and (given[1] or last.time() != dt.time()))
    if better := best_time(last.to_pydatetime(), clues, exact):
        last = pd.Timestamp(better.moment)
        _assume(
            table, last, source if last.date() == first.date() else better.source, better.source
        )
        found = np.where(np.isnat(found), found, np.datetime64(better.moment, "us"))
    check_date(table, last.date(), source, clues)
    return found


def _moment_without_a_column(table: Table, terms: pd.DataFrame, known: list[Clue]) -> dt.datetime:
    given = table.options.moment()
    clues = gather_clues(table, terms, needed=not given)
    clues = sorted([*clues, *known], key=lambda clue: clue.source == "the file's name")
    if given:
        moment, source = dt.datetime.combine(given[0], given[1] or dt.time()), "--date"
    else:
        moment, source = infer_moment(table, clues)
    time_source = source
    if better := best_time(moment, clues, exact=moment != midnight(moment.date())):
        moment, time_source = better.moment or moment, better.source
    elif moment == midnight(moment.date()) and is_crypto(table) and not (given and given[1]):
        moment, time_source = moment + _NOON, "the middle of a day that has no close"
    check_date(table, moment.date(), source, clues)
    _assume(table, moment, source, time_source)
    return moment


def _assume(table: Table, moment: dt.datetime, date_source: str, time_source: str) -> None:
    table.reading.assume("quote date", moment.date(), date_source)
    table.reading.assume("quote time", f"{moment:%H:%M}", time_source)


def underlying_prices(table: Table) -> tuple[Floats | float, Floats | float]:
    """The spot and the forward of each row; NaN where the table has none."""
    spot, forward = _price(table, "spot"), _price(table, "forward")
    if forward is None and "underlyingprice" in table.keys and _underlying_is_a_future(table):
        column = table.take_for("forward", table.keys.index("underlyingprice"))
        forward = read_numbers(table, column)
        if table.candidates("spot") == [column] and "spot" not in table.options.columns:
            spot = None
            table.reading.columns.pop("spot", None)
    if spot is None or not (spot > 0).any():
        bid, ask = _price(table, "spot_bid"), _price(table, "spot_ask")
        spot = None if bid is None or ask is None else (bid + ask) / 2
    return spot_in_title(table) if spot is None else spot, np.nan if forward is None else forward


def _underlying_is_a_future(table: Table) -> bool:
    """Crypto exchanges give the future of each row's expiry, with or without the index."""
    return "indexprice" in table.keys or is_crypto(table)


def _price(table: Table, role: str) -> Floats | None:
    for column in table.candidates(role):
        of_a_part = len(table.keys[column]) == 1 and "." in table.names[column]  # trade.s, a size
        if role in table.options.columns or (holds_numbers(table, column) and not of_a_part):
            values = read_numbers(table, table.take_for(role, column))
            return np.where(values > 0, values, np.nan)
    return None
