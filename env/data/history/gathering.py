"""Puts a table's trades or quotes into one frame, as the file writes them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from env.data.chains.context import quote_times, underlying_prices
from env.data.chains.layouts import read_quotes
from env.data.chains.listing import named_sides, trading_terms
from env.data.chains.terms import find_symbols, read_terms
from env.data.history.columns import date_column, hour_column, time_column, trade_columns
from env.data.history.joining import LINES_A_FILE
from env.data.history.sides import read_sides, side_column
from env.data.tables.numbers import holds_numbers, parse_numbers, read_numbers
from env.data.tables.stamps import Stamps, as_duration
from env.data.tables.table import Mask, Table
from env.data.tables.times import read_stamps
from env.errors import InputError
from env.numerics.arrays import Floats

_VOLUME_IN_TEXT = r"""['"]volume['"]: ?(?P<volume>\d+(?:\.\d+)?)"""
_CONDITIONS = (
    ("condition", "cancelled", r"(?i)canc|bust"),
    ("condition", "leg", r"(?i)spread|multi.?leg|straddle|combo"),
    ("cancelled", "cancelled", r"(?i)^([1-9]|t|y)"),
)


def gather_rows(table: Table) -> pd.DataFrame:
    """A row a trade or a quote. `wall` is its time as written, and `offset` that clock's lead."""
    clock, trade = time_column(table), trade_columns(table)
    side = side_column(table) if trade else None
    # A time called t or a side of 1 and -1 would pass for a maturity or a type.
    rest = _without(table, [clock, side, *(trade or ())])
    if find_symbols(rest):  # a strike that is no number, as in 230520-27000, is also in the symbol
        rest = _without(rest, [c for c in rest.candidates("strike") if not holds_numbers(rest, c)])
    terms = read_terms(rest)
    if terms["relative"].any() or terms["expiry"].isna().all():
        raise InputError(f"{table.source} needs each option's own strike and date of expiry.")
    stamps = _read_times(table, clock, terms, is_trade=bool(trade))
    terms["spot"], terms["forward"] = underlying_prices(rest)
    terms = terms.drop(columns=["relative", "maturity"]).assign(
        wall=stamps.wall,
        offset=np.timedelta64("NaT", "us") if stamps.offset is None else stamps.offset,
        dated_only=clock is None and not stamps.has_time,
        file=table.lines // LINES_A_FILE,
        mark=_numbers(table, "mark"),
        **trading_terms(rest),
    )
    sides = [_trades(table, terms, *trade, side)] if trade else _quotes(table, rest, terms)
    frames = named_sides(rest, terms.assign(damaged=table.damaged | rest.damaged), sides)
    if frames[0]["contract"].isna().all() and len(frames) == 1:
        for column in table.candidates("description")[:1]:
            frames[0]["contract"] = table.columns[column].cast(pa.string()).to_pandas()
    return pd.concat(frames, ignore_index=True)


def _without(table: Table, taken: Sequence[int | None]) -> Table:
    empty = pa.nulls(len(table), pa.string())
    return replace(table, columns=[empty if i in taken else c for i, c in enumerate(table.columns)])


def _read_times(table: Table, clock: int | None, terms: pd.DataFrame, is_trade: bool) -> Stamps:
    if clock is None and is_trade:
        raise InputError(
            f"{table.source} does not give the time of day of its trades. It has "
            f"{table.labels()}. Name the column with --column time=NAME."
        )
    stamps = None if clock is None else read_stamps(table, table.take_for("time", clock))
    if stamps is None or not stamps.has_date:
        if (column := date_column(table)) is not None:
            dates = read_stamps(table, table.take_for("date", column), expect_date=True)
            stamps = stamps.on_dates(dates.wall) if stamps else Stamps(dates.wall)
            if clock is None and (hour := hour_column(table)) is not None:
                table.reading.assume("time of a row", "the end of its hour", table.label(hour))
                hours = read_numbers(table, table.take_for("time", hour)) + 1
                stamps = Stamps(dates.wall + as_duration(3_600 * hours))
        elif stamps is None:
            return Stamps(quote_times(table, terms))
        elif given := table.options.moment():
            stamps = stamps.on_dates(np.full(len(table), np.datetime64(given[0])))
        else:
            raise InputError(f"{table.source} has times of day and no date. Give it with --date.")
    return stamps


def _trades(
    table: Table, terms: pd.DataFrame, price: int, size: int, side: int | None
) -> pd.DataFrame:
    if terms["call"].isna().all():
        raise InputError(
            f"{table.source} does not say which trades are calls and which are puts. It has "
            f"{table.labels()}. Name the column with --column type=NAME."
        )
    table.reading.layout = "a row a trade"
    prices = read_numbers(table, table.take_for("price", price))
    sizes = read_numbers(table, table.take_for("size", size))
    signs = np.zeros(len(table)) if side is None else read_sides(table, side)
    if (sizes < 0).mean() > 0.1:
        table.reading.note("Sizes have signs. A negative one was taken as a customer's sale.")
        signs, sizes = np.where(signs == 0, np.sign(sizes), signs), np.abs(sizes)
    quotes = {role: _numbers(table, role) for role in ("bid", "ask", "bid_size", "ask_size")}
    trades = {"price": prices, "size": sizes, "side": signs, "id": _ids(table)}
    return pd.DataFrame(trades | quotes | _conditions(table))


def _ids(table: Table) -> Floats | float:
    """Numbers in the order of the trades' ids."""
    for column in table.candidates("trade_id")[:1]:
        cells = table.columns[table.take_for("trade_id", column)]
        if holds_numbers(table, column):
            return parse_numbers(table, column)[0]
        digits = pc.extract_regex(cells.cast(pa.string()), r"^[A-Za-z_-]*(?P<number>\d{1,15})$")
        if digits.null_count == cells.null_count:
            return digits.flatten()[0].cast(pa.float64()).to_numpy(zero_copy_only=False)
        # Ids that have no order are negative: they tell only which rows are the same trade.
        hashes = pd.util.hash_pandas_object(cells.to_pandas(), index=False).to_numpy() >> 12
        return np.where(cells.is_valid(), -1.0 - hashes, np.nan)
    return np.nan


def _conditions(table: Table) -> dict[str, Mask]:
    found = {name: np.zeros(len(table), dtype=bool) for name in ("cancelled", "leg")}
    for role, name, words in _CONDITIONS:
        for column in table.candidates(role)[:1]:
            cells = table.columns[table.take_for(role, column)].cast(pa.string()).fill_null("")
            found[name] |= pc.match_substring_regex(cells, words).to_numpy(zero_copy_only=False)
    return found


def _quotes(table: Table, rest: Table, terms: pd.DataFrame) -> list[pd.DataFrame]:
    quotes = read_quotes(rest, terms)
    if quotes.in_vols or quotes.sides[0]["one_price"].any():
        raise InputError(
            f"{table.source} has neither trades, with a price and a size, nor bids and asks in "
            f"money. It has {table.labels()}. Name them with --column price=NAME --column "
            "size=NAME, or --column bid=NAME --column ask=NAME."
        )
    table.reading.layout = table.reading.layout or quotes.layout
    sides = [side.drop(columns="one_price") for side in quotes.sides]
    roles = ("bid_size", "ask_size", "volume")
    if len(sides) == 1:
        return [sides[0].assign(**{role: _numbers(table, role) for role in roles})]
    asks = table.candidates("ask")
    puts_first = len(asks) == 2 and sides[1]["ask"].equals(pd.Series(read_numbers(table, asks[0])))
    for index, name in enumerate(("call", "put")):
        for role in roles:
            if len(pair := table.candidates(role)) == 2:
                column = table.take_for(f"{name}_{role}", pair[index ^ puts_first])
                sides[index][role] = read_numbers(table, column)
            else:
                sides[index][role] = _numbers(table, f"{name}_{role}")
    return sides


def _numbers(table: Table, role: str) -> Floats | float:
    """A role's numbers, or NaN. An empty cell of a counter of volume is 0."""
    for column in table.candidates(role)[:1]:
        if role in table.options.columns or holds_numbers(table, column):
            values = read_numbers(table, table.take_for(role, column))
            return np.nan_to_num(values) if role.endswith("volume") else values
    if role == "volume" and "stats" in table.keys:  # Deribit's record, saved whole in one cell
        cells = table.columns[table.take_for(role, table.keys.index("stats"))].cast(pa.string())
        found = pc.extract_regex(cells, _VOLUME_IN_TEXT).flatten()[0].cast(pa.float64())
        return found.fill_null(0).to_numpy() if found.null_count < len(found) else np.nan
    return np.nan
