"""Bars, ticks or quotes in one table. Columns are found by name, and failing that by content."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from env.data.prices.series import Series, dated, is_newest_first, mid_price
from env.data.prices.stamp_columns import find_stamp_columns, read_stamp_columns
from env.data.reading import Reading, listed, shown
from env.data.roles import COUNT_NAMES
from env.data.tables.nested_names import nested_key
from env.data.tables.numbers import holds_numbers, parse_numbers, read_numbers
from env.data.tables.table import Mask, Table
from env.errors import InputError
from env.numerics.arrays import Floats

_ROWS_TO_JUDGE = 2_000
_SYMBOL_KEYS = ("symbol", "ticker")


def single_tables(tables: list[Table]) -> tuple[list[Series], list[Table]]:
    """Read each table as a series of its own."""
    return [_read_table(table) for table in tables], []


def _read_table(table: Table) -> Series:
    head = table.rows(np.arange(min(len(table), _ROWS_TO_JUDGE)), Reading())
    stamp_columns = find_stamp_columns(table, head)
    stamps = dated(read_stamp_columns(table, stamp_columns), table)
    roles = _named_prices(table) or _prices_by_content(
        head, stamp_columns, is_newest_first(stamps.wall)
    )
    values = {role: read_numbers(table, table.take_for(role, i)) for role, i in roles.items()}
    symbol, wanted = _instrument(table)
    if "price" not in values:
        mid = mid_price(values["price_bid"], values["price_ask"])
        return Series("bids and asks", table, stamps, mid, wanted=wanted, symbol=symbol)
    layout = "bars" if "open" in values else "prices"
    return Series(layout, table, stamps, values["price"], values.get("open"), wanted, symbol)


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
        and not head.keys[column].startswith(COUNT_NAMES)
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
    if not numeric:
        raise InputError(f"{head.source} has no column of prices. It has {head.labels()}.")
    choices = listed([head.label(column) for column in columns or numeric])
    raise InputError(
        f"{head.source}: which column is the price? It could be {choices}. "
        "Say with --column price=NAME."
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


def _instrument(table: Table) -> tuple[str | None, Mask | None]:
    """The table's symbol, and which rows are of it where there are others too."""
    column = next(iter(table.candidates("ticker")), None)
    if column is None:
        named = (text for name, text in table.context.items() if nested_key(name) in _SYMBOL_KEYS)
        return next(named, None), None
    tickers = pc.utf8_upper(table.columns[column].cast(pa.string()))
    present = sorted(tickers.drop_null().unique().to_pylist())
    if len(present) == 1:
        return present[0], None
    wanted = (table.options.symbol or "").upper()
    if wanted not in present:
        raise InputError(
            f"{table.source} has prices of {listed([shown(ticker) for ticker in present])}. "
            "Choose one of them with --symbol."
        )
    table.take_for("ticker", column)
    return wanted, pc.equal(tickers, wanted).fill_null(False).to_numpy(zero_copy_only=False)
