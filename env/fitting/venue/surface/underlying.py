"""The underlying's returns, and from them its volatility over the implied one, and its jumps."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import gammaln, logsumexp

from env.data.history import History
from env.dynamics.venue.clock import Clock
from env.fitting.venue.surface.guess import Guesses
from env.fitting.venue.surface.priors import UNDERLYING
from env.fitting.venue.surface.sample import blocks_of
from env.fitting.venue.surface.scoring import Weighted, most_probable
from env.numerics.arrays import Floats
from env.settings.venue_file import Values

_SECONDS = 900.0  # shorter returns are mostly the noise of a stale or rounded price
_MOST_RETURNS = 20_000
_SPIKE = 15.0  # in median moves
_JUMP_COUNTS = np.arange(12.0)[:, None]


class Returns(NamedTuple):
    start: Floats
    end: Floats
    size: Floats  # of the log price

    def days(self, clock: Clock) -> Floats:
        return np.maximum(clock.at(self.end) - clock.at(self.start), 1e-6)


def returns_of(history: History) -> Returns:
    """From the last price in each quarter of an hour. A sweep's price is its median."""
    rows = history.rows
    if history.kind == "snapshots":
        rows = rows.groupby("sweep")[["time", "underlying"]].median()
    times, prices = rows["time"].to_numpy(), rows["underlying"].to_numpy()
    last = np.flatnonzero(np.diff(times // _SECONDS, append=np.inf))[-_MOST_RETURNS:]
    times, logs = times[last], np.log(prices[last])
    kept = ~_is_spike(logs)
    start, end, size = times[kept][:-1], times[kept][1:], np.diff(logs[kept])
    long_enough = end - start >= 0.1 * _SECONDS
    return Returns(start[long_enough], end[long_enough], size[long_enough])


def _is_spike(logs: Floats) -> np.ndarray:
    """A price far from those on both sides of it is a wrong one. A jump stays, and is kept."""
    moves = np.abs(np.diff(logs))
    usual = np.median(moves[moves > 0.0]) if moves.any() else 0.0
    return np.abs(logs - median_filter(logs, 9, mode="nearest")) > _SPIKE * usual


def fit_underlying(history: History, returns: Returns, clock: Clock, implied: Floats) -> Guesses:
    """A normal law with normal jumps, scaled by the `implied` volatility at each return's start."""
    days, squares = returns.days(clock), 365.0 * (returns.size / implied) ** 2

    def log_likelihood(values: Values) -> Floats:
        ratio, rate, share = (values[name] for name in UNDERLYING)
        chance = _JUMP_COUNTS * np.log(rate * days) - gammaln(_JUMP_COUNTS + 1.0)
        variance = ratio**2 * ((1.0 - share) * days + _JUMP_COUNTS * share / rate)
        density = -0.5 * (np.log(variance) + squares / variance)
        return np.asarray(logsumexp(chance + density, axis=0) - logsumexp(chance, axis=0))

    if not len(days):
        return dict(UNDERLYING)
    blocks = blocks_of(returns.end, history)
    return most_probable(log_likelihood, Weighted(np.ones(len(days))), UNDERLYING, blocks).guesses
