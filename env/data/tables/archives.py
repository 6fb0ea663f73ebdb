"""Compressed files and zip archives, unpacked within limits."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from env.data.tables import limits
from env.errors import InputError

_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_DAMAGE = (
    zipfile.BadZipFile,
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
)
_DATA_SUFFIXES = {".csv", ".tsv", ".dat", ".xlsx", ".xls", ".xlsb", ".ods", ".parquet", ".gz"}
_JSON_SUFFIXES = {".json", ".jsonl", ".ndjson"}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def is_packed(data: bytes) -> bool:
    """Whether bytes begin as a compressed file or a zip archive does."""
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06", *_STREAMS))


def unpack(data: bytes, source: str) -> list[tuple[str, bytes]] | None:
    """The names and contents of the data files within, or None for a workbook."""
    try:
        return _members(data, source)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{source} cannot be unpacked: {error}") from None


def _members(data: bytes, source: str) -> list[tuple[str, bytes]] | None:
    limit, unit = limits.unpacked_limit(len(data)), "bytes when unpacked"
    for magic, open_stream in _STREAMS.items():
        if data.startswith(magic):
            stream = open_stream(io.BytesIO(data))
            return [(source, limits.read_at_most(stream, limit, unit, source))]

    archive = zipfile.ZipFile(io.BytesIO(data))
    limits.require_within(len(archive.infolist()), limits.MAX_ARCHIVE_FILES, "files", source)
    size = sum(member.file_size for member in archive.infolist())
    limits.require_within(size, limit, unit, source)
    if _WORKBOOK_PARTS.intersection(archive.namelist()):
        limits.require_within(size, limits.MAX_WORKBOOK_BYTES, unit, source)
        return None
    names = [
        name
        for name in sorted(archive.namelist())
        if not name.endswith("/")
        and not PurePosixPath(name).name.lower().startswith((".", "readme", "license"))
    ]
    # Vendors pack a report in a .txt or .json file beside the data.
    for suffixes in (_DATA_SUFFIXES, _JSON_SUFFIXES):
        names = [name for name in names if Path(name).suffix.lower() in suffixes] or names
    if not names:
        raise InputError(f"{source} is an archive with no data file in it.")
    # zipfile stops at the size that a member declares, so the limit holds if that is a lie.
    return [
        (f"{source} [{name!r}]", limits.read_at_most(archive.open(name), limit, unit, source))
        for name in names
    ]
