"""Sources whose columns have types: DataFrames and Parquet."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from env.data.options import ReadOptions
from env.data.reading import Reading
from env.data.tables import limits
from env.data.tables.cells import tidy
from env.data.tables.table import Table
from env.errors import InputError


def read_frame(frame: pd.DataFrame, source: str, options: ReadOptions, reading: Reading) -> Table:
    """A DataFrame's columns, after those of its index unless that only counts rows."""
    limits.require_shape(len(frame), len(frame.columns), source)
    index = frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    named = [
        (level.name, level.to_series())
        for level in levels
        if level.name is not None or not pd.api.types.is_integer_dtype(level)
    ]
    named += list(frame.items())
    names = [_name(label) for label, _ in named]
    columns = [_column(values) for _, values in named]
    return Table(source, names, columns, np.arange(1, len(frame) + 1), options, reading)


def read_parquet(data: bytes, source: str, options: ReadOptions, reading: Reading) -> Table:
    """A Parquet file, whose size is checked from its footer before it is unpacked."""
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        footer = file.metadata
        limits.require_shape(footer.num_rows, footer.num_columns, source)
        size = sum(footer.row_group(i).total_byte_size for i in range(footer.num_row_groups))
        limits.require_within(size, limits.MAX_BYTES, "bytes when unpacked", source)
        table = file.read()
        table.validate(full=True)
        frame = table.to_pandas()
    except InputError:
        raise
    except Exception as error:  # pandas' metadata in the footer can fail in any way
        raise InputError(f"{source} is a damaged Parquet file: {error}") from None
    return read_frame(frame, source, options, reading)


def _name(label: object) -> str:
    if isinstance(label, tuple):  # yfinance's (field, ticker), or (side, field)
        sides = [part for part in label[:1] if str(part).lower().rstrip("s") in ("call", "put")]
        return " ".join(map(str, label if sides else label[:1])).strip()
    return label.strip() if isinstance(label, str) else ""


def _column(values: pd.Series) -> pa.Array:
    types = pd.api.types
    if types.is_datetime64_any_dtype(values):
        return pa.array(pd.DatetimeIndex(values).as_unit("us"))
    if types.is_any_real_numeric_dtype(values):
        return pa.array(values.to_numpy(dtype=np.float64, na_value=np.nan), from_pandas=True)
    if types.is_timedelta64_dtype(values):
        values = (pd.Timestamp(0) + values).dt.time
    text = pa.chunked_array([pa.array(values.astype("string"))]).cast(pa.string())
    return tidy(text.combine_chunks())
