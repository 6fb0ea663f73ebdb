"""What a Kalman filter believes of the states, and how one price changes that.

The factors have a full covariance. The states of expiries and strikes are each kept on their own,
so an update costs the same however many contracts there are.
"""

import math
from typing import NamedTuple

import numpy as np

from env.dynamics.venue.model import (
    BASIS,
    CARRY,
    CORRECTION,
    CURVE,
    EXPIRY_BASIS,
    EXPIRY_LEVEL,
    FACTOR_COUNT,
    LEVEL,
    MEDIUM,
    SHORT,
    SHORT_CURVE,
    SHORT_SKEW,
    SKEW,
    Board,
    Model,
    Processes,
)
from env.dynamics.venue.smile import (
    Point,
    Slice,
    Term,
    Worth,
    point_of,
    slice_of,
    smile_slope,
    term_of,
    worth_of,
)
from env.numerics.arrays import Floats
from env.numerics.compiler import internal
from env.numerics.elementary import clip, exp

OUTLIER = 3.0  # a price further off than this many standard deviations counts as if it were here

_MEAN, _KNOWN, _CLOCK = range(3)  # known is how far a variance is below its first value
_STATES = FACTOR_COUNT + 3


class Belief(NamedTuple):
    factors: Floats
    covariance: Floats
    local: Floats  # a row a state
    ahead: Floats  # the factors, carried forward to the moment that is asked about
    decay: Floats  # and how much of each is left by then
    loading: Floats  # one price's slope in the factors, then in its three local states
    gain: Floats  # their covariance with that price
    own: Floats  # the mean and variance of those three


class View(NamedTuple):
    """One contract at one moment."""

    term: Term
    smile: Slice
    point: Point
    worth: Worth


def first_belief(model: Model, board: Board) -> Belief:
    """The belief of one who has seen nothing."""
    factors = model.factors
    return Belief(
        factors.mean.copy(), np.diag(factors.first_variance), np.zeros((board.local_count, 3)),
        factors.mean.copy(), np.ones(FACTOR_COUNT), np.zeros(_STATES), np.zeros(_STATES),
        np.zeros((3, 2)),
    )  # fmt: skip


@internal
def look_ahead(belief: Belief, factors: Processes, days: float, log_return: float) -> None:
    for i in range(FACTOR_COUNT):
        belief.decay[i] = exp(-days * factors.speed[i])
        away = belief.decay[i] * (belief.factors[i] - factors.mean[i])
        belief.ahead[i] = factors.mean[i] + away + factors.beta[i] * log_return


@internal
def move_ahead(belief: Belief, factors: Processes) -> None:
    """Make the moment that was last looked at the present."""
    for i in range(FACTOR_COUNT):
        belief.factors[i] = belief.ahead[i]
        for j in range(FACTOR_COUNT):
            belief.covariance[i, j] *= belief.decay[i] * belief.decay[j]
        belief.covariance[i, i] += factors.variance[i] * (1.0 - belief.decay[i] ** 2)


@internal
def local_at(
    belief: Belief, local: Processes, kind: int, row: int, clock: float
) -> tuple[float, float]:
    """A local state's mean and variance."""
    decay = exp(-abs(clock - belief.local[row, _CLOCK]) * local.speed[kind])
    known = decay * decay * belief.local[row, _KNOWN]
    return decay * belief.local[row, _MEAN], local.first_variance[kind] - known


@internal
def last_known(
    belief: Belief, local: Processes, kind: int, row: int, clock: float
) -> tuple[float, float]:
    """A local state's mean when it was last seen, and minus the log of what is left of that."""
    return belief.local[row, _MEAN], abs(clock - belief.local[row, _CLOCK]) * local.speed[kind]


@internal
def _rows(board: Board, contract: int) -> tuple[int, int, int]:
    expiry = board.expiry_of[contract]
    return 2 * expiry, 2 * expiry + 1, board.correction_of[contract]


@internal
def view_of(
    belief: Belief, model: Model, board: Board, contract: int, time: float, clock: float,
    log_spot: float,
) -> View:  # fmt: skip
    """A contract at the moment that was last looked at."""
    rows, own, expiry = _rows(board, contract), belief.own, board.expiry_of[contract]
    for kind in range(3):
        own[kind, 0], own[kind, 1] = local_at(belief, model.local, kind, rows[kind], clock)
    term = term_of(board.expiry[expiry] - time, board.expiry_clock[expiry] - clock)
    smile = slice_of(term, belief.ahead, own[EXPIRY_LEVEL, 0], own[EXPIRY_BASIS, 0], log_spot)
    point = point_of(smile, board.log_strike[contract], own[CORRECTION, 0])
    worth = worth_of(smile, point, board.strike[contract], board.sign[contract], model.rate)
    return View(term, smile, point, worth)


@internal
def price_variance(belief: Belief, view: View) -> tuple[float, float]:
    """The variance of the price last viewed: to first order, and what its curvature adds."""
    term, smile, point, worth = view
    slope, loading = smile_slope(smile, point), belief.loading
    level = worth.vega * clip(1.0 - slope * point.k / smile.deviation, 0.3, 2.0)
    forward = worth.delta - worth.vega * slope / smile.deviation
    loading[LEVEL], loading[MEDIUM], loading[SHORT] = level, level * term.medium, level * term.short
    loading[SKEW], loading[CURVE] = worth.vega * point.tilt, worth.vega * point.bend
    loading[SHORT_SKEW] = loading[SKEW] * term.smile
    loading[SHORT_CURVE] = loading[CURVE] * term.smile
    loading[CARRY], loading[BASIS] = forward * term.years, forward * term.basis
    loading[FACTOR_COUNT + EXPIRY_LEVEL] = level * term.own_level
    loading[FACTOR_COUNT + EXPIRY_BASIS] = forward * term.own_basis
    loading[FACTOR_COUNT + CORRECTION] = worth.vega * point.own
    variance = of_vol = 0.0
    for i in range(FACTOR_COUNT):
        of_vols = 0.0
        for j in range(CARRY):
            of_vols += belief.covariance[i, j] * loading[j]
        of_forward = belief.covariance[i, CARRY] * loading[CARRY]
        belief.gain[i] = of_vols + of_forward + belief.covariance[i, BASIS] * loading[BASIS]
        variance += loading[i] * belief.gain[i]
        of_vol += loading[i] * of_vols if i < CARRY else 0.0
    for kind in range(3):
        i = FACTOR_COUNT + kind
        belief.gain[i] = belief.own[kind, 1] * loading[i]
        variance += loading[i] * belief.gain[i]
        of_vol += loading[i] * belief.gain[i] if kind != EXPIRY_BASIS else 0.0
    convexity = 1.0 + (point.k / point.total_vol) ** 2
    return max(variance, 0.0), 0.5 * (convexity * of_vol / (worth.vega + 1e-100)) ** 2


@internal
def learn(
    belief: Belief, model: Model, board: Board, contract: int, clock: float, surprise: float,
    variance: float, push: float,
) -> None:  # fmt: skip
    """Take in the price last viewed, which was off by `surprise` with this `variance`."""
    weight = 1.0 / max(variance, abs(surprise) * math.sqrt(variance) / OUTLIER)
    gain, rows = belief.gain, _rows(board, contract)
    for i in range(FACTOR_COUNT):
        belief.factors[i] += gain[i] * weight * surprise
        belief.ahead[i] = belief.factors[i]
        for j in range(FACTOR_COUNT):
            belief.covariance[i, j] -= gain[i] * gain[j] * weight
    for kind in range(3):
        row, own_gain = rows[kind], gain[FACTOR_COUNT + kind]
        left = belief.own[kind, 1] - own_gain * own_gain * weight
        belief.local[row, _MEAN] = belief.own[kind, 0] + own_gain * weight * surprise
        belief.local[row, _KNOWN] = model.local.first_variance[kind] - left
        belief.local[row, _CLOCK] = clock
    belief.local[rows[CORRECTION], _MEAN] += push
