"""Joins the tables of many files, with what their paths say as columns, to be read in one go."""

from dataclasses import dataclass, field, fields, replace

import numpy as np
import pyarrow as pa

from env.data.chains.layouts import with_nested_names
from env.data.chains.terms import find_symbols
from env.data.history.columns import has_dates, has_options, has_times
from env.data.history.paths import clues_in_path, order_in_paths
from env.data.reading import listed
from env.data.tables.context import with_context
from env.data.tables.table import Table

LINES_A_FILE = 2**32


@dataclass
class JoinedTable(Table):
    """Its `lines` count from `LINES_A_FILE` times the place of each row's file in `files`."""

    files: list[str] = field(default_factory=list)

    @property
    def first_file(self) -> str:
        return self.files[int(self.lines[0]) // LINES_A_FILE]

    def place(self, row: int) -> str:
        file, line = divmod(int(self.lines[row]), LINES_A_FILE)
        return f"{self.files[file]}, {self.row_word} {line}"


def joined_tables(tables: list[Table]) -> list[JoinedTable]:
    """A table for each set of columns. One with a title stays apart, since that may date it."""
    files = [table.source for table in tables]
    alike: dict[object, dict[int, Table]] = {}
    for index, table in enumerate(map(with_context, tables)):
        types = tuple(column.type for column in table.columns)
        key = index if table.titles else (tuple(table.names), types, table.delimiter)
        alike.setdefault(key, {})[index] = table
    return [_with_path_columns(_joined(group, files)) for group in alike.values()]


def _joined(group: dict[int, Table], files: list[str]) -> JoinedTable:
    tables = list(group.values())
    first = with_nested_names(tables[0])
    parts = {each.name: getattr(first, each.name) for each in fields(Table)}
    if len(tables) > 1:
        columns = zip(*(table.columns for table in tables), strict=True)
        parts["columns"] = [pa.concat_arrays(cells) for cells in columns]
        parts["source"] = listed([table.source for table in tables], at_most=3)
    parts["lines"] = np.concatenate([t.lines + i * LINES_A_FILE for i, t in group.items()])
    return JoinedTable(**parts, files=files)


def _with_path_columns(table: JoinedTable) -> JoinedTable:
    needs_date, needs_time = not has_dates(table), not has_times(table)
    needs_expiry = not (table.candidates("expiry") or find_symbols(table) or table.options.expiry)
    if not (has_options(table) and (needs_date or needs_time or needs_expiry)):
        return table
    used, rows = np.unique(table.lines // LINES_A_FILE, return_inverse=True)
    order = table.options.date_order or order_in_paths(table.files)
    clues = [clues_in_path(table.files[file], order, needs_expiry) for file in used]
    times = [clue.time for clue in clues]
    expiries = [clue.expiry for clue in clues]
    timed = all(time and ":" in time for time in times)
    added: dict[str, list[str | None]] = {}
    if needs_time and timed:
        added["timestamp (path)"] = times
    elif needs_date and all(times) and not (needs_time and table.titles):
        added["date (path)"] = [time and time[:10] for time in times]
    if needs_expiry and all(clue.expiry for clue in clues):
        added["expiry (path)"] = expiries
    columns = [pa.array(cells, pa.string()).take(rows) for cells in added.values()]
    return replace(table, names=[*table.names, *added], columns=[*table.columns, *columns])
