"""Workbooks: Excel's .xlsx, .xlsb and .xls, and OpenDocument's .ods."""

import datetime as dt
import io
import re
import zipfile

from env.data.options import ReadOptions
from env.data.reading import Reading
from env.data.tables import limits
from env.data.tables.cells import table_of_rows
from env.data.tables.table import Table
from env.errors import InputError

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_CELL_COLUMN, _CELL_ROW = (
    re.compile(rb"""\sr=["']([A-Z]+)\d"""),
    re.compile(rb"""\sr=["'][A-Z]*(\d{1,12})"""),
)


def read_workbook(data: bytes, source: str, options: ReadOptions, reading: Reading) -> list[Table]:
    """The largest sheet, and any others with the same header, such as calls and puts."""
    sheets = _read_sheets(data, source)
    tables = [
        table_of_rows(rows, f"{source} [{name}]" if len(sheets) > 1 else source, options, reading)
        for name, rows in sheets.items()
    ]
    if not tables:
        raise InputError(f"{source} is empty.")
    largest = max(tables, key=lambda table: len(table) * len(table.names))
    return [table for table in tables if table.keys == largest.keys]


def _read_sheets(data: bytes, source: str) -> dict[str, list[list[str]]]:
    import python_calamine as calamine

    sheets = {}
    try:
        _require_modest_extent(data, source)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            rows, columns = (last + 1 for last in sheet.end or (0, 0))
            limits.require_within(rows * columns, limits.MAX_WORKBOOK_CELLS, "cells", source)
            limits.require_shape(rows, columns, source)
            cells = sheet.to_python(skip_empty_area=False)
            sheets[name] = [[_cell_text(cell) for cell in row] for row in cells]
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except calamine.PasswordError:
        raise InputError(f"{source} is protected by a password. Save it without one.") from None
    except BaseException as error:  # a panic in calamine's Rust is no Exception
        raise InputError(f"{source} is a damaged workbook: {error}") from None
    return {name: rows for name, rows in sheets.items() if any(map(any, rows))}


def _require_modest_extent(data: bytes, source: str) -> None:
    """Calamine holds a sheet's whole rectangle, so one stray far cell could take all memory."""
    if data.startswith(OLD_EXCEL):  # at most 65,536 by 256
        return
    archive = zipfile.ZipFile(io.BytesIO(data))
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            # A cell that has a format and no value closes its own tag, and takes no room.
            sheet = re.sub(rb"<(c|row) [^<>]*/>", b"", archive.read(name))
            rows = max(map(int, set(_CELL_ROW.findall(sheet))), default=0)
            columns = max(map(_column_number, set(_CELL_COLUMN.findall(sheet))), default=0)
            limits.require_within(rows * columns, limits.MAX_WORKBOOK_CELLS, "cells", source)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[:6][::-1]))


def _cell_text(cell: object) -> str:
    if isinstance(cell, dt.datetime) and cell.time() == dt.time():
        return cell.date().isoformat()
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e19:
        return str(int(cell))  # a sheet holds every number as a float, 20250609 too
    return str(cell)
