"""When a table's quotes were made, and where the underlying stood."""

import datetime as dt

import numpy as np
import pandas as pd

from env.data.chains.terms import exchange_clock, is_crypto
from env.data.chains.titles import spot_in_title, time_in_title
from env.data.tables.dates import date_in_name
from env.data.tables.numbers import holds_numbers, read_numbers
from env.data.tables.stamps import NO_TIME, Times
from env.data.tables.table import Table
from env.data.tables.times import parse_stamps, read_stamps
from env.errors import InputError
from env.numerics.arrays import Floats
from env.numerics.clock import CALENDAR_DAYS


def quote_times(table: Table, terms: pd.DataFrame) -> Times:
    """When each row was quoted, on the exchange's clock. Midnight stands for a bare date."""
    if (stamps := _from_columns(table)) is not None:
        return stamps
    if moment := table.options.moment():
        return np.full(
            len(table), np.datetime64(dt.datetime.combine(moment[0], moment[1] or dt.time()), "us")
        )
    for origin, found in (
        ("the title", lambda: time_in_title(table)),
        ("the time to each expiry", lambda: _from_maturities(terms)),
        ("the latest trade", lambda: _from_last_trades(table)),
        ("the file's name", lambda: date_in_name(table.source)),
    ):
        if when := found():
            table.reading.note(f"The quote date, {when:%Y-%m-%d}, follows from {origin}.")
            return np.full(len(table), np.datetime64(when, "us"))
    raise InputError(
        f"{table.source} does not say when it was quoted. Give the day with --date YYYY-MM-DD."
    )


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
        if role in table.options.columns or holds_numbers(table, column):
            values = read_numbers(table, table.take_for(role, column))
            return np.where(values > 0, values, np.nan)
    return None


def _from_columns(table: Table) -> Times | None:
    date_column, time_column = table.find("quote_date"), table.find("quote_time")
    if date_column is None:
        if time_column is None or not parse_stamps(table.sample, time_column).has_date:
            return None
        date_column, time_column = time_column, None
    stamps = read_stamps(table, table.take_for("quote_date", date_column), expect_date=True)
    if time_column is not None and not stamps.has_time:
        clock = read_stamps(table, table.take_for("quote_time", time_column))
        stamps = clock if clock.has_date else clock.on_dates(stamps.wall)
    return exchange_clock(table, stamps)


def _from_maturities(terms: pd.DataFrame) -> dt.date | None:
    known = terms[terms["expiry"].notna() & terms["maturity"].between(0, 100)]
    if known.empty:
        return None
    nearest = known.loc[known["maturity"].idxmin()]  # where day counts differ the least
    days = round(nearest["maturity"] * CALENDAR_DAYS)
    return (nearest["expiry"] - dt.timedelta(days=days)).date()


def _from_last_trades(table: Table) -> dt.datetime | None:
    column = table.find("last_trade")
    if column is None:
        return None
    trades = exchange_clock(table, parse_stamps(table, column, expect_date=True))
    latest = pd.Series(np.append(trades, NO_TIME)).max()
    if pd.isna(latest):
        return None
    table.take_for("last_trade", column)
    return latest.to_pydatetime()
