"""What a table shows of its quote date besides a column of it: a title, day counts, trades."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from env.data.chains.file_names import days_in_name
from env.data.chains.terms import exchange_clock
from env.data.chains.titles import day_counted_in_title, times_in_title
from env.data.tables.stamps import Times
from env.data.tables.table import Table
from env.data.tables.times import parse_stamps
from env.numerics.clock import CALENDAR_DAYS

DAY = dt.timedelta(days=1)
LONG_WEEKEND = 4 * DAY
DAY_COUNTS, LATEST = "the time to each expiry", "the latest"  # how two kinds of source begin
_BUSY_TRADES = 5
_BUSY_SPAN = pd.Timedelta(minutes=15)


@dataclass(frozen=True)
class Clue:
    """One piece of evidence: the moment that it points to, and the dates that it allows."""

    source: str
    moment: dt.datetime | None
    """Midnight stands for a bare date. None where it only rules dates out."""
    first: dt.date
    last: dt.date = dt.date.max
    timed: bool = False
    """Whether the moment's time of day can be trusted as that of the quotes."""
    binding: bool = False
    """Whether a date before `first` is impossible, not just doubtful."""

    def allows(self, day: dt.date) -> bool:
        """Whether the quotes could be of this date."""
        return self.first <= day <= self.last


def midnight(day: dt.date) -> dt.datetime:
    """A bare date as a moment."""
    return dt.datetime.combine(day, dt.time())


def from_title(table: Table) -> list[Clue]:
    """A clue for each way to read the title's date: 6/9/25 has two."""
    return [
        Clue("the title", when, when.date(), when.date(), timed=when.time() != dt.time())
        for when in times_in_title(table)
    ]


def from_name(table: Table, terms: pd.DataFrame) -> list[Clue]:
    """A clue for each way to read the name's date, which is that of the download."""
    dates = days_in_name(table.source, table.options.date_order)
    if terms["expiry"].nunique() == 1:
        dates = [days for days in dates if terms["expiry"].max().date() not in days]
    if len(dates) != 1:
        return []
    return [
        Clue("the file's name", midnight(_last_weekday(day, terms)), day - LONG_WEEKEND, day)
        for day in sorted(dates[0])
        if not pd.Timestamp(day) > terms["expiry"].min() + LONG_WEEKEND  # else it names an expiry
    ]


def from_day_counts(table: Table, terms: pd.DataFrame) -> list[Clue]:
    """The date from which the times to expiry count, in calendar days or else in weekdays."""
    known = terms[terms["expiry"].notna() & terms["maturity"].between(0, 100)]
    if known.empty:
        day = day_counted_in_title(table)
        return [Clue(DAY_COUNTS, midnight(day), day - DAY, day)] if day else []
    counts = known.groupby("expiry")["maturity"].median()[:4] * CALENDAR_DAYS
    expiries, days = counts.index.to_numpy().astype("datetime64[D]"), counts.to_numpy().round(6)
    starts, slack = expiries - days.round().astype(int), np.ceil(days[0] % 1) * DAY
    if np.ptp(starts) > np.timedelta64(1, "D"):  # they are not calendar days
        slack = max(LONG_WEEKEND, days[0] / 2 * DAY)
        for scale in (1, 252 / CALENDAR_DAYS):
            weekdays = np.busday_offset(expiries, -(scale * days).round().astype(int), "backward")
            starts = min(starts, weekdays, key=np.ptp)
    day = starts[0].item()
    saturday = counts.index[0].day_of_week == 5  # its days may be counted to the Friday
    return [Clue(DAY_COUNTS, midnight(day), day - slack - saturday * DAY, day + slack)]


def from_last_trades(table: Table, terms: pd.DataFrame) -> list[Clue]:
    """The latest trade in any column of last trades."""
    found = []
    for column in table.candidates("last_trade"):
        stamps = parse_stamps(_without_zeros(table, column), column, expect_date=True)
        times = exchange_clock(table, stamps)
        on_expiry = times.astype("datetime64[D]") >= terms["expiry"].to_numpy("datetime64[D]")
        if on_expiry.mean() < 0.9 and not np.isnat(times).all():  # else the last day to trade
            table.take_for("last_trade", column)
            found.append(times)
    return [latest_activity(f"{LATEST} trade", np.concatenate(found))] if found else []


def latest_activity(source: str, times: Times) -> Clue:
    """The clue in the times at which contracts last traded or were last quoted."""
    known = pd.Series(times).dropna()
    latest = known.max()
    by_day = known.dt.normalize().value_counts().sort_index()
    day = first = latest.date()
    if latest == latest.normalize() and len(by_day) > 1 and by_day.iloc[-1] < by_day.iloc[-2] / 10:
        # Exchanges date the few trades of an evening session by the next business day.
        first = by_day.index[-2].date()
        if day - first <= LONG_WEEKEND:
            source = f"{LATEST} full day of trades, though a few are dated {day}"
            return Clue(source, midnight(first), first, day, binding=True)
    busy = by_day.iloc[-1] >= max(_BUSY_TRADES, len(known) / 5)
    last = np.busday_offset(day, 1, "backward").item() - DAY if busy else dt.date.max
    timed = latest != latest.normalize() and (known > latest - _BUSY_SPAN).sum() >= _BUSY_TRADES
    return Clue(source, latest.to_pydatetime(), day, last, bool(timed), binding=True)


def _without_zeros(table: Table, column: int) -> Table:
    """APIs write 0 for the time of a trade that never was."""
    cells = table.columns[column]
    never = pc.equal(cells.cast("string"), "0")
    if not never.true_count:
        return table
    columns = list(table.columns)
    columns[column] = pc.if_else(never, None, cells)
    return replace(table, columns=columns)


def _last_weekday(day: dt.date, terms: pd.DataFrame) -> dt.date:
    return day if terms["crypto"].any() else day - dt.timedelta(max(day.weekday() - 4, 0))
