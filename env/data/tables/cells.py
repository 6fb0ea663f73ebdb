"""From columns of raw text to a table."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from env.data.options import ReadOptions
from env.data.reading import Reading
from env.data.tables.header import HEAD_ROWS, MISSING, Header, find_header
from env.data.tables.table import Table
from env.numerics.arrays import Ints

_MISSING = pa.array(
    sorted({*MISSING, *map(str.upper, MISSING), *map(str.title, MISSING), "NaN", "NaT"})
)


def tidy(column: pa.Array) -> pa.Array:
    """Text without its padding, and null for each way of writing that a value is missing."""
    trimmed = pc.utf8_trim_whitespace(column)
    missing = pc.is_in(trimmed, _MISSING)
    return pc.if_else(missing, None, trimmed) if missing.true_count else trimmed


def table_of_rows(
    rows: list[list[str]], source: str, options: ReadOptions, reading: Reading
) -> Table:
    """A table from rows of one width, among which may be titles and a header."""
    header = find_header(rows[:HEAD_ROWS])
    reading.pass_over(source, rows[: header.first_data_row])
    body = rows[header.first_data_row :]
    columns = [tidy(pa.array(cells, pa.string())) for cells in zip(*body, strict=True)]
    lines = np.arange(len(body)) + header.first_data_row + 1
    return text_table(source, header, columns, lines, options, reading)


def text_table(
    source: str,
    header: Header,
    columns: list[pa.Array],
    lines: Ints,
    options: ReadOptions,
    reading: Reading,
    delimiter: str | None = None,
) -> Table:
    """Name the tidied columns, and leave out empty rows and unnamed empty columns."""
    names = list(header.names)
    if len(names) == len(columns) - 1 and columns[-1].null_count < len(lines):
        names.insert(0, "")  # R writes no name over its row names
    names = (names + [""] * len(columns))[: len(columns)]
    kept = [i for i, name in enumerate(names) if name or columns[i].null_count < len(lines)]
    names, columns = [names[i] for i in kept], [columns[i] for i in kept]

    filled = np.zeros(len(lines), dtype=bool)
    for column in columns:
        filled |= column.is_valid().to_numpy(zero_copy_only=False)
    if header.names and columns:  # files joined end to end repeat their header
        named = max(range(len(names)), key=lambda i: len(names[i]))
        repeats = pc.equal(columns[named], names[named]).fill_null(False)
        filled &= ~repeats.to_numpy(zero_copy_only=False)
    if not filled.all():
        columns, lines = [column.filter(filled) for column in columns], lines[filled]
    return Table(source, names, columns, lines, options, reading, header.titles, delimiter)
