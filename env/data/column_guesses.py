"""Columns whose content could suit a role that no name gives, the likeliest first."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from env.data.roles import COUNT_NAMES, names_a_role
from env.data.tables.numbers import holds_numbers, parse_numbers
from env.data.tables.table import Table
from env.data.tables.times import parse_stamps
from env.errors import InputError
from env.numerics.arrays import Floats

Guess = dict[str, int]
"""From a role to the column that might have it."""

_MOST_COLUMNS = 40


def guess_by_content(table: Table, roles: list[str]) -> Iterator[Guess]:
    """For each role, the columns that hold its kind of thing: labels, times or numbers."""
    for role in roles:
        if role in ("ticker", "underlying", "type"):
            yield from guess_labels(table, role, len(table) // 4)
        elif "date" in role or role == "expiry":
            yield from guess_dates(table, role)
        elif "time" in role:
            yield from ({role: column} for column in _unnamed(table) if table.is_text(column))
        else:
            others = [c for c, key in enumerate(table.keys) if key in ("open", "close", "last")]
            numbers = _numbers(table, also=others if role == "price" else ())
            yield from ({role: column} for column in numbers)


def guess_strikes(table: Table) -> Iterator[Guess]:
    """Columns of positive numbers, the roundest first."""
    numbers = {c: v for c, v in _numbers(table).items() if np.nanmin(v) > 0}
    for column in sorted(numbers, key=lambda c: -np.mean(numbers[c] % 0.5 == 0)):
        yield {"strike": column}


def guess_dates(table: Table, *roles: str) -> Iterator[Guess]:
    """Each column of dates, in each of the roles."""
    for column in _unnamed(table):
        with suppress(InputError):
            days = parse_stamps(table, column, expect_date=True).wall
            if np.isnat(days).mean() < 0.5 and len(np.unique(days)) <= len(table) / 3:
                yield from ({role: column} for role in roles)


def guess_labels(table: Table, role: str, at_most: int) -> Iterator[Guess]:
    """Columns that sort the rows into a few groups."""
    for column in _unnamed(table):
        if 2 <= len(table.columns[column].drop_null().unique()) <= at_most:
            yield {role: column}


def guess_repeats(table: Table) -> Iterator[Guess]:
    """Columns that could tell apart the rows of what seems to be one contract."""
    yield from guess_dates(table, "quote_date", "expiry")
    yield from guess_labels(table, "underlying", len(table) // 4)


def guess_quotes(table: Table) -> Iterator[Guess]:
    """Pairs of columns of which one stays just under the other; then columns of single prices."""
    numbers = _numbers(table, also=[*table.candidates("bid"), *table.candidates("ask")])
    gaps = {}
    for (bid, bids), (ask, asks) in itertools.permutations(numbers.items(), 2):
        both = (bids > 0) & (asks > 0)
        if both.any() and np.mean(bids[both] <= asks[both]) > 0.95:
            gaps[bid, ask] = np.median(1 - bids[both] / asks[both])
    pairs = sorted((pair for pair in gaps if 0 < gaps[pair] < 0.5), key=lambda pair: -gaps[pair])
    for left, right in itertools.combinations(sorted(pairs), 2):
        if max(left) < min(right) and len(pairs) <= 6:
            yield dict(
                zip(("call_bid", "call_ask", "put_bid", "put_ask"), left + right, strict=True)
            )
    for bid, ask in pairs:
        yield {"bid": bid, "ask": ask}
    for column in numbers:
        yield {"mid": column}


def _unnamed(table: Table) -> list[int]:
    """The columns that neither their names nor the user have given a role."""
    given = {column for role in table.options.columns for column in table.candidates(role)}
    return [
        column
        for column, name in enumerate(table.names[:_MOST_COLUMNS])
        if column not in given and not names_a_role(name)
    ]


def _numbers(table: Table, also: Iterable[int] = ()) -> dict[int, Floats]:
    columns = [c for c in sorted({*_unnamed(table), *also}) if holds_numbers(table, c)]
    values = {c: parse_numbers(table, c)[0] for c in columns}
    return {
        column: numbers
        for column, numbers in values.items()
        if len(np.unique(numbers)) > 2 and not table.keys[column].startswith(COUNT_NAMES)
    }
