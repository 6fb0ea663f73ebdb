"""Cleans a series of snapshots: its sweeps, its hours and its stale copies."""

import numpy as np
import pandas as pd

from env.data.chains.selection import keep
from env.data.history.clock import Clock
from env.data.reading import Reading
from env.numerics.arrays import Floats, Ints

# A recorder that has been silent for so long has finished. To wait for that needs no look ahead.
QUIET_SECONDS = 10.0
_LONGEST_PAUSE = 150.0  # within a sweep
_FEWEST_TO_BE_UNIQUE = 8  # fewer quotes could all come back by chance
_CONTENT = ["contract", "bid", "ask", "bid_size", "ask_size", "mark", "volume"]


def clean_snapshots(rows: pd.DataFrame, clock: Clock, reading: Reading) -> pd.DataFrame:
    """The live rows, with their `sweep` and `snapshot`. `rows` are in order of time."""
    rows = keep(rows, ~rows.duplicated(["time", "contract"]), "repeated", reading)
    times = rows["time"].to_numpy()
    sweep = _sweeps(times, rows["contract"].to_numpy())
    rows = rows.assign(sweep=sweep, snapshot=_known_at(rows, sweep))
    stale = _stale(rows)
    if not clock.once_a_day:
        opens, closes = clock.sessions_at(times).T
        in_hours = pd.Series((opens <= times) & (times <= closes), rows.index)
        rows = keep(rows, in_hours, "outside the trading hours", reading)
    rows = keep(rows, ~stale[rows.index], "a stale copy of an earlier snapshot", reading)
    rows = keep(rows, ~_on_a_still_holiday(rows, clock), "on a holiday", reading)
    return rows.assign(sweep=pd.factorize(rows["sweep"])[0])


def _sweeps(times: Floats, contracts: Ints) -> Ints:
    """A new sweep starts after a pause, or at the stamp at which a contract comes round again."""
    place = pd.Series(np.arange(len(times)))
    before = place.groupby(contracts).shift(fill_value=-1).to_numpy(copy=True)
    paused = np.flatnonzero(np.diff(times) > _LONGEST_PAUSE)
    before[paused + 1] = paused
    latest = np.maximum.accumulate(before)
    starts, start = np.zeros(len(times), dtype=np.int64), 0
    while (again := latest.searchsorted(start)) < len(times):
        start = int(times.searchsorted(times[again]))
        starts[start] = 1
    return starts.cumsum()


def _known_at(rows: pd.DataFrame, sweep: Ints) -> Floats:
    """A row's own time; or, where each has its own, a moment after the last of its run."""
    times, first = rows["time"].to_numpy(), rows[sweep == 0]
    if first["time"].nunique() <= first["expiry"].nunique():
        return times
    ends = np.append((np.diff(times) > QUIET_SECONDS) | (np.diff(sweep) > 0), True)
    return times[ends][np.cumsum(ends) - ends] + QUIET_SECONDS


def _stale(rows: pd.DataFrame) -> pd.Series:
    """Rows of an expiry whose quotes, sizes and volumes are all those of an earlier snapshot."""
    page = rows.groupby(["snapshot", "expiry"], sort=False).ngroup().to_numpy()
    few = np.bincount(page, rows["ask"] > 0)[page] < _FEWEST_TO_BE_UNIQUE
    content = rows[_CONTENT].assign(time=rows["spot"].fillna(rows["time"]).where(few))
    prints = np.zeros(page.max() + 1, dtype=np.uint64)
    np.add.at(prints, page, pd.util.hash_pandas_object(content, index=False).to_numpy())
    return pd.Series(pd.Series(prints).duplicated().to_numpy()[page], rows.index)


def _on_a_still_holiday(rows: pd.DataFrame, clock: Clock) -> pd.Series:
    """Calendars miss special sessions, so a holiday is live once the underlying has moved on it."""
    days = pd.Series(clock.days(rows["time"].to_numpy()), rows.index)
    shut = days.isin([day for day in days.unique() if clock.is_holiday(day.date())])
    mark = rows["spot"].fillna(rows["sweep"])[shut]
    moved = mark != mark.groupby(days[shut]).transform("first")
    return shut & ~moved.groupby(days[shut]).cummax().reindex(rows.index, fill_value=False)
