"""Order books that come as a pair of files, and are replayed by their mid."""

import re
from collections.abc import Callable
from pathlib import PurePath

import numpy as np

from env.data.prices.series import Series, dated, mid_price
from env.data.tables.numbers import parse_numbers, read_numbers
from env.data.tables.stamps import EPOCH, Stamps, as_duration
from env.data.tables.table import Table
from env.errors import InputError
from env.numerics.arrays import Floats
from env.numerics.clock import DAY_SECONDS

_LOBSTER_UNITS = 10_000
_ABIDES_UNITS = 100


def lobster(tables: list[Table]) -> tuple[list[Series], list[Table]]:
    """LOBSTER: a message file has the times, and an order book file the prices, row for row."""
    messages, books, others = _sort(tables, _is_lobster_messages, _is_lobster_book)
    series = []
    for events, book in _pairs(messages, books, "a LOBSTER", ("message", "orderbook")):
        stamps = Stamps(EPOCH + as_duration(read_numbers(events, 0)), has_date=False)
        ask, bid = read_numbers(book, 0), read_numbers(book, 2)
        mid = mid_price(bid, ask) / _LOBSTER_UNITS  # an empty side is written as a stub
        events.reading.columns.update(
            time="column 1 of the messages",
            price_ask="column 1 of the book",
            price_bid="column 3 of the book",
        )
        series.append(Series("LOBSTER messages and book", events, dated(stamps, events), mid))
    return series, others


def abides(tables: list[Table]) -> tuple[list[Series], list[Table]]:
    """ABIDES's level-1 snapshots: the best bids and the best asks, as time, cents and quantity."""
    bids, asks, others = _sort(
        tables, lambda t: _abides_side(t) == "bid", lambda t: _abides_side(t) == "ask"
    )
    series = []
    for bid, ask in _pairs(bids, asks, "an ABIDES", ("bids", "asks")):
        time, price = len(bid.names) - 3, len(bid.names) - 2
        seconds = read_numbers(bid, bid.take_for("time", time)) / 1e9
        if (np.abs(seconds - _from_the_right(ask, 3) / 1e9) > 1e-3).any():
            raise InputError(f"{bid.source} and {ask.source} are not a pair: their times differ.")
        bid.take_for("price", price)
        cents = mid_price(read_numbers(bid, price), read_numbers(ask, len(ask.names) - 2))
        stamps = Stamps(EPOCH + as_duration(seconds))  # the wall clock, written as if it were UTC
        series.append(Series("ABIDES level-1 snapshots", bid, stamps, cents / _ABIDES_UNITS))
    return series, others


def _sort(
    tables: list[Table], is_first: Callable[[Table], bool], is_second: Callable[[Table], bool]
) -> tuple[list[Table], list[Table], list[Table]]:
    kinds: tuple[list[Table], list[Table], list[Table]] = [], [], []
    for table in tables:
        kinds[0 if is_first(table) else 1 if is_second(table) else 2].append(table)
    return kinds


def _pairs(
    firsts: list[Table], seconds: list[Table], kind: str, halves: tuple[str, str]
) -> list[tuple[Table, Table]]:
    if len(firsts) != len(seconds):
        has, lacks = halves if len(firsts) > len(seconds) else halves[::-1]
        table = max(firsts, seconds, key=len)[-1]
        raise InputError(
            f"{table.source} is {kind} {has} file, which is half of a pair. "
            f"Give its {lacks} file with it."
        )
    pairs = list(zip(*(sorted(t, key=lambda t: t.source) for t in (firsts, seconds)), strict=True))
    for first, second in pairs:
        if len(first) != len(second):
            raise InputError(
                f"{first.source} has {len(first):,} rows and {second.source} has "
                f"{len(second):,}. The two must match row for row."
            )
        first.reading.rows -= len(second)
    return pairs


def _from_the_right(table: Table, place: int) -> Floats:
    return parse_numbers(table, len(table.names) - place)[0]


def _is_lobster_messages(table: Table) -> bool:
    if any(table.names) or len(table.names) not in (6, 7):
        return False
    time, event, direction = (parse_numbers(table.sample, column)[0] for column in (0, 1, 5))
    fits = (time < DAY_SECONDS) & np.isin(event, range(1, 8)) & np.isin(direction, (-1, 1))
    return bool(fits.mean() > 0.9)


def _is_lobster_book(table: Table) -> bool:
    if any(table.names) or len(table.names) % 4:
        return False
    ask, bid = (parse_numbers(table.sample, column)[0] for column in (0, 2))
    return bool(
        ((ask == np.rint(ask)) & (bid > 1_000) & (bid < ask) & (ask < 1.1 * bid)).mean() > 0.5
    )


def _abides_side(table: Table) -> str | None:
    """Only the file's name tells the bids from the asks."""
    sides = re.findall(
        "(?<![a-z])(?:best)?(bid|ask)s?(?![a-z])", PurePath(table.source).name.lower()
    )
    if len(set(sides)) != 1 or len(table.names) not in (3, 4):
        return None
    return sides[0] if (_from_the_right(table.sample, 3) > 1e17).mean() > 0.9 else None
