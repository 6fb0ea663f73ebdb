"""Standard errors that allow for bursts and slow drift: the sample is cut into long blocks."""

import numpy as np
from scipy.special import stdtrit

from env.dynamics.venue.activity import open_seconds
from env.numerics.arrays import Floats, Ints
from env.settings.venue_file import Value

BLOCKS = 12
FEWEST_DAYS = 5  # to say how one day differs from the next
FEWEST_CASES = 30

_MOST_LOG_ERROR = 1.5


def blocks_of(sessions: Floats, times: Floats) -> Ints:
    """Which of BLOCKS equal stretches of open time each time is in."""
    share = open_seconds(sessions, times) / np.diff(sessions).sum()
    return np.minimum(share * BLOCKS, BLOCKS - 1).astype(np.int64)


def sums_by(group: Ints, columns: Floats, count: int = BLOCKS) -> Floats:
    """A row a group, with the sum of each column."""
    return np.column_stack([np.bincount(group, column, count) for column in columns.T])


def block_error(influence: Floats) -> Floats:
    """Standard errors, from a row a block of what it adds to each estimate.

    They are scaled by Student's t, so that 1.96 of them hold the truth 95% of the time.
    """
    count = len(influence)
    error: Floats = np.sqrt(count * influence.var(axis=0, ddof=1))
    return error * float(stdtrit(count - 1, 0.975)) / 1.96


def fitted_positive(value: float, log_error: float) -> Value:
    """A positive value. One that is hardly known at all gets a wide range."""
    if log_error <= _MOST_LOG_ERROR:
        return Value.fitted(value, value * log_error, "log")
    return within_a_factor(value, 20.0)


def within_a_factor(value: float, factor: float) -> Value:
    """An assumed value that may be this many times smaller or larger."""
    return Value.assumed(value, value / factor, value * factor, "log")


def fitted_share(value: float, error: float) -> Value:
    """A share. It is kept one error from 0 and 1, where the logit scale has no width."""
    margin = min(max(error, 1e-6), 0.5)
    return Value.fitted(min(max(value, margin), 1.0 - margin), margin, "logit")


def share_of(hits: Floats, cases: Floats, block: Ints, otherwise: Value) -> Value:
    """The sum of `hits` over that of `cases`, or `otherwise` if there are too few."""
    return ratio_of(hits, cases, block) if np.count_nonzero(cases) >= FEWEST_CASES else otherwise


def ratio_of(hits: Floats, cases: Floats, block: Ints) -> Value:
    """The sum of `hits` over that of `cases`, as a share."""
    count = np.count_nonzero(cases)
    found, tried = (np.bincount(block, each, BLOCKS) for each in (hits, cases))
    share = found.sum() / tried.sum()
    binomial = np.sqrt(max(share * (1.0 - share), 1.0 / count) / count)
    return fitted_share(
        share, max(float(block_error((found - share * tried) / tried.sum())), binomial)
    )
