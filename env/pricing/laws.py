"""Two kinds of law for the underlying at one expiry, over its forward, so each has a mean of 1.

Each gives the out-of-the-money option's undiscounted price, and the density, at log-moneyness k.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from env.numerics.arrays import Floats
from env.pricing.essvi import total_variance
from env.pricing.knots import DEGREE, Knots
from env.pricing.time_value import intrinsic_value, log_time_value, log_vega


class EssviLaw(NamedTuple):
    """The law that one eSSVI slice implies."""

    theta: float
    rho: float
    psi: float

    def total_vol(self, k: Floats) -> Floats:
        return np.sqrt(total_variance(k, *self))

    def log_time_value(self, k: Floats) -> Floats:
        return log_time_value(k, self.total_vol(k))

    def time_value(self, k: Floats) -> Floats:
        return np.exp(self.log_time_value(k))

    def density(self, k: Floats) -> Floats:
        """Black's density at each strike's own vol, times Durrleman's factor for the smile."""
        variance, phi = total_variance(k, *self), self.psi / np.sqrt(self.theta)
        root = np.sqrt((phi * k + self.rho) ** 2 + 1 - self.rho**2)
        slope = self.theta * phi * (self.rho + (phi * k + self.rho) / root) / 2
        curvature = self.psi**2 * (1 - self.rho**2) / (2 * root**3)
        factor = (1 - k * slope / (2 * variance)) ** 2 - slope**2 * (1 / variance + 1 / 4) / 4
        total_vol = np.sqrt(variance)
        return (factor + curvature / 2) * np.exp(log_vega(k, total_vol) - 2 * k) / total_vol


@dataclass(frozen=True)
class SplineLaw:
    """A law whose call price is a B-spline in the strike.

    The spline's coefficients are the calls' intrinsic values at the knots' nodes, plus
    `time_values`. A spline is convex wherever its coefficients are, and lies above another
    wherever its coefficients do, so finitely many inequalities rule out arbitrage at every strike.
    """

    knots: Knots
    time_values: Floats

    def time_value(self, k: Floats) -> Floats:
        put, call = self._prices
        moneyness = self._moneyness(k)
        return np.where(k < 0, put(moneyness), call(moneyness))

    def density(self, k: Floats) -> Floats:
        return self._density(self._moneyness(k))

    @cached_property
    def density_coefficients(self) -> Floats:
        """The B-spline coefficients of the call's second derivative in the strike."""
        return self.knots.curvature @ self.time_values + self.knots.intrinsic_curvature

    def lies_above(self, earlier: "SplineLaw") -> bool:
        """Whether no call is cheaper than `earlier`'s, which must have all of this law's knots."""
        matrix, offset = self.knots.refined_to(earlier.knots)
        return bool((matrix @ self.time_values + offset >= earlier.time_values).all())

    @cached_property
    def _prices(self) -> list[BSpline]:
        """The put and the call. Each is used out of the money, where parity would lose digits."""
        sides = (intrinsic_value(self.knots.nodes, call) for call in (False, True))
        return [BSpline(self.knots.clamped, self.time_values + side, DEGREE) for side in sides]

    @cached_property
    def _density(self) -> BSpline:
        return BSpline(self.knots.clamped[2:-2], self.density_coefficients, DEGREE - 2)

    def _moneyness(self, k: Floats) -> Floats:
        """Price and density are 0 at the outer knots, as they are beyond them."""
        return np.clip(np.exp(np.minimum(k, 700)), *self.knots.moneyness[[0, -1]])
