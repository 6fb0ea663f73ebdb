"""Intervals for a short series of days, in which one day depends on the days before."""

from collections.abc import Callable

import numpy as np
from scipy.stats import t as student

from env.numerics.arrays import Ints
from env.risk.scoring import Interval

FEWEST_DAYS = 5
_RESAMPLES = 2000


def block_interval(statistic: Callable[[Ints], float], days: int) -> Interval | None:
    """A statistic of the days at some indices, with a 95% interval. None if they are too few.

    Its standard error is from a circular bootstrap of blocks of days^(1/3) days. With so few
    blocks the bootstrap's own quantiles are too narrow, so Student's t is used in their place.
    """
    if days < FEWEST_DAYS:
        return None
    length = round(days ** (1 / 3))
    starts = np.random.default_rng(0).integers(days, size=(_RESAMPLES, -(-days // length), 1))
    resampled = ((starts + np.arange(length)) % days).reshape(_RESAMPLES, -1)[:, :days]
    error = np.std([statistic(chosen) for chosen in resampled]) * (days / (days - length)) ** 0.5
    mean, reach = statistic(np.arange(days)), float(student.ppf(0.975, days / length - 1) * error)
    return Interval(mean, mean - reach, mean + reach)
