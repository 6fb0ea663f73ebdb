"""Heston's stochastic volatility, with optional jumps and a turbulent regime."""

import math
from typing import NamedTuple

import numpy as np

from env.dynamics.paths import PricePaths
from env.numerics.arrays import Floats
from env.numerics.compiler import inlined, kernel
from env.numerics.elementary import exp, positive_part
from env.numerics.streams import Days, Use
from env.settings.spec import OPENING_SPOT, SECONDS_A_YEAR, MarketSpec


class VarianceLaw(NamedTuple):
    dt: float
    v0: float
    vbar: float
    kappa: float
    xi: float
    correlation: float
    turbulent_variance: float


def variance_law(spec: MarketSpec, dt: float) -> VarianceLaw:
    heston = spec.settings.heston
    moves = (heston.kappa, heston.xi, heston.correlation, heston.turbulent_variance)
    return VarianceLaw(dt, *spec.variances, *moves)


@inlined
def foreseen_variance(law: VarianceLaw, variance: float, turbulent: Floats, t: int) -> float:
    """The variance after step t, but for its diffusion: mean reversion and any change of regime."""
    pull = law.kappa * (law.vbar + law.turbulent_variance * turbulent[t] - variance) * law.dt
    return variance + pull + law.turbulent_variance * (turbulent[t + 1] - turbulent[t])


@inlined
def _variance_news(law: VarianceLaw, spot_move: float, own_move: float) -> float:
    independent = math.sqrt(1.0 - law.correlation**2)
    return law.xi * (law.correlation * spot_move + independent * own_move)


class Heston:
    """dS = mu S dt + sqrt(v) S dW + jumps, and dv = kappa (vbar - v) dt + xi sqrt(v) dZ.

    The log spot takes Euler steps, so that it is a martingale when mu = 0. Jumps are lognormal, as
    in Bates's model. The variance is floored at zero.
    """

    def __init__(self, spec: MarketSpec) -> None:
        self.steps = spec.settings.market.steps
        self.step_seconds = spec.settings.market.step_seconds
        self._settings = spec.settings.heston
        self._law = variance_law(spec, self.step_seconds / SECONDS_A_YEAR)

    def paths(self, days: Days) -> PricePaths:
        spot, variance, turbulent = np.zeros((3, len(days), self.steps + 1))
        heston, dt = self._settings, self._law.dt
        trend = np.full((len(days), self.steps), heston.mu * dt)
        if heston.turbulence_rate or heston.jump_rate:
            shocks = np.empty((len(days), self.steps, 2))
            for day, generator in enumerate(days.generators(Use.PRICE)):
                generator.standard_normal(out=shocks[day])
                self._add_rare_events(generator, turbulent[day], trend[day])
        else:
            shocks = days.normals(Use.PRICE, self.steps, 2)
        _simulate(self._law, trend, shocks, turbulent, spot, variance)
        return PricePaths(spot, variance, np.array(days.indices), turbulent)

    def _add_rare_events(
        self, generator: np.random.Generator, turbulent: Floats, trend: Floats
    ) -> None:
        heston, dt = self._settings, self._law.dt
        if heston.turbulence_rate:
            chances = (heston.turbulence_rate * dt, heston.calming_rate * dt)
            _switch_regimes(chances, generator.random(self.steps), turbulent)
        if heston.jump_rate:
            trend += self._compensated_jumps(generator)

    def _compensated_jumps(self, generator: np.random.Generator) -> Floats:
        heston = self._settings
        expected = heston.jump_rate * self._law.dt
        count = generator.poisson(expected, self.steps)
        jumps = generator.normal(count * heston.jump_mean, np.sqrt(count) * heston.jump_sd)
        return jumps - expected * math.expm1(heston.jump_mean + 0.5 * heston.jump_sd**2)


@kernel
def _switch_regimes(chances: tuple[float, float], draws: Floats, turbulent: Floats) -> None:
    for t in range(len(draws)):
        switches = draws[t] < chances[int(turbulent[t])]
        turbulent[t + 1] = 1.0 - turbulent[t] if switches else turbulent[t]


@kernel
def _simulate(
    law: VarianceLaw,
    trend: Floats,
    shocks: Floats,
    turbulent: Floats,
    spot: Floats,
    variance: Floats,
) -> None:
    for day in range(len(spot)):
        spot[day, 0], variance[day, 0] = OPENING_SPOT, law.v0
    for t in range(trend.shape[1]):
        for day in range(len(spot)):  # inside, so that one day's square root need not be waited for
            step_sd = math.sqrt(variance[day, t] * law.dt)
            move = step_sd * shocks[day, t, 0]
            spot[day, t + 1] = spot[day, t] * exp(trend[day, t] - 0.5 * step_sd**2 + move)
            news = _variance_news(law, move, step_sd * shocks[day, t, 1])
            foreseen = foreseen_variance(law, variance[day, t], turbulent[day], t)
            variance[day, t + 1] = positive_part(foreseen + news)


@kernel
def follow_returns(
    law: VarianceLaw, spot: Floats, shocks: Floats, turbulent: Floats, variance: Floats
) -> None:
    """Write the variance that Heston's model gives a spot whose returns are someone else's."""
    variance[0] = law.v0
    for t in range(len(shocks)):
        own_move = math.sqrt(variance[t] * law.dt) * shocks[t]
        news = _variance_news(law, spot[t + 1] / spot[t] - 1.0, own_move)
        variance[t + 1] = positive_part(foreseen_variance(law, variance[t], turbulent, t) + news)
