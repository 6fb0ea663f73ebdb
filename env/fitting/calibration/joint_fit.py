"""All slices fitted together, under the exact no-arbitrage conditions.

Levenberg-Marquardt on the vol errors and a rising penalty for each breach. What is left of the
breaches is then lifted away. It is written out because the normal equations are block
tridiagonal: a general solver takes many times as long as the separate fits do.
"""

import numpy as np
from scipy.linalg import solveh_banded

from env.fitting.calibration.smiles import Smile
from env.numerics.arrays import Floats
from env.numerics.clock import CALENDAR_DAYS
from env.pricing.essvi import Surface, total_variance
from env.pricing.term_structure import (
    SLOPE_LIMIT,
    SLOPE_RATIO_LIMIT,
    Wings,
    butterfly_floor,
    calendar_floor,
    lifted,
)

# The expiries that a market maker quotes, in years. Where they conflict with others, they win.
TRADED_MATURITIES = (6.5 / CALENDAR_DAYS, 130.5 / CALENDAR_DAYS)
_WEIGHT_ELSEWHERE = 0.3
_PENALTIES = (0.03, 0.3, 3.0, 30.0, 300.0)
_STEPS_A_PENALTY = 40
_TOLERANCE = 1e-5
_BUMP = 1e-7


def fit_jointly(smiles: list[Smile], start: Surface) -> Surface:
    """The surface nearest the mids that passes the certificate, searched for from `start`."""
    problem = _Problem(smiles, start)
    point = problem.start
    for penalty in _PENALTIES:
        point = _descend(problem, point, penalty)
    return lifted(problem.wings(point)).surface()


class _Problem:
    """A point has shape [..., 3, slices]: log theta, and both wing slopes scaled to order 1."""

    def __init__(self, smiles: list[Smile], start: Surface) -> None:
        self.counts = np.array([len(smile.k) for smile in smiles])
        self.firsts = np.cumsum(self.counts) - self.counts
        self.k = np.concatenate([smile.k for smile in smiles])
        self.mid = np.concatenate([smile.mid for smile in smiles])
        maturities = np.array([smile.maturity for smile in smiles])
        traded = (maturities > TRADED_MATURITIES[0]) & (maturities < TRADED_MATURITIES[1])
        self.maturity = np.repeat(maturities, self.counts)
        self.weight = np.repeat(np.where(traded, 1.0, _WEIGHT_ELSEWHERE), self.counts)
        self.scale = np.sqrt(start.theta)
        theta, right, left = Wings.of(start)
        self.start = np.array([np.log(theta), right / self.scale, left / self.scale])

    def wings(self, point: Floats) -> Wings:
        log_theta, right, left = np.moveaxis(point, -2, 0)
        return Wings(np.exp(log_theta.clip(-30, 10)), right * self.scale, left * self.scale)

    def errors(self, point: Floats) -> Floats:
        """Weighted vol errors, [..., quotes]."""
        theta, right, left = self.wings(point)
        surface = Wings(theta, np.maximum(right, 1e-12), np.maximum(left, 1e-12)).surface()
        variance = total_variance(self.k, *(np.repeat(x, self.counts, axis=-1) for x in surface))
        return self.weight * (np.sqrt(np.maximum(variance, 0) / self.maturity) - self.mid)

    def breaches(self, point: Floats) -> Floats:
        """Positive where a condition fails, [..., conditions, slices].

        A slice's breaches involve only it and the slice before.
        """
        theta, right, left = self.wings(point)
        own = [
            (SLOPE_RATIO_LIMIT * left - right) / self.scale,
            (SLOPE_RATIO_LIMIT * right - left) / self.scale,
            (np.maximum(right, left) - SLOPE_LIMIT) / self.scale,
            butterfly_floor(right, left) / theta - 1,
        ]
        growth = calendar_floor(np.maximum(right, 1e-12), np.maximum(left, 1e-12))
        paired = np.stack(
            [
                -np.diff(right) / self.scale[1:],
                -np.diff(left) / self.scale[1:],
                np.log(growth) - np.diff(np.log(theta)),
            ],
            axis=-2,
        )
        paired = np.concatenate([np.full((*paired.shape[:-1], 1), -1.0), paired], axis=-1)
        return np.concatenate([np.stack(own, axis=-2), paired], axis=-2)

    def cost(self, point: Floats, penalty: float) -> float:
        breaches = penalty * np.maximum(self.breaches(point), 0)
        return float(np.sum(self.errors(point) ** 2) + np.sum(breaches**2))

    def normal_equations(self, point: Floats, penalty: float) -> tuple[Floats, Floats]:
        """J'J in lower banded form and J'r, with the unknowns ordered slice by slice."""
        slices = point.shape[1]
        bumps = _BUMP * np.eye(4, 3, -1)[:, :, None]  # none, then each parameter of every slice
        errors = self.errors(point + bumps)
        slopes = (errors[1:] - errors[0]) / _BUMP
        diagonal = np.add.reduceat(slopes[:, None] * slopes, self.firsts, axis=-1)
        gradient = np.add.reduceat(slopes * errors[0], self.firsts, axis=-1)

        # Bumping every other slice tells a breach's slope in its own slice from the one before.
        odd = np.arange(slices) % 2 == 1
        breaches = self.breaches(point + np.stack([bumps * odd, bumps * ~odd]))
        active = penalty * (breaches[0, 0] > 0)
        by_odd, by_even = active * (breaches[:, 1:] - breaches[0, 0]) / _BUMP
        own, before = np.where(odd, by_odd, by_even), np.where(odd, by_even, by_odd)[..., 1:]
        excess = active * breaches[0, 0]
        diagonal += np.einsum("ics,jcs->ijs", own, own)
        diagonal[..., :-1] += np.einsum("ics,jcs->ijs", before, before)
        gradient += np.einsum("ics,cs->is", own, excess)
        gradient[:, :-1] += np.einsum("ics,cs->is", before, excess[:, 1:])
        below = np.einsum("ics,jcs->ijs", own[..., 1:], before)

        bands = np.zeros((6, slices, 3))
        for column in range(3):
            bands[: 3 - column, :, column] = diagonal[column:, column]
            bands[3 - column : 6 - column, :-1, column] = below[:, column]
        return bands.reshape(6, -1), gradient.T.ravel()


def _descend(problem: _Problem, point: Floats, penalty: float) -> Floats:
    cost, damping = problem.cost(point, penalty), 1e-4
    for _ in range(_STEPS_A_PENALTY):
        bands, gradient = problem.normal_equations(point, penalty)
        while True:
            damped = bands.copy()
            damped[0] += damping + 1e-12 * bands[0]
            step = solveh_banded(damped, -gradient, lower=True).reshape(-1, 3).T
            trial_cost = problem.cost(point + step, penalty)
            if trial_cost < cost:
                break
            damping *= 10
            if damping > 1e8:
                return point
        gain, point, cost, damping = cost - trial_cost, point + step, trial_cost, damping / 10
        if gain < _TOLERANCE * cost:
            break
    return point
