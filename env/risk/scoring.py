"""The score of a set of days, and the uncertainty of a difference in scores."""

from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats
from env.risk.tail import empirical_tail
from env.settings.training import ScoreSection

_RESAMPLES = 2000


class Interval(NamedTuple):
    mean: float
    low: float
    high: float


def score(daily_pnl: Floats, rule: ScoreSection) -> float:
    """(1 - w) * mean daily P&L + w * mean of the worst days.

    >>> score(np.array([-4.0, -2.0, 1.0, 9.0]), ScoreSection(tail_weight=0.5, tail_level=0.5))
    -1.0
    """
    worst_days = -empirical_tail(daily_pnl, rule.tail_level).cvar
    return (1.0 - rule.tail_weight) * float(daily_pnl.mean()) + rule.tail_weight * worst_days


def paired_interval(first: Floats, second: Floats, source: Floats, rule: ScoreSection) -> Interval:
    """The first score less the second on the same days, with a 95% bootstrap interval.

    Days that replay the same prices, and so have the same `source`, are resampled together.
    """
    order = np.argsort(source, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(source[order])) + 1)
    generator = np.random.default_rng(0)
    differences = np.empty(_RESAMPLES)
    for resample in range(_RESAMPLES):
        if 1 < len(groups) < len(source):
            chosen = generator.integers(len(groups), size=len(groups))
            days = np.concatenate([groups[group] for group in chosen])
        else:
            days = generator.integers(len(source), size=len(source))
        differences[resample] = score(first[days], rule) - score(second[days], rule)
    low, high = np.quantile(differences, [0.025, 0.975])
    return Interval(score(first, rule) - score(second, rule), float(low), float(high))
