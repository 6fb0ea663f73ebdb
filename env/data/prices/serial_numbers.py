"""Tells the numbers of trades from times, which they resemble in a file with no header."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from env.data.reading import Reading
from env.data.tables.numbers import parse_numbers
from env.data.tables.table import Table
from env.errors import InputError
from env.numerics.arrays import Floats

_LARGEST_ROW_NUMBER = 1e11


def without_serial_numbers(
    head: Table, kinds: dict[int, str | None], named: list[int], reading: Reading
) -> dict[int, str | None]:
    """A trade's number rises as times do, so it must not stand in for times that are damaged."""
    steps = {column: _serial_steps(head, column) for column in kinds if column not in named}
    serial = [column for column in steps if kinds[column] and steps[column].size]
    others: dict[int, str | None] = {
        c: kind for c, kind in kinds.items() if kind and c not in serial
    }
    if not serial or "both" in others.values() or "time" in others.values():
        return others
    for column in range(len(head.names)):
        if column not in (*serial, *others) and _has_some_moments(head, column):
            return {column: "both"}  # reading it names the damage
    counters = [column for column in serial if (steps[column] == 1).mean() > 0.9]
    if not counters or others:
        return kinds
    doubt = f"{head.label(counters[0])} goes up by one a row, as the numbers of trades do"
    rest = [column for column in range(len(head.names)) if column != counters[0]]
    levels = np.array([np.median(parse_numbers(head, column)[0]) for column in rest])
    are_bars = (np.abs(levels - levels[:1]) < 0.01 * levels).sum() >= 4
    if not are_bars and (len(rest) > 2 or np.isnan(levels).any()):
        raise InputError(
            f"{head.source} has no column of times that can be read: {doubt}. If it does count "
            f"seconds, say so with --column time={counters[0] + 1}."
        )
    reading.warn(f"{head.source}: {doubt}. It was taken for the time.")
    return kinds


def _serial_steps(head: Table, column: int) -> Floats:
    """The steps of whole numbers that never repeat, unless they are a bar's length apart."""
    values = parse_numbers(head, column)[0]
    values = values[np.isfinite(values)]
    steps = np.abs(np.diff(values))
    is_serial = steps.size and (steps >= 1).all() and (values % 1 == 0).all()
    if not is_serial or values.max() >= _LARGEST_ROW_NUMBER:
        return np.empty(0)
    usual = np.median(steps)
    return np.empty(0) if usual >= 5 and (steps % usual == 0).mean() > 0.9 else steps


def _has_some_moments(head: Table, column: int) -> bool:
    """Whether some cells are dates with times, in text or too large to be a trade's number."""
    values = parse_numbers(head, column)[0]
    is_epoch = (values > 1e12) & (values < 2.5e12) | (values > 1e15) & (values < 2.5e15)
    cells = head.columns[column].cast(pa.string())
    written = pc.match_substring_regex(cells, r"\d[-/.]\d.*\d:\d\d").true_count
    return bool(is_epoch.sum() + written > len(head) / 20)


def is_no_row_number(head: Table, column: int) -> bool:
    """A trade's number can pass for epoch seconds, but not for milliseconds or for text."""
    return not (parse_numbers(head, column)[0] < _LARGEST_ROW_NUMBER).any()
