"""Mehrotra's interior-point method for the fair surface's programme.

Clarabel finds the same minimum, and a test holds this to it. On a full SPX chain it takes four to
seven times as long, which is about twice the whole eSSVI calibration and too slow for `quote`.
Here each quote's three variables are eliminated by hand, and what remains is banded, so an
iteration's cost is linear in both the quotes and the expiries.

Every iterate meets every inequality strictly, so stopping early costs fit and never arbitrage.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError

from env.fitting.fair.normal_equations import NormalEquations
from env.numerics.arrays import Floats

_MOST_ITERATIONS = 100
_GAP = 1e-5  # the mean product of a slack and its multiplier, at convergence
_STEP_SHARE = 0.99  # of the way to the nearest bound


class Affine(NamedTuple):
    """The map x -> matrix @ x + offset."""

    matrix: sparse.csr_array
    offset: Floats

    def at(self, x: Floats) -> Floats:
        return self.matrix @ x + self.offset


class Programme(NamedTuple):
    """Minimise |squares|^2 / 2 + sum of loss(misses), with slacks >= 0.

    A miss costs `pull` * miss^2 / 2 up to its `tolerance`, and `cost` a unit beyond it.
    """

    squares: Affine
    misses: Affine
    tolerance: Floats
    pull: Floats
    cost: Floats
    slacks: Affine


class _Step(NamedTuple):
    x: Floats
    slack: Floats
    multiplier: Floats


def solve(programme: Programme, start: Floats) -> tuple[Floats, bool]:
    """The minimiser, from a `start` whose slacks are all positive, and whether it was reached."""
    point = _Iterate(programme, start)
    for _ in range(_MOST_ITERATIONS):
        slack, multiplier = point.slack, point.multiplier
        gap = slack @ multiplier / len(slack)
        if gap < _GAP:
            return point.x, True
        try:
            point.factorise()
        except LinAlgError:
            break
        bold = point.step_toward(np.zeros(len(slack)))
        primal, dual = _longest(slack, bold.slack), _longest(multiplier, bold.multiplier)
        reached = (slack + primal * bold.slack) @ (multiplier + dual * bold.multiplier) / len(slack)
        step = point.step_toward(
            gap * (reached / gap) ** 3 - primal * dual * bold.slack * bold.multiplier
        )
        if not np.isfinite(step.x).all():
            break
        point.x = point.x + (primal := _longest(slack, step.slack)) * step.x
        point.slack = slack + primal * step.slack
        point.multiplier = multiplier + _longest(multiplier, step.multiplier) * step.multiplier
    return point.x, False


def _longest(values: Floats, step: Floats) -> float:
    return _STEP_SHARE / max(_STEP_SHARE, -float((step / values).min()))


class _Iterate:
    """A miss is split into a part within its tolerance, plus an excess, less a shortfall.

    The slacks are the programme's own, then four a quote: the first part's distances from its
    lower and upper bounds, the excess and the shortfall.
    """

    def __init__(self, programme: Programme, start: Floats) -> None:
        self.programme, self.x = programme, start
        squares, misses, tolerance, _, cost, slacks = programme
        rows = sparse.vstack([squares.matrix, slacks.matrix, misses.matrix], format="csr")
        self._equations, self._transposed = NormalEquations(rows), rows.T
        miss = misses.at(start)
        outside = [np.maximum(side * miss, 0) + 1 for side in (1, -1)]
        self.slack = np.concatenate([slacks.at(start), tolerance, tolerance, *outside])
        self.multiplier = cost.max() / self.slack
        self._parts(self.multiplier)[1][2:] = cost

    def factorise(self) -> None:
        self._stiffness = self.multiplier / self.slack
        own, (lower, upper, excess, shortfall) = self._parts(self._stiffness)
        self._give = 1 / np.array([self.programme.pull + lower + upper, excess, shortfall])
        self._weight = 1 / self._give.sum(axis=0)
        self._squares = self.programme.squares.at(self.x)
        self._equations.factorise(np.concatenate([np.ones(len(self._squares)), own, self._weight]))

    def step_toward(self, products: Floats) -> _Step:
        """Newton's step to where each slack times its multiplier is `products`."""
        push = products / self.slack
        own, (lower, upper, excess, shortfall) = self._parts(push)
        within = self._parts(self.slack)[1][0] - self.programme.tolerance
        pull, cost = self.programme.pull, self.programme.cost
        forces = np.array([lower - upper - pull * within, excess - cost, cost - shortfall])
        drift = (self._give * forces).sum(axis=0)
        pulls = np.concatenate([-self._squares, own, self._weight * drift])
        x = self._equations.solve(self._transposed @ pulls)
        price = self._weight * (self.programme.misses.matrix @ x - drift)
        within, excess, surplus = self._give * (forces + price)
        slack = np.concatenate(
            [self.programme.slacks.matrix @ x, within, -within, excess, -surplus]
        )
        return _Step(x, slack, push - self.multiplier - self._stiffness * slack)

    def _parts(self, values: Floats) -> tuple[Floats, Floats]:
        own = len(self.programme.slacks.offset)
        return values[:own], values[own:].reshape(4, -1)
