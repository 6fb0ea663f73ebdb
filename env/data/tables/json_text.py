"""JSON as brokers and exchanges return it and as pandas saves it, whole or a record a line."""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from env.data.options import ReadOptions
from env.data.reading import Reading, listed, shown
from env.data.tables import limits
from env.data.tables.cells import table_of_rows, tidy
from env.data.tables.records import Records, find_records
from env.data.tables.table import NoRowsError, Table
from env.errors import InputError

# A header may begin with a bracket too, as [QUOTE_DATE] does.
_START = re.compile(r'\s*(\{\s*["}]|\[\s*([\[\]{"]|-?\d[\d.]*\s*[,\]]))')
_BETWEEN_VALUES = re.compile(r"[\s,]*")


def is_json(text: str) -> bool:
    """Whether a file's text begins as JSON does."""
    return _START.match(text) is not None


def read_json(text: str, source: str, options: ReadOptions, reading: Reading) -> Table:
    """A row for each record. What stands beside the records becomes the table's context."""
    limits.require_within(len(text), limits.MAX_JSON_BYTES, "bytes of JSON", source)
    try:
        values = _parse(text, source, reading)
        records = find_records(values[0] if len(values) == 1 else values)
    except RecursionError:
        raise InputError(f"{source} is JSON that is nested too deeply to be a table.") from None
    except limits.TooManyCellsError:
        raise InputError(f"{source} is too large: its records repeat too many values.") from None
    context = {str(name): _text(value) for name, value in records.context.items() if value}
    if not records.cells():
        said = listed([f"{shown(name)}: {shown(value)}" for name, value in context.items()], 5)
        raise (NoRowsError if "[]" in text else InputError)(
            f"{source} is JSON with no list of records in it."
            + (f" Did the request fail? It says {said}." if said else "")
        )
    return replace(_table(records, source, options, reading), context=context)


def _parse(text: str, source: str, reading: Reading) -> list[Any]:
    """Each of the values that follow one another. Numbers stay as they were written."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
    values: list[Any] = []
    position = 0
    while (gap := _BETWEEN_VALUES.match(text, position)) and gap.end() < len(text):
        try:
            value, position = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            problem = f"{source}, line {error.lineno}, column {error.colno}: the JSON is damaged"
            if len(values) < 2 or "\n" in text[gap.end() :].strip():
                raise InputError(f"{problem} or cut short ({error.msg.lower()}).") from None
            reading.warn(f"{problem}. That line, the last, was dropped.")  # a log still written to
            break
        values.append(value)
    return values


def _table(records: Records, source: str, options: ReadOptions, reading: Reading) -> Table:
    rows = [row for row in records.rows if row]
    names = list(dict.fromkeys(name for row in rows for name in row))
    limits.require_shape(len(rows), len(names), source)
    limits.require_within(len(rows) * len(names), limits.MAX_JSON_CELLS, "cells", source)
    if all(isinstance(name, int) for name in names):  # the first may be a header
        cells = [[_text(row.get(name)) for name in names] for row in rows]
        return replace(table_of_rows(cells, source, options, reading), row_word="record")
    return Table(
        source,
        [_text(name).strip() if isinstance(name, str) else "" for name in names],
        [tidy(pa.array([_text(row.get(name)) for row in rows], pa.string())) for name in names],
        np.arange(1, len(rows) + 1),
        options,
        reading,
        is_nested=True,
        row_word="record",
    )


def _text(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value).lower()
    return value if value.isascii() else value.encode(errors="replace").decode()  # half a pair
