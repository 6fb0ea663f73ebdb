"""Cleans a series of snapshots: its sweeps, its hours and its stale copies."""

import numpy as np
import pandas as pd

from env.data.chains.selection import keep
from env.data.history.clock import Clock
from env.data.history.stale import copies, not_yet_open, of_another_moment, on_a_still_holiday
from env.data.reading import Reading
from env.numerics.arrays import Floats, Ints

# A recorder that has been silent for so long has finished. To wait for that needs no look ahead.
QUIET_SECONDS = 10.0
_LONGEST_PAUSE = 150.0  # within a sweep
_COPY, _MISFILED = STALE = ("a stale copy of an earlier snapshot", "of another moment's underlying")


def clean_snapshots(rows: pd.DataFrame, clock: Clock, reading: Reading) -> pd.DataFrame:
    """The live rows, with their `sweep` and `snapshot`. `rows` are in order of time."""
    rows = keep(rows, ~rows.duplicated(["time", "contract"]), "repeated", reading)
    times = rows["time"].to_numpy()
    sweep = _sweeps(times, rows["contract"].to_numpy())
    rows = rows.assign(sweep=sweep, snapshot=_known_at(rows, sweep))
    page = rows.groupby(["snapshot", "expiry"], sort=False).ngroup().to_numpy()
    stale = pd.Series(copies(rows, page), rows.index)
    if not clock.once_a_day:
        opens, closes = clock.sessions_at(times).T
        if not clock.every_day:
            stale |= not_yet_open(rows, page, opens)
        in_hours = pd.Series((opens <= times) & (times <= closes), rows.index)
        rows = keep(rows, in_hours, "outside the trading hours", reading)
    rows = keep(rows, ~stale[rows.index], _COPY, reading)
    rows = keep(rows, ~on_a_still_holiday(rows, clock), "on a holiday", reading)
    if not clock.once_a_day:
        rows = keep(rows, ~of_another_moment(rows), _MISFILED, reading)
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
