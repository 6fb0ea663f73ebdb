"""Opens a source by what its bytes are, whatever its name says."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

import pandas as pd

from env.data.options import ReadOptions
from env.data.reading import Reading
from env.data.tables import limits
from env.data.tables.delimited import read_delimited
from env.data.tables.frames import read_frame, read_parquet
from env.data.tables.table import Table
from env.data.tables.workbook import read_workbook
from env.errors import InputError

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Sources: TypeAlias = Source | Sequence[Source]

_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
_DATA_SUFFIXES = {".csv", ".tsv", ".dat", ".xlsx", ".parquet", ".gz"}


def read_tables(sources: Sources, options: ReadOptions, reading: Reading) -> list[Table]:
    """Every table in some files or DataFrames. An archive or a workbook may hold several."""
    several = isinstance(sources, Sequence) and not isinstance(sources, str)
    listed: Any = sources if several else [sources]
    tables: list[Table] = []
    for source in listed:
        if isinstance(source, pd.DataFrame):
            tables.append(read_frame(source, "the DataFrame", options, reading))
        else:
            tables += _open(_read_file(Path(source)), str(source), options, reading, depth=0)
    if not tables:
        raise InputError("No file was given.")
    for table in tables:
        if not len(table):
            raise InputError(f"{table.source} has no rows of data.")
        reading.sources.append(table.source)
        reading.rows += len(table)
    return tables


def _read_file(path: Path) -> bytes:
    try:
        limits.require_within(path.stat().st_size, limits.MAX_BYTES, "bytes", str(path))
        if path.is_char_device():
            raise InputError(f"{path} is a device, not a file.")
        with path.open("rb") as file:
            return _read_at_most(file, limits.MAX_BYTES, "bytes", str(path))
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name the files in it.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _read_at_most(stream: Any, limit: int, unit: str, source: str) -> bytes:
    data = io.BytesIO()
    while block := stream.read(2**24):
        data.write(block)
        limits.require_within(data.tell(), limit, unit, source)
    return data.getvalue()


def _open(
    data: bytes, source: str, options: ReadOptions, reading: Reading, depth: int
) -> list[Table]:
    for magic, description in _UNSUPPORTED.items():
        if data.startswith(magic):
            raise InputError(f"{source} is {description}. Save it as CSV, xlsx or Parquet.")
    if data.startswith(b"PAR1"):
        return [read_parquet(data, source, options, reading)]
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06", *_STREAMS)):
        return [read_delimited(data, source, options, reading)]
    if depth > 1:
        raise InputError(f"{source} is an archive within an archive within another. Unpack it.")
    try:
        members = _unpack(data, source)
    except InputError:
        raise
    except (zipfile.BadZipFile, *_DAMAGE) as error:
        raise InputError(f"{source} cannot be unpacked: {error}") from None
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


def _unpack(data: bytes, source: str) -> list[tuple[str, bytes]] | None:
    """The names and contents of the data files within, or None for a workbook."""
    limit, unit = limits.unpacked_limit(len(data)), "bytes when unpacked"
    for magic, open_stream in _STREAMS.items():
        if data.startswith(magic):
            return [(source, _read_at_most(open_stream(io.BytesIO(data)), limit, unit, source))]

    archive = zipfile.ZipFile(io.BytesIO(data))
    limits.require_within(len(archive.infolist()), limits.MAX_ARCHIVE_FILES, "files", source)
    size = sum(member.file_size for member in archive.infolist())
    limits.require_within(size, limit, unit, source)
    if "xl/workbook.xml" in archive.namelist():
        limits.require_within(size, limits.MAX_WORKBOOK_BYTES, unit, source)
        return None
    names = [
        name
        for name in sorted(archive.namelist())
        if not name.endswith("/")
        and not PurePosixPath(name).name.lower().startswith((".", "readme", "license"))
    ]
    # Vendors pack a report in a .txt file beside the data.
    names = [name for name in names if Path(name).suffix.lower() in _DATA_SUFFIXES] or names
    if not names:
        raise InputError(f"{source} is an archive with no data file in it.")
    # zipfile stops at the size that a member declares, so the limit holds if that is a lie.
    return [
        (f"{source} [{name!r}]", _read_at_most(archive.open(name), limit, unit, source))
        for name in names
    ]
