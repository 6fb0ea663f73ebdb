"""The columns that the user told the readers to pass over."""

from dataclasses import replace

import pyarrow as pa

from env.data.options import ReadOptions
from env.data.reading import Reading, shown
from env.data.roles import key_of
from env.data.tables.table import Table


def without_ignored(tables: list[Table], options: ReadOptions, reading: Reading) -> list[Table]:
    """The tables with each ignored column emptied, so that the others keep their positions."""
    tables = list(tables)
    for wanted in options.ignore_columns:
        found = [_columns_called(table, str(wanted).strip()) for table in tables]
        if not any(found):  # no refusal, since one set of flags serves a chain and its prices
            reading.warn(f"--ignore-column {shown(wanted)} is no column of {tables[0].source}.")
        tables = [_emptied(table, columns) for table, columns in zip(tables, found, strict=True)]
    return tables


def _columns_called(table: Table, wanted: str) -> list[int]:
    if wanted in table.names:
        return [column for column, name in enumerate(table.names) if name == wanted]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(table.names):
        return [int(wanted) - 1]
    return [column for column, key in enumerate(table.keys) if key and key == key_of(wanted)]


def _emptied(table: Table, ignored: list[int]) -> Table:
    empty = pa.nulls(len(table), pa.string())
    columns = [empty if index in ignored else cells for index, cells in enumerate(table.columns)]
    return replace(table, columns=columns)
