"""Tells a column of snapshots from one of the times at which contracts were listed or traded."""

import re

import numpy as np
import pandas as pd

from env.data.chains.date_clues import LATEST, Clue, latest_activity
from env.data.chains.selection import CONTRACT, SNAPSHOT_SPAN
from env.data.chains.terms import exchange_clock
from env.data.chains.titles import times_in_title
from env.data.roles import QUOTE_DATE_NAMES
from env.data.tables.stamps import Stamps, Times
from env.data.tables.table import Table, tolerated_damage
from env.data.tables.times import parse_stamps, read_stamps


def read_stamp_column(table: Table, terms: pd.DataFrame) -> Times | Clue | None:
    """Each row's quote time; or a clue to it, where the column of times holds something else."""
    date_column, time_column = table.find("quote_date"), _time_column(table)
    if date_column is None:
        if time_column is None or not parse_stamps(table.sample, time_column).has_date:
            return None
        date_column, time_column = time_column, None
    stamps = parse_stamps(table, date_column, expect_date=True)
    chosen = {"quote_date", "quote_time"} & set(table.options.columns)
    if not chosen and (clue := _as_clue(table, date_column, stamps, terms)):
        return clue
    filled = table.columns[date_column].is_valid().to_numpy(zero_copy_only=False)
    table.take_for("quote_date", date_column)
    table.report_unreadable(date_column, filled & np.isnat(stamps.wall), "a date")
    if time_column is not None and not stamps.has_time:
        clock = read_stamps(table, table.take_for("quote_time", time_column))
        stamps = clock if clock.has_date else clock.on_dates(stamps.wall)
    return exchange_clock(table, stamps)


def _time_column(table: Table) -> int | None:
    """Calls and puts side by side may each have a time, which is then no snapshot's."""
    found = table.candidates("quote_time")
    return found[0] if found else None


def _as_clue(table: Table, column: int, stamps: Stamps, terms: pd.DataFrame) -> Clue | None:
    times = pd.Series(exchange_clock(table, stamps))
    first, last, label = times.min(), times.max(), table.label(column)
    if pd.isna(last):
        return None
    created = "creat" in table.keys[column]
    if first.date() == last.date() or last - first <= SNAPSHOT_SPAN:
        # A summary's time of creation is that of its quotes, and an instrument's is not.
        if created and (given := table.options.moment()) and not _repeats(terms, times):
            return _listing(label, last) if last.date() < given[0] else None
        # A "time" that holds only a day is that of a last trade, where the title has the quotes'.
        if table.keys[column] == "time" and not stamps.has_time and times_in_title(table):
            return Clue(f"{LATEST} time in {label}", None, last.date(), binding=True)
        return None
    named = re.fullmatch(QUOTE_DATE_NAMES, table.keys[column]) and not stamps.has_time
    days = times.dt.normalize()
    expired = (terms["expiry"] < days.max()).sum() > tolerated_damage(len(table))
    if named or expired or _repeats(terms, days):
        return None
    table.reading.note(f"{label} does not hold snapshots: no contract has two of its dates.")
    latest_by_expiry = days.groupby(terms["expiry"]).max()
    if created or (latest_by_expiry == days.max()).mean() <= 0.5:
        return _listing(label, last)
    clue = latest_activity(f"{LATEST} time in {label}", times.to_numpy())
    if table.is_text(column) and not stamps.has_time:
        cells = table.sample.columns[column].drop_null().to_pylist()
        if any(re.match(r"\d\d?:\d\d", cell) for cell in cells):  # today's trades have no date
            return Clue(clue.source, None, clue.first, binding=True)
    if not re.search("trade|^time$", table.keys[column]):
        table.reading.warn(
            f"{(days < days.max()).sum():,} rows have an earlier day in {label} than the rest, "
            "and may be stale. They were kept."
        )
    return clue


def _listing(label: str, last: pd.Timestamp) -> Clue:
    return Clue(f"the latest listing in {label}", None, last.date(), binding=True)


def _repeats(terms: pd.DataFrame, times: pd.Series) -> bool:
    """Whether some contracts appear at more than one of these times, as snapshots have them."""
    rows = terms[[*CONTRACT, "maturity", "root", "underlying"]].assign(time=times)
    if terms["expiry"].notna().any():
        rows = rows.drop(columns="maturity")
    rows = rows.dropna(subset=["time", "strike"]).drop_duplicates()
    return bool(rows.drop(columns="time").duplicated().mean() > 0.05)
