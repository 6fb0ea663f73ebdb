"""Each row of a table of positions: what it says that it holds, and how much."""

import datetime as dt
import math
import re
from typing import NamedTuple

import numpy as np

from env.data.positions.names import Terms, plain
from env.data.positions.quantities import columns_named, read_quantities, rewritten, where
from env.data.reading import shown
from env.data.tables.numbers import holds_numbers, parse_numbers
from env.data.tables.table import Table
from env.data.tables.times import parse_stamps
from env.errors import InputError

# Columns that may name what is held, the most specific first.
_NAMES = (
    "(contract|option|occ|osi|instrument|local|trading|security)(symbol|name|ticker|code|id)?"
    "|financialinstrument",
    "(option)?root(symbol)?|tradingclass",
    "symbol|ticker|code|sym",
    "(underlying|underlier|und)(symbol|ticker)?",
    "(security|contract)?description|name|product|asset|position",
)
_REMARKS = (
    "(remark|note|comment|memo|tag)s?|account.*|book|desk|trader|strategy|status|currency|ccy"
)
_SETTLEMENT = r"(?i)^([^:]*) [AP]M$"  # after a date, as quotes.csv has it
_TYPE_NAMES = "(option|opt|contract)?(type|right)|cp(flag)?|callput|putcall|pc|iscall|kind|typ"
_TYPE_WORDS = {"CALL": True, "CALLS": True, "CE": True, "PUT": False, "PUTS": False, "PE": False}
_TYPE_LETTERS = {"C": True, "P": False}
_TYPE_FLAGS = {"1": True, "TRUE": True, "0": False, "-1": False, "FALSE": False}
_TOTAL = re.compile(r"((ACCOUNT|GRAND|POSITIONS?) |SUB-?)?TOTALS?\b.*|SUM(ME)?:?|GESAMT.*")


class Row(NamedTuple):
    """`names` are the cells that may name the holding, and `words` every cell of text."""

    place: str
    quantity: float  # NaN if the row gives none
    names: tuple[str, ...]
    words: tuple[str, ...] = ()
    terms: Terms = Terms()  # from columns of their own

    @property
    def is_total(self) -> bool:
        """Whether it sums other rows, as the last line of a statement does."""
        return bool(self.words) and _TOTAL.fullmatch(self.words[0]) is not None


def read_rows(table: Table) -> list[Row] | None:
    """The rows of a table, or None if no column holds quantities."""
    quantities = read_quantities(table)
    if quantities is None:
        return None
    cells = [[_text(cell) for cell in column.to_pylist()] for column in table.columns]
    named = _naming_columns(table, cells)
    roots = columns_named(table, _NAMES[1])
    terms = zip(
        cells[roots[0]] if roots else [""] * len(table),
        _expiries(table),
        _strikes(table),
        _types(table, cells, named),
        strict=True,
    )
    return [
        Row(
            where(table, row),
            float(quantities[row]),
            tuple(cells[column][row] for column in named if cells[column][row]),
            tuple(column[row] for column in cells if re.search("[A-Z]", column[row])),
            Terms(root or None, expiry, strike, call),
        )
        for row, (root, expiry, strike, call) in enumerate(terms)
    ]


def _naming_columns(table: Table, cells: list[list[str]]) -> list[int]:
    """Those with a name's name, or else every column of text that is not a term or a side."""
    taken = {table.reading.columns.get(role) for role in ("quantity", "side")}
    free = [c for c, name in enumerate(table.names) if (name or f"column {c + 1}") not in taken]
    texts = [c for c in free if table.is_text(c) and not holds_numbers(table, c)]
    named = [c for pattern in _NAMES for c in columns_named(table, pattern) if c in free]
    terms = {*table.candidates("expiry"), *table.candidates("strike")}
    terms |= set(columns_named(table, _REMARKS))
    types = _TYPE_WORDS.keys() | _TYPE_LETTERS.keys()
    others = [c for c in texts if c not in terms and types.isdisjoint(cells[c])]
    return [column for column in named if column in texts or column in named[:1]] or others


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:.15g}"
    return "" if cell is None else plain(cell)


def _expiries(table: Table) -> list[dt.date | None]:
    found = table.candidates("expiry") or columns_named(table, "maturity")
    if not found:
        return [None] * len(table)
    column = table.take_for("expiry", found[0])
    stamps = parse_stamps(rewritten(table, column, _SETTLEMENT, r"\1"), column, expect_date=True)
    return stamps.wall.astype("datetime64[D]").tolist()


def _strikes(table: Table) -> list[float | None]:
    column = table.find("strike")
    if column is None:
        return [None] * len(table)
    strikes, unreadable = parse_numbers(table, table.take_for("strike", column))
    for row in np.flatnonzero(unreadable):
        raise InputError(
            f"{where(table, row)}: {shown(table.columns[column][row])} in {table.label(column)} "
            "is not a strike."
        )
    return [strike if strike > 0 else None for strike in strikes.tolist()]


def _types(table: Table, cells: list[list[str]], names: list[int]) -> list[bool | None]:
    """`Type` may as well hold Cash and Margin, or Stock and Option, so the words decide."""
    typed = columns_named(table, _TYPE_NAMES)
    types: list[bool | None] = [None] * len(table)
    for column in sorted(range(len(cells)), key=lambda column: column not in typed):
        filled = set(cells[column]) - {""}
        meanings = dict(_TYPE_WORDS) if column in typed or column not in names else {}
        if column in typed or (column not in names and filled <= _TYPE_LETTERS.keys()):
            meanings |= _TYPE_LETTERS
        if column in typed:
            meanings |= _TYPE_FLAGS
        for row, cell in enumerate(cells[column]):
            if types[row] is None:
                types[row] = meanings.get(cell)
    return types
