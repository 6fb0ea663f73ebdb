"""Text with commas, semicolons, tabs, bars or spaces between its fields."""

import csv
import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.csv

from env.data.options import ReadOptions
from env.data.reading import Reading
from env.data.tables import limits
from env.data.tables.cells import text_table, tidy
from env.data.tables.header import HEAD_ROWS, find_header
from env.data.tables.json_text import is_json, read_json
from env.data.tables.table import NoRowsError, Table, tolerated_damage
from env.errors import InputError
from env.text import decode

# Commas come last: decimal commas divide the rows of a semicolon file evenly too.
_DELIMITERS = "\t;|,"
_HEAD_CHARACTERS = 2**20
_BLOCK_BYTES = 2**22


def read_delimited(data: bytes, source: str, options: ReadOptions, reading: Reading) -> Table:
    """Find the delimiter and the header, then read every field as text. JSON is passed on."""
    text = decode(data, source)
    if is_json(text):
        return read_json(text, source, options, reading)
    line_count = text.count("\n") + 1
    limits.require_shape(line_count, 1, source)
    _refuse_other_formats(text, source)
    delimiter = _find_delimiter(_head(text))
    if delimiter is None:
        delimiter, text = "\t", re.sub(r"(?<=\S) +(?=\S)", "\t", text)
    if f'{delimiter} "' in text[:_HEAD_CHARACTERS]:
        text = text.replace(f'{delimiter} "', f'{delimiter}"')

    head = _head(text)
    rows = [_split(line, delimiter) for line in head]
    header = find_header(rows)
    reading.pass_over(source, rows[: header.first_data_row])
    width, _ = _usual_width(rows[header.first_data_row :])
    if width < 2 and re.search(r'(?m)^\[?\s*\{\s*"', text[:_HEAD_CHARACTERS]):
        raise InputError(f"{source} holds JSON after other text. Remove what is not JSON.")
    if width < 2 and header.names:
        raise NoRowsError(f"{source} has a header and no rows of data.")
    if width < 2:
        raise InputError(f"{source} holds no table: no rows of data with two or more fields.")
    limits.require_shape(line_count, width, source)

    body = text[sum(len(line) + 1 for line in head[: header.first_data_row]) :].encode()
    del text
    ragged = _RaggedRows(source, header.first_data_row, width, delimiter, line_count)
    columns = _read_fields(body, ragged)
    del body
    for index, column in enumerate(columns):
        columns[index] = tidy(column.combine_chunks())
    numbers = np.arange(1, len(columns[0]) + len(ragged.skipped) + 1)
    lines = np.delete(numbers, np.array(ragged.skipped, dtype=np.int64) - 1)
    ragged.report(reading)
    table = text_table(
        source, header, columns, lines + header.first_data_row, options, reading, delimiter
    )
    table.footer = next(reversed(ragged.remarks.values()), "")
    return table


class _RaggedRows:
    """Rows with too few or too many fields. Their values may have shifted, so none is used."""

    def __init__(self, source: str, offset: int, width: int, delimiter: str, lines: int) -> None:
        self.source, self.offset, self.width, self.delimiter = source, offset, width, delimiter
        self.allowed = tolerated_damage(lines)
        self.skipped: list[int] = []
        self.damaged = 0
        self.first_problem = ""
        self.remarks: dict[int, str] = {}  # by line

    def __call__(self, row: pyarrow.csv.InvalidRow) -> str:
        self.skipped.append(row.number)
        is_data = row.actual_columns > 1 and re.search(r"\d", row.text)
        if is_data:
            self.damaged += 1
            self.first_problem = self.first_problem or (
                f"{self.source}, line {row.number + self.offset} has {row.actual_columns} "
                f"fields where other rows have {self.width}"
            )
        elif row.text.strip():
            self.remarks[row.number + self.offset] = row.text
        too_many = self.damaged > self.allowed or len(self.skipped) > 1_000 + 25 * self.allowed
        return "error" if too_many else "skip"

    def report(self, reading: Reading) -> None:
        for line, remark in self.remarks.items():
            reading.pass_over(self.source, [_split(remark, self.delimiter)], line)
        if self.damaged:
            reading.rows += self.damaged
            reading.drop("wrong number of fields", self.damaged)
            reading.warn(f"{self.first_problem}. Rows like it were dropped: {self.damaged:,}.")


def _read_fields(body: bytes, ragged: _RaggedRows) -> list[pa.ChunkedArray]:
    names = [str(index) for index in range(ragged.width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            # One thread, or Arrow does not number the rows that it skips.
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
            pyarrow.csv.ParseOptions(
                delimiter=ragged.delimiter,
                ignore_empty_lines=False,
                newlines_in_values=True,
                invalid_row_handler=ragged,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowException:
        if ragged.first_problem:
            raise InputError(f"{ragged.first_problem}, and many more rows are like it.") from None
        raise InputError(
            f"{ragged.source} is not a table throughout: it has an unclosed quotation mark, "
            "or many lines without fields."
        ) from None
    _refuse_swallowed_rows(body, table.num_rows + len(ragged.skipped), ragged)
    return list(table.columns)


def _refuse_swallowed_rows(body: bytes, rows_read: int, ragged: _RaggedRows) -> None:
    """An unclosed quotation mark takes the lines after it into one cell."""
    if rows_read >= body.count(b"\n") or body.count(b'"') % 2 == 0:
        return
    line = next(n for n, text in enumerate(body.split(b"\n"), 1) if text.count(b'"') % 2)
    raise InputError(f"{ragged.source}, line {line + ragged.offset}: a quotation mark is unclosed.")


def _refuse_other_formats(text: str, source: str) -> None:
    start = text[:1000].lstrip().lower()
    if not start and not text.strip():
        raise NoRowsError(f"{source} is empty.")
    if start.startswith(("<!doctype", "<html", "<?xml")):
        raise InputError(f"{source} is a web page or XML, not a table. Did the download fail?")
    if start.startswith("version https://git-lfs"):
        raise InputError(f"{source} is a Git LFS pointer, not the data. Run `git lfs pull`.")


def _head(text: str) -> list[str]:
    return text[:_HEAD_CHARACTERS].split("\n", HEAD_ROWS)[:HEAD_ROWS]


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter), [])
    except csv.Error:  # a field longer than the csv module allows
        return [line]


def _usual_width(rows: list[list[str]]) -> tuple[int, int]:
    """The commonest number of fields, and how many rows have it."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(widths.items(), key=lambda item: item[::-1], default=(0, 0))


def _find_delimiter(head: list[str]) -> str | None:
    even_rows = {
        delimiter: _usual_width([_split(line, delimiter) for line in head])[1]
        for delimiter in _DELIMITERS
    }
    most = max(even_rows.values())
    if most < sum(1 for line in head if line.strip()) / 4:
        return None
    return next(delimiter for delimiter, rows in even_rows.items() if rows >= 0.8 * most)
