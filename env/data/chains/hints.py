"""Flags that a refusal may suggest. Each is tried first, so that none is offered in vain."""

import itertools
import shlex
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from env.data.options import ReadOptions
from env.data.roles import COUNT_NAMES, names_a_role
from env.data.tables.numbers import holds_numbers, parse_numbers
from env.data.tables.table import Table
from env.data.tables.times import parse_stamps
from env.errors import InputError

Guess = dict[str, int]
"""From a role to the column that might have it."""

_MOST_TRIALS = 8
_MOST_COLUMNS = 40


class ColumnError(InputError):
    """A refusal that naming some columns might lift. Else `fallback` says what could."""

    def __init__(
        self,
        cause: str,
        guess: Callable[[Table], Iterable[Guess]] = lambda _: (),
        fallback: str = "",
    ) -> None:
        super().__init__(cause)
        self.guess, self.fallback = guess, fallback


def with_hint(
    error: ColumnError, table: Table, read: Callable[[ReadOptions], object]
) -> InputError:
    """The refusal with the first guess under which `read` gets further, if there is one."""
    for guess in itertools.islice(error.guess(table.sample), _MOST_TRIALS):
        columns = {role: _name(table, column) for role, column in guess.items()}
        try:
            read(replace(table.options, columns={**table.options.columns, **columns}))
        except InputError as later:
            # A later refusal counts as progress if it has a remedy of its own.
            remediable = " --" in f"{later} {getattr(later, 'fallback', '')}"
            if str(later) == str(error) or not remediable:
                continue
        flags = " ".join(f"--column {shlex.quote(f'{r}={name}')}" for r, name in columns.items())
        meaning = " and ".join(f"{table.label(c)} is the {role}" for role, c in guess.items())
        return InputError(f"{error} If {meaning}, pass {flags}.")
    return InputError(f"{error} {error.fallback}".strip())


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


def _numbers(table: Table, also: Iterable[int] = ()) -> dict[int, np.ndarray]:
    columns = [c for c in sorted({*_unnamed(table), *also}) if holds_numbers(table, c)]
    values = {c: parse_numbers(table, c)[0] for c in columns}
    return {
        column: numbers
        for column, numbers in values.items()
        if len(np.unique(numbers)) > 2 and not table.keys[column].startswith(COUNT_NAMES)
    }


def _name(table: Table, column: int) -> str:
    name = table.names[column]
    usable = name.isprintable() and table.names.count(name) == 1 and 0 < len(name) <= 40
    return name if usable else str(column + 1)
