"""Which of a price table's columns hold its dates and times: by name, or else by content."""

import numpy as np
import pyarrow.compute as pc

from env.data.prices.serial_numbers import is_no_row_number, without_serial_numbers
from env.data.roles import COUNT_NAMES
from env.data.tables.numbers import holds_numbers, parse_numbers
from env.data.tables.stamps import Stamps
from env.data.tables.table import Table
from env.data.tables.times import parse_stamps, read_stamps
from env.errors import InputError


def find_stamp_columns(table: Table, head: Table) -> list[int]:
    """The column of dates and the column of times, or the one that has both."""
    chosen = [table.find(role) for role in ("date", "time") if role in table.options.columns]
    date, time = (next(iter(table.candidates(role)), None) for role in ("date", "time"))
    named = list(dict.fromkeys(column for column in (date, time) if column is not None))
    if len(named) == 2 or chosen:
        return named
    if named and _kind(head, named[0], is_date=named[0] == date) == "both":
        return named
    kinds = {
        column: _kind(table.sample if column == date else head, column, is_date=column == date)
        for column in dict.fromkeys([*named, *range(len(table.names))])
        if column in named or _could_be_stamps(head, column, table.keys[column], bool(named))
    }
    kinds = without_serial_numbers(head, kinds, named, table.reading)
    first = {kind: column for column, kind in reversed(kinds.items())}
    if "both" in first:
        both = [column for column, kind in kinds.items() if kind == "both"]
        return [max(both, key=lambda column: is_no_row_number(head, column))]
    if "date" in first and "time" not in first and not table.names[first["date"]]:
        after = first["date"] + 1  # a time written as a whole number, such as 930
        if after < len(table.names) - 1 and _is_numeric_clock(head, after):
            first["time"] = after
    found = [first[kind] for kind in ("date", "time") if kind in first] or named
    if not found:
        unsure = [
            c for c in range(len(table.names)) if _kind(head, c, False) and _runs_one_way(head, c)
        ]
        hint = (
            f" If {head.label(unsure[0])} is, say --column time={unsure[0] + 1}." if unsure else ""
        )
        raise InputError(f"{table.source} has no column of times. It has {table.labels()}.{hint}")
    return found


def _could_be_stamps(head: Table, column: int, key: str, others_are_named: bool) -> bool:
    """Any number can pass for a time of day, so only a steady run of large ones is tried."""
    if not holds_numbers(head, column):
        return True
    values = parse_numbers(head, column)[0]
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    steady = (steps >= 0).mean() > 0.98 or (steps <= 0).mean() > 0.98 if steps.size else False
    unused = not key.startswith(COUNT_NAMES) and not (others_are_named and key)
    return bool(unused and steady and np.median(values) > 10_000)


def _is_numeric_clock(head: Table, column: int) -> bool:
    return _kind(head, column, False) == "time" and _runs_one_way(head, column)


def _runs_one_way(head: Table, column: int) -> bool:
    steps = np.sign(np.diff(parse_numbers(head, column)[0]))
    return bool(abs(np.nansum(steps)) > 0.9 * np.nansum(steps**2))


def _kind(table: Table, column: int, is_date: bool) -> str | None:
    """Whether a column holds a "date", a "time" or "both"."""
    try:
        stamps = parse_stamps(table, column, expect_date=is_date)
    except InputError:  # day or month first: all of the rows may settle what these few do not
        cells = table.columns[column]
        return "both" if pc.any(pc.match_substring(cells, ":")).as_py() else "date"
    if np.isnat(stamps.wall).mean() > 0.5:
        return _kind(table, column, False) if is_date else None
    return "time" if not stamps.has_date else "both" if stamps.has_time else "date"


def read_stamp_columns(table: Table, columns: list[int]) -> Stamps:
    """The stamps in one column, or those of a column of dates and one of times together."""
    if len(columns) == 1:
        is_date = columns == table.candidates("date") and holds_numbers(table, columns[0])
        return read_stamps(table, table.take_for("time", columns[0]), expect_date=is_date)
    clock = read_stamps(table, table.take_for("time", columns[1]))
    if clock.has_date and (clock.wall > np.datetime64("1971")).any():
        return clock
    dates = read_stamps(table, table.take_for("date", columns[0]), expect_date=True)
    return clock.on_dates(dates.wall)
