"""The arithmetic of a Kalman filter whose model may have one wrong coefficient.

Beside the usual mean and covariance it carries how the mean would differ for each unit of that
mistake, and the evidence about it (Friedland's separate bias). The mistake is taken to be zero
on most days and normal on the rest, so allowing for it costs almost nothing where there is none.
"""

import math
from typing import Any

import numpy as np

from env.numerics.compiler import internal, summing_kernel
from env.numerics.elementary import logistic

_LEAST_VARIANCE = 1e-18  # so that a state which is known exactly divides nothing by zero
_PRIOR_LOG_ODDS = -3.0  # of a day with a mistake: about 1 in 20


def belief_fields(states: int) -> list[tuple[Any, ...]]:
    """The fields of a record that holds one filter. `row` and `gain` are scratch."""
    vectors = [(name, np.float64, (states,)) for name in ("mean", "by_mistake", "row", "gain")]
    scalars = [(name, np.float64) for name in ("evidence", "information", "mistake")]
    return [*vectors, ("covariance", np.float64, (states, states)), *scalars]


@internal
def believed(belief: Any, state: int) -> float:
    """A state's mean, with the likely mistake put right."""
    return belief.mean[state] + belief.mistake * belief.by_mistake[state]


@summing_kernel
def measure(belief: Any, surprise: float, noise_variance: float) -> float:
    """Take in a measurement of `belief.row` times the states, which exceeded its `believed` value
    by `surprise`. Returns that surprise in standard deviations."""
    row, gain, covariance = belief.row, belief.gain, belief.covariance
    variance, by_mistake = noise_variance + _LEAST_VARIANCE, 0.0
    for i in range(len(row)):
        total = 0.0
        for j in range(len(row)):
            total += covariance[i, j] * row[j]
        gain[i] = total
        variance += total * row[i]
        by_mistake += belief.by_mistake[i] * row[i]
    precision, plain = 1.0 / variance, surprise + belief.mistake * by_mistake
    for i in range(len(row)):
        share = gain[i] * precision
        belief.mean[i] += share * plain
        belief.by_mistake[i] -= share * by_mistake
        for j in range(len(row)):
            covariance[i, j] -= gain[i] * gain[j] * precision
    belief.evidence += plain * by_mistake * precision
    belief.information += by_mistake * by_mistake * precision
    return surprise * math.sqrt(precision)


@internal
def fade(belief: Any, state: int, kept: float, added_variance: float) -> None:
    """A step of an AR(1) state."""
    belief.mean[state] *= kept
    belief.by_mistake[state] *= kept
    for other in range(len(belief.mean)):
        belief.covariance[state, other] *= kept
        belief.covariance[other, state] *= kept
    belief.covariance[state, state] += added_variance


@internal
def weigh_mistake(belief: Any, sd: float) -> None:
    """Set `mistake` to its posterior mean, where one that exists has this standard deviation."""
    shrinkage = 1.0 + belief.information * sd * sd
    if_any = belief.evidence * sd * sd / shrinkage
    log_odds = _PRIOR_LOG_ODDS + 0.5 * (belief.evidence * if_any - math.log(shrinkage))
    belief.mistake = logistic(log_odds) * if_any
