"""Numbers with either decimal mark, thousands separators, currency signs and percent signs."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from env.data.options import DecimalMark
from env.data.reading import shown
from env.data.tables.table import Mask, Table
from env.errors import InputError
from env.numerics.arrays import Floats

_LARGEST = 1e100  # beyond any market, and sums of such numbers cannot overflow
_EXPONENT = r"([eE][+-]?\d+)?"
_WRITTEN_WITH: dict[DecimalMark, str] = {
    "point": rf"^[+-]?((\d+|[1-9]\d{{0,2}}(,\d\d\d?)*,\d{{3}})(\.\d*)?|\.\d+){_EXPONENT}$",
    "comma": rf"^[+-]?((\d+|[1-9]\d{{0,2}}(\.\d{{3}})+)(,\d*)?|,\d+){_EXPONENT}$",
}
_DECORATION = r"^(USD|EUR|GBP|CHF|\p{Sc}) ?| ?(USD|EUR|GBP|CHF|\p{Sc}|%)$"
_SPACED_THOUSANDS = "[ '\N{RIGHT SINGLE QUOTATION MARK}](\\d{3})"


def read_numbers(table: Table, column: int) -> Floats:
    """A column's numbers, with NaN where a cell is empty. Unreadable cells are reported."""
    values, unreadable = parse_numbers(table, column)
    table.report_unreadable(column, unreadable, "a number")
    return values


def holds_numbers(table: Table, column: int) -> bool:
    """Whether most of a column's filled cells are numbers."""
    values, unreadable = parse_numbers(table.sample, column)
    return bool(np.isfinite(values).sum() > unreadable.sum())


def parse_numbers(table: Table, column: int) -> tuple[Floats, Mask]:
    """The numbers, and which cells hold something else."""
    cells = table.columns[column]
    if table.is_text(column):
        values = _from_text(cells, _decimal_mark(table, column))
    elif pa.types.is_floating(cells.type):
        values = cells.to_numpy(zero_copy_only=False)
    else:
        values = np.full(len(cells), np.nan)
    finite = np.abs(values) < _LARGEST
    unreadable = ~finite & cells.is_valid().to_numpy(zero_copy_only=False)
    return np.where(finite, values, np.nan), unreadable


def _from_text(cells: pa.Array, mark: DecimalMark) -> Floats:
    if mark == "point":
        try:
            return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            pass
    encoded = cells.dictionary_encode()  # prices repeat, so each is cleaned once
    bare = _undecorated(encoded.dictionary)
    bare = pc.if_else(pc.match_substring_regex(bare, _WRITTEN_WITH[mark]), bare, None)
    bare = pc.replace_substring(bare, "," if mark == "point" else ".", "")
    values = pc.replace_substring(bare, ",", ".").cast(pa.float64())
    values = pc.if_else(pc.ends_with(encoded.dictionary, "%"), pc.divide(values, 100.0), values)
    return values.take(encoded.indices).to_numpy(zero_copy_only=False)


def _undecorated(cells: pa.Array) -> pa.Array:
    cells = pc.replace_substring(pc.utf8_normalize(cells, "NFKC"), "\N{MINUS SIGN}", "-")
    cells = pc.replace_substring_regex(cells, _DECORATION, "")
    return pc.replace_substring_regex(cells, _SPACED_THOUSANDS, r"\1")


def _decimal_mark(table: Table, column: int) -> DecimalMark:
    """The mark that the column shows, or else the one that the rest of the table does."""
    if table.options.decimal:
        return table.options.decimal
    sample = table.sample
    points, commas, in_doubt = _evidence(sample.columns[column])
    if points == commas and in_doubt is not None:
        others = [_evidence(cells) for i, cells in enumerate(sample.columns) if sample.is_text(i)]
        points, commas = sum(other[0] for other in others), sum(other[1] for other in others)
        # Where commas part the fields, or nothing does, nobody writes 1.234 for 1234.
        if points == commas and (
            table.delimiter == ";"
            or (table.delimiter != "," and "," in sample.columns[column][in_doubt].as_py())
        ):
            raise InputError(
                f"{sample.place(in_doubt)}: "
                f"{shown(sample.columns[column][in_doubt])} could have a decimal mark or a "
                "thousands separator. Say which mark is the decimal one with --decimal point "
                "or --decimal comma."
            )
    return "comma" if commas > points else "point"


def _evidence(cells: pa.Array) -> tuple[int, int, int | None]:
    """How many cells need a decimal point, how many a comma, and the first that takes either."""
    bare = _undecorated(cells).fill_null("")
    point, comma, marked = (
        pc.match_substring_regex(bare, pattern).to_numpy(zero_copy_only=False)
        for pattern in (*_WRITTEN_WITH.values(), "[.,]")
    )
    either = point & comma & marked
    first = int(either.argmax()) if either.any() else None
    return int((point & ~comma).sum()), int((comma & ~point).sum()), first
