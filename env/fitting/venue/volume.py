"""When a venue's volume comes, from the counter in its snapshots."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from env.data.history import History
from env.dynamics.venue.activity import PARTS_OF_DAY, parts_of_day
from env.dynamics.venue.listing import Listing
from env.fitting.venue.daily_level import fit_daily_level
from env.fitting.venue.profile import (
    FLAT_PROFILE,
    fitted_profile,
    log_share_slopes,
    shows_a_profile,
)
from env.fitting.venue.sampling_error import (
    BLOCKS,
    block_error,
    blocks_of,
    fitted_positive,
    fitted_share,
    sums_by,
)
from env.numerics.arrays import Floats, Ints
from env.settings.venue_file import Value

_STALLED = 0.02  # a session with less of the median one's pace was not being recorded
_LAGS = np.arange(1, 7)
_FEWEST_PAIRS = 60
_UNKNOWN_BURSTS = {
    "arrivals.burst": Value.assumed(0.6, 0.3, 1.2, "log"),
    "arrivals.burst_memory": Value.assumed(0.4, 0.1, 0.7),
}


class Intervals(NamedTuple):
    """Stretches between snapshots, each with some volume, and the sessions as far as they go."""

    since: Floats
    until: Floats
    volume: Floats
    day: Ints
    sessions: Floats


def counted_intervals(history: History) -> Intervals:
    """The volume between sweeps. A sweep with none is joined to the next, as it may be stale."""
    rows, sessions = history.rows[history.rows["volume"] > 0], history.sessions
    sweeps = rows.groupby("sweep").agg(
        since=("since", "median"), until=("time", "median"), volume=("volume", "sum")
    )
    day = np.maximum(sessions[:, 0].searchsorted(sweeps["until"]) - 1, 0)
    sweeps = sweeps.assign(day=day, until=np.minimum(sweeps["until"], sessions[day, 1]))
    sweeps["start"] = np.maximum(sweeps["until"].shift(fill_value=-np.inf), sessions[day, 0])
    # The first count may reach back to before the recording. Its session then starts after it.
    slack = history.snapshot_seconds or 0.0
    sweeps = sweeps[
        (sweeps["since"] >= sessions[0, 0] - slack) & (sweeps["until"] > sweeps["start"])
    ]
    days = sweeps.groupby("day").agg(a=("start", "min"), b=("until", "max"), v=("volume", "sum"))
    pace = days["v"] / (days["b"] - days["a"])
    days = days[pace >= _STALLED * pace.median()]
    sweeps = sweeps[sweeps["day"].isin(days.index)]
    since, until, volume = sweeps[["start", "until", "volume"]].to_numpy(float).T
    return Intervals(
        since, until, volume, pd.factorize(sweeps["day"])[0], days[["a", "b"]].to_numpy()
    )


def fit_volume(history: History, intervals: Intervals, listing: Listing) -> dict[str, Value]:
    """The values named `arrivals.*`. The log of an interval's volume is fitted by least squares."""
    since, until, volume, day, sessions = intervals
    edges, counts = parts_of_day(history.week, sessions)[day], np.bincount(day)
    overlap = np.diff(np.clip(edges, since[:, None], until[:, None]))
    block = blocks_of(sessions, 0.5 * (since + until))

    def misses(logs: Floats) -> Floats:
        miss = np.log(volume / (overlap @ np.exp(logs)))
        return np.asarray(miss - (np.bincount(day, miss) / counts)[day])

    logs, profile = np.zeros(PARTS_OF_DAY), FLAT_PROFILE
    if shows_a_profile(history.week, sessions) and np.median(counts) >= PARTS_OF_DAY:
        # The weak pull toward 0 fixes the scale, which the days' own levels leave free.
        found = least_squares(lambda x: np.append(misses(x), 0.1 * x), logs)
        logs, scores = found.x, found.jac[: len(day)] * found.fun[: len(day), None]
        influence = sums_by(block, scores) @ np.linalg.inv(found.jac.T @ found.jac)
        profile = fitted_profile(logs, block_error(influence @ log_share_slopes(logs).T))

    bursts = _fit_bursts(misses(logs), day, block)
    size, memory = (bursts[name].value for name in _UNKNOWN_BURSTS)
    noise = np.log1p(np.expm1(size**2) * np.minimum((1 + memory) / (1 - memory) / counts, 1.0))
    amounts, week = np.bincount(day, volume).astype(float), history.week
    level = fit_daily_level("arrivals.volume", amounts, noise, sessions, week, listing, profile)
    return profile | bursts | level


def _fit_bursts(misses: Floats, day: Ints, block: Ints) -> dict[str, Value]:
    """From differences within a day, which its level does not touch. Errors are by jackknife."""
    pairs, squares = np.zeros((2, BLOCKS, len(_LAGS)))
    for column, lag in enumerate(_LAGS[: len(day) - 1]):
        same = day[lag:] == day[:-lag]
        pairs[:, column] = np.bincount(block[lag:], same, BLOCKS)
        halves = 0.5 * same * (misses[lag:] - misses[:-lag]) ** 2
        squares[:, column] = np.bincount(block[lag:], halves, BLOCKS)
    if (pairs.sum(axis=0) - pairs).min() < _FEWEST_PAIRS or not squares.any():
        return _UNKNOWN_BURSTS

    def solve(variogram: Floats) -> Floats:
        def miss(x: Floats) -> Floats:
            return np.asarray(np.log(np.exp(2 * x[0]) * (1.0 - x[1] ** _LAGS) / variogram))

        return np.asarray(least_squares(miss, [-1.0, 0.4], bounds=([-20, 0.0], [2.0, 0.95])).x)

    log_size, memory = solve(squares.sum(axis=0) / pairs.sum(axis=0))
    without = (squares.sum(axis=0) - squares) / (pairs.sum(axis=0) - pairs)
    errors = block_error(np.array([solve(each) for each in without])) * (BLOCKS - 1) / BLOCKS
    return {
        "arrivals.burst": fitted_positive(np.exp(log_size), errors[0]),
        "arrivals.burst_memory": fitted_share(memory, max(errors[1], len(day) ** -0.5)),
    }
