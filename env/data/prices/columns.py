"""Bars, ticks or quotes in one table. Columns are found by name, and failing that by content."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from env.arrays import Floats
from env.data.prices.series import Series, dated, is_newest_first, mid_price
from env.data.reading import Reading, listed, shown
from env.data.tables.numbers import holds_numbers, parse_numbers, read_numbers
from env.data.tables.stamps import Stamps
from env.data.tables.table import Mask, Table
from env.data.tables.times import parse_stamps, read_stamps
from env.errors import InputError

_ROWS_TO_JUDGE = 2_000
_LARGEST_ROW_NUMBER = 1e11
_NOT_PRICES = ("vol", "size", "qty", "quantity", "count", "trades", "id", "seq")


def single_tables(tables: list[Table]) -> tuple[list[Series], list[Table]]:
    """Read each table as a series of its own."""
    return [_read_table(table) for table in tables], []


def _read_table(table: Table) -> Series:
    head = table.rows(np.arange(min(len(table), _ROWS_TO_JUDGE)), Reading())
    stamp_columns = _stamp_columns(table, head)
    stamps = dated(_read_stamps(table, stamp_columns), table)
    roles = _named_prices(table) or _prices_by_content(
        head, stamp_columns, is_newest_first(stamps.wall)
    )
    values = {role: read_numbers(table, table.take_for(role, i)) for role, i in roles.items()}
    wanted = _wanted_rows(table)
    if "price" not in values:
        mid = mid_price(values["price_bid"], values["price_ask"])
        return Series("bids and asks", table, stamps, mid, wanted=wanted)
    layout = "bars" if "open" in values else "prices"
    return Series(layout, table, stamps, values["price"], values.get("open"), wanted)


def _stamp_columns(table: Table, head: Table) -> list[int]:
    """The column of dates and the column of times, or the one that has both."""
    chosen = [table.find(role) for role in ("date", "time") if role in table.options.columns]
    date, time = (next(iter(table.candidates(role)), None) for role in ("date", "time"))
    named = list(dict.fromkeys(column for column in (date, time) if column is not None))
    if len(named) == 2 or chosen:
        return named
    if named and _kind(head, named[0], is_date=named[0] == date) == "both":
        return named
    kinds = {
        column: _kind(table.sample if column == date else head, column, is_date=column == date)
        for column in dict.fromkeys([*named, *range(len(table.names))])
        if column in named or _could_be_stamps(head, column, table.keys[column], bool(named))
    }
    first = {kind: column for column, kind in reversed(kinds.items())}
    if "both" in first:
        both = [column for column, kind in kinds.items() if kind == "both"]
        return [max(both, key=lambda column: _is_no_row_number(head, column))]
    if "date" in first and "time" not in first and not table.names[first["date"]]:
        after = first["date"] + 1  # a time written as a whole number, such as 930
        if after < len(table.names) - 1 and _is_numeric_clock(head, after):
            first["time"] = after
    found = [first[kind] for kind in ("date", "time") if kind in first] or named
    if not found:
        raise InputError(
            f"{table.source} has no column of times. It has {table.labels()}. "
            "Name it with --column time=NAME, and any separate dates with --column date=NAME."
        )
    return found


def _could_be_stamps(head: Table, column: int, key: str, others_are_named: bool) -> bool:
    """Any number can pass for a time of day, so only a steady run of large ones is tried."""
    if not holds_numbers(head, column):
        return True
    values = parse_numbers(head, column)[0]
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    steady = (steps >= 0).mean() > 0.98 or (steps <= 0).mean() > 0.98 if steps.size else False
    unused = not key.startswith(_NOT_PRICES) and not (others_are_named and key)
    return bool(unused and steady and np.median(values) > 10_000)


def _is_no_row_number(head: Table, column: int) -> bool:
    """A trade's number can pass for epoch seconds, but not for milliseconds or for text."""
    return not (parse_numbers(head, column)[0] < _LARGEST_ROW_NUMBER).any()


def _is_numeric_clock(head: Table, column: int) -> bool:
    values = parse_numbers(head, column)[0]
    steps = np.sign(np.diff(values))
    return _kind(head, column, False) == "time" and abs(np.nansum(steps)) > 0.9 * np.nansum(
        steps**2
    )


def _kind(table: Table, column: int, is_date: bool) -> str | None:
    """Whether a column holds a "date", a "time" or "both"."""
    try:
        stamps = parse_stamps(table, column, expect_date=is_date)
    except InputError:  # day or month first: all of the rows may settle what these few do not
        cells = table.columns[column]
        return "both" if pc.any(pc.match_substring(cells, ":")).as_py() else "date"
    if np.isnat(stamps.wall).mean() > 0.5:
        return _kind(table, column, False) if is_date else None
    return "time" if not stamps.has_date else "both" if stamps.has_time else "date"


def _read_stamps(table: Table, columns: list[int]) -> Stamps:
    if len(columns) == 1:
        is_date = columns == table.candidates("date") and holds_numbers(table, columns[0])
        return read_stamps(table, table.take_for("time", columns[0]), expect_date=is_date)
    clock = read_stamps(table, table.take_for("time", columns[1]))
    if clock.has_date and (clock.wall > np.datetime64("1971")).any():
        return clock
    dates = read_stamps(table, table.take_for("date", columns[0]), expect_date=True)
    return clock.on_dates(dates.wall)


def _named_prices(table: Table) -> dict[str, int]:
    quotes = {role: table.find(role) for role in ("price_bid", "price_ask")}
    has_quotes = None not in quotes.values()
    price = None if has_quotes and "price_bid" in table.options.columns else table.find("price")
    roles = {"price": price, "open": table.find("open")} if price is not None else quotes
    if price is None and not has_quotes:
        return {}
    if price is not None and table.keys[price].startswith("adj"):
        del roles["open"]  # it is not adjusted
    return {role: column for role, column in roles.items() if column is not None}


def _prices_by_content(head: Table, stamp_columns: list[int], newest_first: bool) -> dict[str, int]:
    numeric = {
        column: parse_numbers(head, column)[0]
        for column in range(len(head.names))
        if column not in stamp_columns
        and not head.keys[column].startswith(_NOT_PRICES)
        and holds_numbers(head, column)
    }
    prices = {column: values for column, values in numeric.items() if _moves_like_a_price(values)}
    columns = list(prices)
    if len(columns) == 1 and head.keys[columns[0]] not in ("open", "high", "low"):
        return {"price": columns[0]}
    if (
        len(columns) >= 4
        and not head.names[columns[0]]
        and (bars := _bar_columns(prices, newest_first))
    ):
        return bars
    if len(columns) == 2 and not head.names[columns[0]]:
        bid, ask = sorted(columns, key=lambda column: np.nanmean(prices[column]))
        spreads = (prices[ask] - prices[bid]) / np.nanmean(prices[ask])
        if (spreads >= 0).mean() > 0.98 and np.nanmedian(spreads) < 0.01:
            return {"price_bid": bid, "price_ask": ask}
    choices = listed([head.label(column) for column in columns]) if columns else head.labels()
    raise InputError(
        f"{head.source}: which column is the price? It could be {choices}. "
        "Say with --column price=NAME, or give the column's number."
    )


def _moves_like_a_price(values: Floats) -> bool:
    """Positive, with small steps in both directions: unlike a size, a flag or a row number."""
    steps = np.diff(np.log(values[values > 0]))
    moves = steps[steps != 0]
    return bool((moves > 0).any() and (moves < 0).any() and np.median(np.abs(moves)) < 0.02)


def _bar_columns(prices: dict[int, Floats], newest_first: bool) -> dict[str, int]:
    """Of four prices, the high and the low enclose the others, and a close meets the next open."""
    low, first, second, high = sorted(list(prices)[:4], key=lambda c: np.nanmean(prices[c]))
    for column in (first, second):
        if ((prices[column] > prices[high]) | (prices[column] < prices[low])).mean() > 0.02:
            return {}

    def jump(opens: int, closes: int) -> float:
        order = -1 if newest_first else 1
        return float(np.nansum(np.abs(prices[opens][::order][1:] - prices[closes][::order][:-1])))

    opens, closes = min((first, second), (second, first), key=lambda pair: jump(*pair))
    return {"open": opens, "price": closes}


def _wanted_rows(table: Table) -> Mask | None:
    column = next(iter(table.candidates("ticker")), None)
    if column is None:
        return None
    tickers = pc.utf8_upper(table.columns[column].cast(pa.string()))
    present = sorted(tickers.drop_null().unique().to_pylist())
    if len(present) == 1:
        return None
    wanted = (table.options.symbol or "").upper()
    if wanted not in present:
        raise InputError(
            f"{table.source} has prices of {listed([shown(ticker) for ticker in present])}. "
            "Choose one of them with --symbol."
        )
    table.take_for("ticker", column)
    return pc.equal(tickers, wanted).fill_null(False).to_numpy(zero_copy_only=False)
