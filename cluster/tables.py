"""Tables as Parquet bytes that carry a format version."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.parquet as pq

from cluster.retries import is_passing
from env.errors import InputError, require_known_format

TABLE_FORMAT = 1
_FORMAT_KEY = b"optmm.format"


def encode_table(table: pa.Table) -> bytes:
    metadata = {**(table.schema.metadata or {}), _FORMAT_KEY: str(TABLE_FORMAT).encode()}
    sink = pa.BufferOutputStream()
    # Simulated floats do not repeat, so dictionaries and statistics would only cost time.
    pq.write_table(
        table.replace_schema_metadata(metadata),
        sink,
        compression="snappy",
        use_dictionary=False,
        write_statistics=["iteration", "day"],
        write_page_checksum=True,
    )
    return sink.getvalue().to_pybytes()


def decode_table(
    opened: pa.NativeFile, source: str, columns: Sequence[str] | None = None
) -> pa.Table:
    """Read the file that `source` names in messages. Other columns are not even fetched."""
    try:
        file = pq.ParquetFile(opened, pre_buffer=True, page_checksum_verification=True)
        schema = file.schema_arrow
        table = file.read(columns, use_threads=False)
    except (pa.ArrowException, OSError, ValueError) as error:
        if is_passing(error):  # the store failed, and not the file
            raise
        raise InputError(f"{source} is damaged: {error}") from None
    version = (schema.metadata or {}).get(_FORMAT_KEY, b"")
    require_known_format(int(version) if version.isdigit() else None, TABLE_FORMAT, source)
    missing = [name for name in columns or () if name not in schema.names]
    if missing:
        raise InputError(f"{source} has no column {', '.join(missing)}.")
    return table
