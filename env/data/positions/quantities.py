"""How much each row holds: a signed number, a number and a side, or a long and a short column."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from env.data.reading import shown
from env.data.tables.numbers import holds_numbers, parse_numbers
from env.data.tables.table import Table
from env.errors import InputError
from env.numerics.arrays import Floats

_QUANTITY = (
    "(net|signed|open|current|position|pos|total)?(quantity|qty)(held|quantity)?",
    "(net|open|current)?(positions?|pos)(size)?|net",
    "(net|no|num|numberof)?(contracts|lots)|menge|anzahl|stuck(zahl)?|quantite|cantidad",
    "size|units|shares|holdings?|held|amount|balance",
)
_SIDE = (
    "(position|trade|order)?(side|direction|sign)|action|(longshort|buysell|kaufverkauf).*|ls|bs"
    "|position(type)?|trans(action)?code"
)
_FLAGS = {
    "true": 1.0,
    "yes": 1.0,
    "y": 1.0,
    "1": 1.0,
    "false": -1.0,
    "no": -1.0,
    "n": -1.0,
    "0": -1.0,
}
_PHRASE = re.compile(r"([^ _]*)([ _]to[ _](open|close|cover)|[ _]short)?")
_SIDES = dict.fromkeys(("long", "l", "buy", "b", "bought", "bot", "bto", "btc", "+"), 1.0)
_SIDES |= dict.fromkeys(("short", "s", "sell", "sold", "sld", "sto", "stc", "written"), -1.0)
_SIDES |= dict.fromkeys(("kauf", "achat", "compra"), 1.0)
_SIDES |= dict.fromkeys(("verkauf", "vente", "venta"), -1.0)
_MINUS_AFTER = r"^\((.*)\)$|^(.*\d)-$"  # as accountants write a negative number


def columns_named(table: Table, pattern: str) -> list[int]:
    """The columns whose key matches a pattern."""
    return [column for column, key in enumerate(table.keys) if re.fullmatch(pattern, key)]


def where(table: Table, row: int | np.integer) -> str:
    """A row as messages name it."""
    return f"{table.source}, line {table.lines[row]}"


def read_quantities(table: Table) -> Floats | None:
    """Each row's signed amount, or NaN where it gives none. None if no column holds amounts."""
    sides = _sides(table)
    column = _quantity_column(table, sides[0] if sides else None)
    if column is None:
        longs, shorts = (
            columns_named(table, f"{side}(quantity|qty|position|contracts)?")
            for side in ("long", "short")
        )
        if not (longs and shorts):
            return None
        long, short = _amounts(table, longs[0]), np.abs(_amounts(table, shorts[0]))
        blank = np.isnan(long) & np.isnan(short)
        return np.where(blank, np.nan, np.nan_to_num(long) - np.nan_to_num(short))
    amounts = _amounts(table, column)
    if sides is None:
        return amounts
    side_column, signs = sides
    cells = table.columns[side_column]
    unknown = np.isnan(signs) & cells.is_valid().to_numpy(zero_copy_only=False)
    for row in np.flatnonzero(unknown & (np.abs(amounts) > 0)):
        raise InputError(
            f"{where(table, row)}: {shown(cells[row])} in {table.label(side_column)} is not long, "
            "short, buy or sell."
        )
    for row in np.flatnonzero((signs > 0) & (amounts < 0)):
        raise InputError(
            f"{where(table, row)}: the side is {shown(cells[row])}, but the quantity is negative."
        )
    for row in np.flatnonzero(np.isnan(signs) & (amounts > 0)):
        table.reading.warn(f"{where(table, row)} gives no side, and was taken as long.")
    return np.where(signs < 0, -np.abs(amounts), amounts)


def _quantity_column(table: Table, side_column: int | None) -> int | None:
    if not any(table.names):
        numeric = [column for column in range(len(table.names)) if holds_numbers(table, column)]
        return numeric[0] if len(numeric) == 1 else None
    for pattern in _QUANTITY:
        found = [column for column in columns_named(table, pattern) if column != side_column]
        # `Position` may be a contract's name, but `Quantity` is never anything else.
        if pattern != _QUANTITY[0]:
            found = [column for column in found if holds_numbers(_signed(table, column), column)]
        if any(not table.columns[other].equals(table.columns[found[0]]) for other in found[1:]):
            raise InputError(
                f"{table.source}: {' and '.join(map(table.label, found))} could each be the "
                "quantity. Keep one of them."
            )
        if found:
            return found[0]
    return None


def _amounts(table: Table, column: int) -> Floats:
    amounts, unreadable = parse_numbers(_signed(table, column), table.take_for("quantity", column))
    for row in np.flatnonzero(unreadable):
        raise InputError(
            f"{where(table, row)}: {shown(table.columns[column][row])} in {table.label(column)} "
            "is not a number."
        )
    return amounts


def _signed(table: Table, column: int) -> Table:
    return rewritten(table, column, _MINUS_AFTER, r"-\1\2")


def rewritten(table: Table, column: int, pattern: str, replacement: str) -> Table:
    """The table with a pattern replaced in one column, if that holds text."""
    if not table.is_text(column):
        return table
    columns = list(table.columns)
    columns[column] = pc.replace_substring_regex(columns[column], pattern, replacement)
    return replace(table, columns=columns)


def _sides(table: Table) -> tuple[int, Floats] | None:
    """A column of sides, by its name or else by its words, and each row's sign."""
    named = columns_named(table, _SIDE)
    for column in (*named, *range(len(table.names))):
        cells = [
            "" if cell is None else str(cell).lower() for cell in table.columns[column].to_pylist()
        ]
        if signs := _signs(table.keys[column], cells, column in named):
            return table.take_for("side", column), np.array(signs)
    return None


def _signs(key: str, cells: list[str], is_named: bool) -> list[float]:
    """Empty unless the cells are sides. Unnamed, they must be no more: "Short strangle" is none."""
    filled = set(cells) - {""}
    if re.fullmatch("(is)?(short|long)", key) and filled <= _FLAGS.keys():
        is_flag = key.startswith("is") or not filled <= {"0", "1"}  # or else they are amounts
        sign = -1.0 if key.endswith("short") else 1.0
        return [sign * _FLAGS.get(cell, np.nan) for cell in cells if is_flag]
    if is_named and filled <= {"1", "-1", "1.0", "-1.0", "+1"}:
        is_sign = filled and not key.startswith("position")
        return [float(cell or "nan") for cell in cells if is_sign]
    words = [
        re.split("[ _]", cell)[0] if is_named or _PHRASE.fullmatch(cell) else "?" for cell in cells
    ]
    are_letters = "s" in filled and (filled <= {"l", "s"} or filled <= {"b", "s"})
    known = [
        word for word in words if word in _SIDES and (is_named or are_letters or len(word) > 2)
    ]
    are_sides = known and (is_named or len(known) > sum(map(bool, words)) / 2)
    return [_SIDES.get(word, np.nan) for word in words if are_sides]
