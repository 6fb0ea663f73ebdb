"""Rows of a broker's statement that must not simply be added up."""

import re

from env.data.positions.quantities import columns_named
from env.data.positions.rows import Row
from env.data.reading import listed, shown
from env.data.roles import key_of
from env.data.tables.table import Table
from env.errors import InputError

_UNFILLED = re.compile(r"CANCELL?ED|REJECTED|WORKING|PENDING|SUBMITTED")
_SNAPSHOT_DATE = "(asof|report|statement|position|business|snapshot)?date|asof"
_HOLDING = re.compile(r".*(position|pos|holding|held|balance).*")


def countable(table: Table, rows: list[Row]) -> list[Row]:
    """The rows without the lots that a summary row repeats. Orders and histories are refused."""
    for row in rows:
        if row.quantity and (status := next(filter(_UNFILLED.fullmatch, row.words), None)):
            raise InputError(f"{row.place} is an order that is {shown(status)}, and no position.")
    if _HOLDING.fullmatch(key_of(table.reading.columns.get("quantity", ""))):
        for column in columns_named(table, _SNAPSHOT_DATE):
            dates = [str(date) for date in table.columns[column].drop_null().unique().to_pylist()]
            if len(dates) > 1:
                raise InputError(
                    f"{table.source} holds the positions of {listed(dates, 5)}. Keep one day's."
                )
    if any("SUMMARY" in row.words for row in rows) and any("LOT" in row.words for row in rows):
        table.reading.note(f"{table.source}: the lots were left to their summary rows.")
        return [row for row in rows if "LOT" not in row.words]
    return rows
