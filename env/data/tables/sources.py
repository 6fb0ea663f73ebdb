"""Opens a source by what its bytes are, whatever its name says."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from env.data.options import ReadOptions
from env.data.reading import Reading
from env.data.tables import limits
from env.data.tables.archives import is_packed, unpack
from env.data.tables.delimited import read_delimited
from env.data.tables.frames import read_frame, read_parquet
from env.data.tables.ignored import without_ignored
from env.data.tables.table import NoRowsError, Table
from env.data.tables.workbook import OLD_EXCEL, read_workbook
from env.errors import InputError

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Sources: TypeAlias = Source | Sequence[Source]

_FILES_A_FAILURE = 50
_UNSUPPORTED = {
    b"%PDF": "a PDF",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
}


def read_tables(
    sources: Sources, options: ReadOptions, reading: Reading, allow_empty: bool = False
) -> list[Table]:
    """Every table in some files or DataFrames. An archive or a workbook may hold several.

    A table with no rows is refused. `allow_empty` is for a recorder's many files: it leaves
    those out with a warning, and also one file in fifty that is damaged, such as an error page.
    """
    several = isinstance(sources, Sequence) and not isinstance(sources, str)
    listed: Any = sources if several else [sources]
    if not len(listed):
        raise InputError("No file was given.")
    tables: list[Table] = []
    failures, damaged = [], 0
    for source in listed:
        try:
            if isinstance(source, pd.DataFrame):
                tables.append(read_frame(source, "the DataFrame", options, reading))
            else:
                tables += _open(_read_file(Path(source)), str(source), options, reading, depth=0)
        except InputError as error:
            damaged += not isinstance(error, NoRowsError)
            if not allow_empty or damaged > len(listed) // _FILES_A_FAILURE:
                raise
            failures.append(error)
    if failures:
        reading.warn(f"{failures[0]} Files that were left out: {len(failures):,}.")
    for table in tables:
        if not len(table) and not allow_empty:
            raise NoRowsError(f"{table.source} has no rows of data.")
        reading.sources.append(table.source)
        reading.rows += len(table)
    tables = [table for table in tables if len(table)]
    return without_ignored(tables, options, reading) if tables else []


def _read_file(path: Path) -> bytes:
    try:
        limits.require_within(path.stat().st_size, limits.MAX_BYTES, "bytes", str(path))
        if path.is_char_device():
            raise InputError(f"{path} is a device, not a file.")
        with path.open("rb") as file:
            return limits.read_at_most(file, limits.MAX_BYTES, "bytes", str(path))
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name the files in it.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _open(
    data: bytes, source: str, options: ReadOptions, reading: Reading, depth: int
) -> list[Table]:
    for magic, description in _UNSUPPORTED.items():
        if data.startswith(magic):
            raise InputError(f"{source} is {description}. Save it as CSV, xlsx or Parquet.")
    if data.startswith(b"PAR1"):
        return [read_parquet(data, source, options, reading)]
    if data.startswith(OLD_EXCEL):
        return read_workbook(data, source, options, reading)
    if not is_packed(data):
        return [read_delimited(data, source, options, reading)]
    if depth > 1:
        raise InputError(f"{source} is an archive within an archive within another. Unpack it.")
    members = unpack(data, source)
    if members is None:
        return read_workbook(data, source, options, reading)
    # Files within are unpacked in turn, so together they get one archive's allowance.
    tables: list[Table] = []
    size = 0
    for name, content in members:
        opened = _open(content, name, options, reading, depth + 1)
        size += sum(column.nbytes for table in opened for column in table.columns)
        limits.require_within(size, 2 * limits.MAX_BYTES, "bytes when unpacked", source)
        tables += opened
    return tables
