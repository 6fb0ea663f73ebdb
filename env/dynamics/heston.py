"""Heston's stochastic volatility."""

import math
from typing import NamedTuple

import numpy as np

from env.arrays import Floats
from env.compiler import kernel
from env.dynamics.paths import PricePaths
from env.elementary import exp, positive_part
from env.spec import OPENING_SPOT, SECONDS_A_YEAR, MarketSpec
from env.streams import Days, Use


class _Parameters(NamedTuple):
    dt: float
    mu: float
    v0: float
    vbar: float
    kappa: float
    xi: float
    correlation: float


class Heston:
    """dS = mu S dt + sqrt(v) S dW, and dv = kappa (vbar - v) dt + xi sqrt(v) dZ.

    The log spot takes Euler steps, so that it is a martingale when mu = 0. The variance is floored
    at zero.
    """

    def __init__(self, spec: MarketSpec) -> None:
        market, heston = spec.settings.market, spec.settings.heston
        self.steps = market.steps
        self.step_seconds = market.step_seconds
        dt = self.step_seconds / SECONDS_A_YEAR
        self._parameters = _Parameters(
            dt, heston.mu, *spec.variances, heston.kappa, heston.xi, heston.correlation
        )

    def paths(self, days: Days) -> PricePaths:
        spot, variance = np.empty((2, len(days), self.steps + 1))
        for day, generator in enumerate(days.generators(Use.PRICE)):
            shocks = generator.standard_normal((self.steps, 2))
            _simulate(self._parameters, shocks, spot[day], variance[day])
        return PricePaths(spot, variance, np.array(days.indices))


@kernel
def _simulate(heston: _Parameters, shocks: Floats, spot: Floats, variance: Floats) -> None:
    independent = math.sqrt(1.0 - heston.correlation**2)
    spot[0], variance[0] = OPENING_SPOT, heston.v0
    for t in range(len(shocks)):
        step_sd = math.sqrt(variance[t] * heston.dt)
        spot[t + 1] = spot[t] * exp(
            (heston.mu - 0.5 * variance[t]) * heston.dt + step_sd * shocks[t, 0]
        )
        variance_shock = heston.correlation * shocks[t, 0] + independent * shocks[t, 1]
        pull = heston.kappa * (heston.vbar - variance[t]) * heston.dt
        variance[t + 1] = positive_part(variance[t] + pull + heston.xi * step_sd * variance_shock)
