"""Implied vols as a matrix, with strikes down one side and expiries or tenors along the other."""

import re

import numpy as np
import pyarrow as pa

from env.data.tables.dates import parse_date
from env.data.tables.table import Table

_TENOR = re.compile(r"\d+(\.\d+)? ?[dwmy]", re.IGNORECASE)
_STRIKE = re.compile(r"-?\d[\d.,]* ?%?")


def as_long_table(table: Table) -> Table:
    """A matrix of vols as a table with a row for each cell. Any other table is left as it is."""
    role, across = matrix_columns(table)
    if not across:
        return table
    others = [column for column in range(len(table.names)) if column not in across]
    repeated = table.rows(np.tile(np.arange(len(table)), len(across)), table.reading)
    vols = pa.concat_arrays([table.columns[column].cast(pa.string()) for column in across])
    labels = pa.array(np.repeat([table.names[column] for column in across], len(table)))
    table.reading.layout = "implied-vol matrix"
    return Table(
        table.source,
        [*(table.names[column] for column in others), role, "implied vol"],
        [*(repeated.columns[column] for column in others), labels, vols],
        repeated.lines,
        table.options,
        table.reading,
        table.titles,
        table.delimiter,
    )


def matrix_columns(table: Table) -> tuple[str, list[int]]:
    """What a matrix's header gives, expiries or strikes, and in which columns; else no columns."""
    names = list(enumerate(table.names))
    if table.candidates("strike") or table.candidates("moneyness"):
        role, across = "expiry", [column for column, name in names if _is_expiry(name)]
    elif table.candidates("expiry") or table.candidates("maturity"):
        role, across = "strike", [column for column, name in names if _STRIKE.fullmatch(name)]
    else:
        role, across = "", []
    return role, across if len(across) > 1 else []


def _is_expiry(name: str) -> bool:
    return bool(_TENOR.fullmatch(name) or parse_date(name, "dmy") or parse_date(name, "mdy"))
