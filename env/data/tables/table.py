"""A table's cells before they mean anything, and the lookup of its columns by role."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from env.data.options import ReadOptions
from env.data.reading import Reading, listed, shown
from env.data.roles import ROLES, key_of
from env.data.tables.nested_names import nested_key
from env.errors import InputError
from env.numerics.arrays import Ints

Mask = NDArray[np.bool_]

_SAMPLE_ROWS = 1_000


class NoRowsError(InputError):
    """A source is well formed, and holds no rows."""


def tolerated_damage(rows: int) -> int:
    """How many unreadable rows are dropped with a warning. More mean a misread, and are refused."""
    return max(2, rows // 50)


@dataclass
class Table:
    """Columns of trimmed text, or of numbers and timestamps where the source has types."""

    source: str
    names: list[str]
    """Empty strings where there is no header."""
    columns: list[pa.Array]
    lines: Ints
    """Each row's place in the source, counted from 1."""
    options: ReadOptions
    reading: Reading
    titles: list[str] = field(default_factory=list)
    """The rows above the header."""
    delimiter: str | None = None
    context: dict[str, str] = field(default_factory=dict)
    """What JSON gives once, beside its records, by dotted name."""
    is_nested: bool = False
    """Whether a dot in a name parts a field from its parent, as in `last_quote.bid`."""
    row_word: str = "line"
    footer: str = ""
    """The last line without fields, such as a download's date under its table."""

    def __post_init__(self) -> None:
        self.damaged: Mask = np.zeros(len(self), dtype=bool)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def keys(self) -> list[str]:
        """The names as roles match them."""
        return list(map(nested_key if self.is_nested else key_of, self.names))

    @cached_property
    def sample(self) -> "Table":
        """Rows spread over the table, to try a reading on at no cost and with no record."""
        rows = np.unique(np.linspace(0, len(self) - 1, _SAMPLE_ROWS).astype(np.int64))
        return self.rows(rows, Reading())

    def rows(self, rows: Ints, reading: Reading) -> "Table":
        """A table of some of the rows."""
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows], reading=reading)

    def position(self, name: str) -> int | None:
        """The column that a user means by a name, or by a number counted from 1."""
        name = str(name).strip()
        if name in self.names:
            return self.names.index(name)
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        return self.keys.index(key_of(name)) if key_of(name) and key_of(name) in self.keys else None

    def place(self, row: int) -> str:
        """A row as messages name it: the file, and the line or the record."""
        return f"{self.source}, {self.row_word} {self.lines[row]}"

    def is_text(self, column: int) -> bool:
        """Whether a column's cells are strings."""
        return bool(pa.types.is_string(self.columns[column].type))

    def label(self, column: int) -> str:
        """A column as messages name it."""
        name = self.names[column]
        if name and self.names.count(name) == 1:
            return shown(name)
        return f"column {column + 1}" + (f" ({shown(name)})" if name else "")

    def labels(self) -> str:
        """Every column, for a message that asks the user to choose."""
        return listed([self.label(column) for column in range(len(self.names))], at_most=30)

    def candidates(self, role: str) -> list[int]:
        """The column that the user gave a role, or else those with its most preferred name."""
        if role in self.options.columns:
            return [self._chosen(role)]
        for pattern in ROLES[role]:
            found = [
                column
                for column, key in enumerate(self.keys)
                if re.fullmatch(pattern, key) and self.columns[column].null_count < len(self)
            ]
            if found and self.is_nested:  # a record's own field, before one of a part of it
                depths = [self.names[column].count(".") for column in found]
                return [c for c, depth in zip(found, depths, strict=True) if depth == min(depths)]
            if found:
                return found
        return []

    def find(self, role: str) -> int | None:
        """The one column of a role. Several that differ are the user's to choose from."""
        found = self.candidates(role)
        if any(not self.columns[other].equals(self.columns[found[0]]) for other in found[1:]):
            raise InputError(
                f"{self.source}: {' and '.join(map(self.label, found[:4]))} could each be the "
                f"{role}. Choose with --column {role}={found[0] + 1}."
            )
        return found[0] if found else None

    def take_for(self, role: str, column: int) -> int:
        """Record what a column was taken for."""
        self.reading.columns[role] = self.names[column] or f"column {column + 1}"
        if self.names[column] and self.names.count(self.names[column]) > 1:
            self.reading.columns[role] += f" (column {column + 1})"
        return column

    def report_unreadable(self, column: int, unreadable: Mask, expected: str) -> None:
        """Mark a few rows as damaged, or refuse a column that has many."""
        count = int(unreadable.sum())
        if not count:
            return
        first = int(unreadable.argmax())
        problem = (
            f"{self.place(first)}: {shown(self.columns[column][first])} "
            f"in {self.label(column)} is not {expected}"
        )
        if count > tolerated_damage(len(self)) or count == len(self):
            raise InputError(f"{problem} ({count:,} of {len(self):,} rows are like it).")
        if (unreadable & ~self.damaged).any():
            self.reading.warn(f"{problem}. Rows like it were dropped: {count:,}.")
        self.damaged |= unreadable

    def _chosen(self, role: str) -> int:
        wanted = str(self.options.columns[role]).strip()
        if (column := self.position(wanted)) is not None:
            return column
        raise InputError(
            f"{self.source} has no column {shown(wanted)} for --column {role}. "
            f"It has {self.labels()}."
        )
