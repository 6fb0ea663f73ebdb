"""Implied vols as a matrix: a row a strike, and a column an expiry or a tenor."""

import re

import numpy as np
import pyarrow as pa

from env.data.tables.dates import parse_date
from env.data.tables.table import Table

_TENOR = re.compile(r"\d+(\.\d+)? ?[dwmy]", re.IGNORECASE)


def as_long_table(table: Table) -> Table:
    """A matrix of vols as a table with a row for each cell. Any other table is left as it is."""
    expiries = [
        column
        for column, name in enumerate(table.names)
        if _TENOR.fullmatch(name) or parse_date(name, "dmy") or parse_date(name, "mdy")
    ]
    if len(expiries) < 2 or not table.candidates("strike"):
        return table
    others = [column for column in range(len(table.names)) if column not in expiries]
    repeated = table.rows(np.tile(np.arange(len(table)), len(expiries)), table.reading)
    vols = pa.concat_arrays([table.columns[column].cast(pa.string()) for column in expiries])
    labels = pa.array(np.repeat([table.names[column] for column in expiries], len(table)))
    table.reading.layout = "implied-vol matrix"
    return Table(
        table.source,
        [*(table.names[column] for column in others), "expiry", "implied vol"],
        [*(repeated.columns[column] for column in others), labels, vols],
        repeated.lines,
        table.options,
        table.reading,
        table.titles,
        table.delimiter,
    )
