"""How large an input may be. Each limit is checked before the memory is spent."""

import io
from typing import Any

from env.errors import InputError

MAX_BYTES = 2 * 2**30
MAX_ROWS = 50_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 500_000_000
MAX_WORKBOOK_BYTES = 512 * 2**20
MAX_WORKBOOK_CELLS = 20_000_000
MAX_JSON_BYTES = 256 * 2**20
MAX_JSON_CELLS = 50_000_000
MAX_ARCHIVE_FILES = 5_000
# Market data packs about tenfold. Far more than that is a decompression bomb.
MAX_EXPANSION = 200
ALWAYS_UNPACKED_BYTES = 64 * 2**20


class TooManyCellsError(Exception):
    """Raised where the file's name is not at hand, for a caller that has it to report."""


def require_within(found: int, limit: int, unit: str, source: str) -> None:
    """Refuse an input that is past a limit."""
    if found > limit:
        raise InputError(f"{source} is too large: it has more than the limit of {limit:,} {unit}.")


def require_shape(rows: int, columns: int, source: str) -> None:
    """Refuse a table with too many rows, columns or cells."""
    require_within(rows, MAX_ROWS, "rows", source)
    require_within(columns, MAX_COLUMNS, "columns", source)
    require_within(rows * columns, MAX_CELLS, "cells", source)


def unpacked_limit(packed_bytes: int) -> int:
    """The most that a compressed file of this size may unpack to."""
    return min(MAX_BYTES, max(ALWAYS_UNPACKED_BYTES, MAX_EXPANSION * packed_bytes))


def read_at_most(stream: Any, limit: int, unit: str, source: str) -> bytes:
    """All of a stream, which is refused as soon as it passes the limit."""
    data = io.BytesIO()
    while block := stream.read(2**24):
        data.write(block)
        require_within(data.tell(), limit, unit, source)
    return data.getvalue()
