"""Finds the files of a recording, and refuses too many rows before any is parsed."""

import gzip
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from env.data.history.columns import has_options
from env.data.options import ReadOptions
from env.data.reading import Reading
from env.data.tables.delimited import read_delimited
from env.data.tables.frames import read_frame
from env.data.tables.limits import MAX_BYTES, require_within
from env.data.tables.sources import Source, Sources
from env.errors import InputError

MAX_ROWS = 10_000_000
MAX_FILES = 100_000

_DATA_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".dat", ".json", ".jsonl", ".ndjson", ".parquet", ".pq"),
    *(".xlsx", ".xls", ".gz", ".bz2", ".xz", ".zip"),
}
_NOT_DATA = (".", "_", "~$", "readme", "license")
_PACKED = (b"PK", b"BZh", b"\xfd7zXZ", b"\xd0\xcf")
_GZIP = b"\x1f\x8b"
_BLOCK_BYTES = 2**22
_HEAD_BYTES, _HEAD_ROWS = 2**16, 500
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, pa.ArrowException)


def with_folders_opened(sources: Sources) -> list[Source]:
    """The sources, with each folder replaced by the data files in it, at any depth."""
    several = isinstance(sources, Sequence) and not isinstance(sources, str)
    found: list[Source] = []
    given: Any = sources if several else [sources]
    for source in given:
        is_folder = not isinstance(source, pd.DataFrame) and Path(source).is_dir()
        found += _files_in(Path(source)) if is_folder else [source]
    return found


def require_few_enough_rows(sources: list[Source]) -> None:
    """Count rows from Parquet's footers and from the ends of lines, which takes moments."""
    rows = 0
    for source in sources:
        is_frame = isinstance(source, pd.DataFrame)
        rows += len(source) if isinstance(source, pd.DataFrame) else _rows_in(Path(source))
        name = "the DataFrame" if is_frame else str(source)
        require_row_count(rows, name if len(sources) == 1 else f"The recording, up to {name},")


def require_few_enough_options(sources: list[Source], options: ReadOptions) -> None:
    """The same, for sources that may be prices or one chain of many, whose limit is higher."""
    try:
        require_few_enough_rows(sources)
    except InputError:
        if not options.date and _starts_with_options(sources[0], options):
            raise


def _starts_with_options(source: Source, options: ReadOptions) -> bool:
    try:
        if isinstance(source, pd.DataFrame):
            return has_options(read_frame(source.head(_HEAD_ROWS), "", options, Reading()))
        with Path(source).open("rb") as file:
            start = file.read(_HEAD_BYTES)
        if start.startswith(b"PAR1"):
            batch = next(pq.ParquetFile(source).iter_batches(_HEAD_ROWS))
            return _starts_with_options(batch.to_pandas(), options)
        if start.startswith(_GZIP):
            start = zlib.decompressobj(wbits=31).decompress(start, _HEAD_BYTES)
        return has_options(read_delimited(start.rpartition(b"\n")[0], "", options, Reading()))
    except (InputError, StopIteration, *_DAMAGE):
        return False


def require_row_count(rows: int, source: str) -> None:
    """Refuse a recording that is past the limit."""
    require_within(rows, MAX_ROWS, "rows of trades or snapshots", source)


def _files_in(folder: Path) -> list[Source]:
    files = []
    for path in folder.rglob("*"):
        hidden = any(part.lower().startswith(_NOT_DATA) for part in path.relative_to(folder).parts)
        if path.suffix.lower() in _DATA_SUFFIXES and not hidden and path.is_file():
            files.append(path)
            require_within(len(files), MAX_FILES, "files", str(folder))
    if not files:
        raise InputError(f"{folder} is a folder with no data file in it, such as a .csv.")
    return [*sorted(files)]


def _rows_in(path: Path) -> int:
    """0 where it cannot be told so soon. The readers then count the rows, or name the damage."""
    try:
        if not path.is_file():
            return 0
        with path.open("rb") as file:
            start = file.read(8)
        if start.startswith(b"PAR1"):
            return int(pq.read_metadata(path).num_rows)
        if start.startswith(_PACKED):
            return 0
        rows, unpacked = -1, 0  # the first line is the header
        with gzip.open(path) if start.startswith(_GZIP) else path.open("rb") as stream:
            while (
                rows <= MAX_ROWS and unpacked < MAX_BYTES and (block := stream.read(_BLOCK_BYTES))
            ):
                rows, unpacked = rows + block.count(b"\n"), unpacked + len(block)
        return max(rows, 0)
    except _DAMAGE:
        return 0
