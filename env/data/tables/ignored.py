"""The columns that the user told the readers to pass over."""

from dataclasses import replace

import pyarrow as pa

from env.data.options import ReadOptions
from env.data.reading import Reading, shown
from env.data.tables.table import Table


def without_ignored(tables: list[Table], options: ReadOptions, reading: Reading) -> list[Table]:
    """The tables with each ignored column emptied, so that the others keep their numbers."""
    for name in options.ignore_columns:
        if all(table.position(name) is None and name not in table.context for table in tables):
            # No refusal, since one set of flags serves a chain and its prices.
            reading.warn(f"--ignore-column {shown(name)} is no column of {tables[0].source}.")
        tables = [_without(table, name) for table in tables]
    return tables


def _without(table: Table, name: str) -> Table:
    columns, found = list(table.columns), table.position(name)
    for column, own_name in enumerate(table.names):
        if column == found or (own_name and own_name == name):
            table.reading.note(f"{table.label(column)} was ignored, as asked.")
            columns[column] = pa.nulls(len(table), pa.string())
    context = {key: value for key, value in table.context.items() if key != name}
    return replace(table, columns=columns, context=context)
