"""Excel workbooks."""

import datetime as dt
import io
import warnings
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from env.data.options import ReadOptions
from env.data.reading import Reading
from env.data.tables import limits
from env.data.tables.cells import text_table, tidy
from env.data.tables.header import HEAD_ROWS, find_header
from env.data.tables.table import Table
from env.errors import InputError


def read_workbook(data: bytes, source: str, options: ReadOptions, reading: Reading) -> list[Table]:
    """The largest sheet, and any others with the same header, such as calls and puts."""
    sheets = _read_sheets(data, source)
    tables = [
        _sheet_table(rows, f"{source} [{name}]" if len(sheets) > 1 else source, options, reading)
        for name, rows in sheets.items()
    ]
    if not tables:
        raise InputError(f"{source} is empty.")
    largest = max(tables, key=lambda table: len(table) * len(table.names))
    return [table for table in tables if table.keys == largest.keys]


def _read_sheets(data: bytes, source: str) -> dict[str, list[list[str]]]:
    import openpyxl  # slow to import, and seldom needed

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers state a wrong size
                sheets[sheet.title] = _as_text(sheet.iter_rows(values_only=True), source)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{source} is a damaged workbook: {error}") from None
    return {name: rows for name, rows in sheets.items() if any(map(any, rows))}


def _as_text(rows: Iterable[tuple[object, ...]], source: str) -> list[list[str]]:
    text: list[list[str]] = []
    width = 1
    for row in rows:
        width = max(width, len(row))
        text.append([_cell_text(cell) for cell in row])
        limits.require_within(len(text) * width, limits.MAX_WORKBOOK_CELLS, "cells", source)
    limits.require_shape(len(text), width, source)
    return [row + [""] * (width - len(row)) for row in text]


def _cell_text(cell: object) -> str:
    if isinstance(cell, dt.datetime) and cell.time() == dt.time():
        return cell.date().isoformat()
    return "" if cell is None else str(cell)


def _sheet_table(
    rows: list[list[str]], source: str, options: ReadOptions, reading: Reading
) -> Table:
    header = find_header(rows[:HEAD_ROWS])
    body = rows[header.first_data_row :]
    columns = [tidy(pa.array(cells, pa.string())) for cells in zip(*body, strict=True)]
    lines = np.arange(len(body)) + header.first_data_row + 1
    return text_table(source, header, columns, lines, options, reading)
