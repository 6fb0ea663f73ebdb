"""Tries the columns that a refusal could suggest, so that no flag is offered in vain."""

import functools
import itertools
import re
import shlex
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Protocol, TypeVar

from env.data.column_guesses import Guess, guess_by_content
from env.data.options import ReadOptions
from env.data.reading import Reading
from env.data.tables.table import Table
from env.errors import InputError

Content_co = TypeVar("Content_co", covariant=True)

_MOST_TRIALS = 8
_MOST_ROWS_TRIED = 2_000_000
# A sentence that asks for a column without knowing of one.
_VAGUE_HINT = re.compile(r"(?<=[.?]) [A-Z][^.?']*--column \w+=NAME[^.?]*[.?]$")


class Reader(Protocol[Content_co]):
    """Makes a chain or prices of tables that are already open."""

    def __call__(self, tables: list[Table], options: ReadOptions, reading: Reading) -> Content_co:
        """Read the tables, or raise InputError."""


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


def with_tried_hints(read: Reader[Content_co]) -> Reader[Content_co]:
    """A reader whose refusals suggest --column only with a column under which it gets further."""

    @functools.wraps(read)
    def hinting(tables: list[Table], options: ReadOptions, reading: Reading) -> Content_co:
        try:
            return read(tables, options, reading)
        except InputError as error:
            refusal = _as_column_error(error, reading)
            if refusal is None:
                raise
        table = next((each for each in tables if each.source in str(refusal)), tables[0])
        trials = min(_MOST_TRIALS, max(1, _MOST_ROWS_TRIED // sum(map(len, tables))))
        for guess in itertools.islice(refusal.guess(table.sample), trials):
            columns = {role: _name(table, column) for role, column in guess.items()}
            trial = replace(options, columns={**options.columns, **columns})
            if _gets_further(read, tables, trial, refusal):
                raise InputError(f"{refusal} {_suggestion(table, guess)}")
        raise InputError(f"{refusal} {refusal.fallback}".strip())

    return hinting


def _as_column_error(error: InputError, reading: Reading) -> ColumnError | None:
    if isinstance(error, ColumnError):
        return error
    if not (hint := _VAGUE_HINT.search(str(error))):
        return None
    # ROLE stands for that of the column which was being read.
    roles = re.findall(r"--column ([a-z_]+)=NAME", hint[0]) or list(reading.columns)[-1:]
    return ColumnError(str(error)[: hint.start()], lambda table: guess_by_content(table, roles))


def _gets_further(
    read: Reader[object], tables: list[Table], options: ReadOptions, refusal: ColumnError
) -> bool:
    """Whether the tables are read, or refused for another cause that has a remedy of its own."""
    scratch = Reading()
    try:
        read([replace(each, options=options, reading=scratch) for each in tables], options, scratch)
    except ColumnError as later:
        return str(later) != str(refusal) and bool(
            later.fallback or any(later.guess(tables[0].sample))
        )
    except InputError as later:
        return bool(re.search(r" --(?!column)", str(later)))
    return True


def _suggestion(table: Table, guess: Guess) -> str:
    meanings = (f"{table.label(column)} is the {role}" for role, column in guess.items())
    flags = (f"--column {shlex.quote(f'{role}={_name(table, c)}')}" for role, c in guess.items())
    return (
        f"If {' and '.join(meanings).replace('the quote_', 'the quote ')}, pass {' '.join(flags)}."
    )


def _name(table: Table, column: int) -> str:
    name = table.names[column]
    usable = name.isprintable() and table.names.count(name) == 1 and 0 < len(name) <= 40
    return name if usable else str(column + 1)
