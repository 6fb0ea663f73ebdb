"""The desk's fair surface through a day: it moves, ages, and stays free of arbitrage."""

import math
from typing import NamedTuple

import numpy as np

from env.dynamics.carry import SMALL, Move, both_ways, fair_drifts
from env.dynamics.heston import VarianceLaw, follow_returns, foreseen_variance, variance_law
from env.dynamics.paths import PricePaths
from env.errors import InputError
from env.numerics.arrays import Floats
from env.numerics.compiler import inlined, internal, kernel
from env.numerics.elementary import clip, exp
from env.numerics.streams import Days, Use
from env.pricing.certificate import is_arbitrage_free
from env.pricing.essvi import Caps, Surface, psi_cap
from env.settings.desk import DeskSettings
from env.settings.spec import DAYS_A_YEAR, MarketSpec

_REFITS_A_DAY = 20
_MOST_MATURITY_USED = 0.55  # by one day. 24 hours are 3.7 trading days, and so fit into 7
_LEAST_THETA_KEPT = 0.1  # in one step


class SurfaceLaw(NamedTuple):
    """Arrays run over steps, and their last axis but for `drift`'s over maturities."""

    caps: Caps
    heston: VarianceLaw
    mu: float  # this and the next: the spot's, a year
    jump_variance: float
    decay_factor: float
    rho_sd: float  # a step
    psi_sd: float
    variance_loading: Floats  # change in theta for a change in the variance
    regime_loading: Floats  # change in theta on turning turbulent
    # [steps, source, maturities, 3]: theta times a step's drift. The sources are a unit of the
    # spot's variance, a calm day's other moves, and a turbulent day's.
    drift: Floats


@inlined
def surface_at(paths: Floats, t: int) -> Surface:
    """For kernels: one moment of surfaces that have the shape [steps + 1, 3, maturities]."""
    return Surface(paths[t, 0], paths[t, 1], paths[t, 2])


class FairSurface:
    """Theta moves by the news about the variance still to come, as in Heston's model. Rho and log
    psi are slow random walks. All three also have the drift of `env.dynamics.carry`."""

    def __init__(self, spec: MarketSpec, settings: DeskSettings, steps: int, dt: float) -> None:
        if (least := steps * dt / _MOST_MATURITY_USED) > spec.maturities[0]:
            shorten = "market.steps" if spec.prices is None else "--session"
            raise InputError(
                f"surface.maturity_days starts at {settings.surface.maturity_days[0]:g}: a day of "
                f"this length needs more than {least * DAYS_A_YEAR:.3g}. Raise that, or shorten "
                f"the day with {shorten}."
            )
        self._settings, self._opening = settings, np.array(spec.surface)
        self._is_simulated = spec.prices is None
        self.maturities = spec.maturities - dt * np.arange(steps + 1)[:, np.newaxis]
        heston, left = settings.heston, self.maturities[1:]
        switching = heston.turbulence_rate + heston.calming_rate
        self.law = SurfaceLaw(
            spec.caps,
            variance_law(spec, dt),
            self._is_simulated * heston.mu,
            self._is_simulated * heston.jump_rate * (heston.jump_mean**2 + heston.jump_sd**2),
            1.0 + settings.fair.variance_premium,
            settings.fair.rho_daily_sd * math.sqrt(DAYS_A_YEAR * dt),
            settings.fair.psi_daily_sd * math.sqrt(DAYS_A_YEAR * dt),
            lasting(heston.kappa, left),
            lasting(switching, left) * heston.turbulent_variance,
            drift=np.zeros((steps, 3, len(spec.maturities), 3)),
        )
        self._fit_drift()

    def drivers(self, days: Days, prices: PricePaths, turbulent: Floats) -> tuple[Floats, Floats]:
        """The variance that options are priced on, and the shocks to rho and psi.

        That variance is the spot's own. A replayed spot has none, so there it follows the returns.
        """
        shocks = days.normals(Use.SURFACE, 3, len(self.law.drift))
        variance = prices.variance.copy()
        if not self._is_simulated:
            for day in range(len(days)):
                spot, own = prices.spot[day], shocks[day, 2]
                follow_returns(self.law.heston, spot, own, turbulent[day], variance[day])
        return variance, shocks

    def paths(self, variance: Floats, turbulent: Floats, shocks: Floats) -> Floats:
        """Theta, rho and psi, of shape [days, steps + 1, 3, maturities]."""
        surfaces = np.empty((*variance.shape, *self._opening.shape))
        surfaces[:, 0] = self._opening
        _evolve_days(self.law, variance, turbulent, shocks, surfaces)
        return surfaces

    def _fit_drift(self) -> None:
        """Fit it along the path of a day without news, a stretch at a time."""
        law, heston, steps = self.law, self.law.heston, len(self.law.drift)
        left = (1.0 - heston.kappa * heston.dt) ** np.arange(steps + 1)
        expected = heston.vbar + (heston.v0 - heston.vbar) * left
        quiet_day = np.tile(self._opening, (steps + 1, 1, 1))
        for start in range(0, steps, math.ceil(steps / _REFITS_A_DAY)):
            surface = Surface(*quiet_day[start])
            drifts = fair_drifts(surface, self._sources(start), self._settings.contracts.reach)
            law.drift[start:] = drifts * heston.dt * surface.theta[:, np.newaxis]
            calm, no_shocks = np.zeros((1, steps + 1)), np.zeros((1, 3, steps))
            _evolve_days(law, expected[np.newaxis], calm, no_shocks, quiet_day[np.newaxis])

    def _sources(self, t: int) -> list[list[Move]]:
        heston, law = self._settings.heston, self.law
        loading = heston.xi * law.variance_loading[t]
        diffusion = [
            *both_ways(1.0, Move(1.0, spot=1.0, theta=heston.correlation * loading)),
            *both_ways(1.0 - heston.correlation**2, Move(1.0, theta=loading)),
        ]
        always = [
            *both_ways(law.rho_sd**2 / law.heston.dt, Move(1.0, rho=1.0)),
            *both_ways(law.psi_sd**2 / law.heston.dt, Move(1.0, log_psi=1.0)),
        ]
        if not self._is_simulated:
            return [diffusion, always, always]
        if heston.jump_rate:
            nodes, weights = np.polynomial.hermite_e.hermegauss(15)
            sizes = np.expm1(heston.jump_mean + heston.jump_sd * nodes)
            rates = heston.jump_rate * weights / weights.sum()
            always += [Move(rate, spot=size) for rate, size in zip(rates, sizes, strict=True)]
            always.append(Move(-(rates @ sizes) / SMALL, spot=SMALL))  # the spot's compensator
        calm = [*always, Move(heston.turbulence_rate, theta=law.regime_loading[t])]
        turbulent = [*always, Move(heston.calming_rate, theta=-law.regime_loading[t])]
        return [diffusion, calm, turbulent]


def lasting(speed: float, maturities: Floats) -> Floats:
    """The integral up to each maturity of something that starts at 1 and fades at `speed`."""
    return -np.expm1(-speed * maturities) / speed if speed else maturities.copy()


@kernel
def _evolve_days(
    law: SurfaceLaw, variance: Floats, turbulent: Floats, shocks: Floats, surfaces: Floats
) -> None:
    for day in range(len(surfaces)):
        _evolve(law, variance[day], turbulent[day], shocks[day], surfaces[day])


@internal
def _evolve(
    law: SurfaceLaw, variance: Floats, turbulent: Floats, shocks: Floats, surfaces: Floats
) -> None:
    for t in range(len(law.drift)):
        now, after = surface_at(surfaces, t), surface_at(surfaces, t + 1)
        switch = turbulent[t + 1] - turbulent[t]
        news = variance[t + 1] - foreseen_variance(law.heston, variance[t], turbulent, t)
        decay, others = law.drift[t, 0], law.drift[t, 2 if turbulent[t] else 1]
        clock = law.decay_factor * variance[t]
        for m in range(len(now.theta)):
            per_theta = 1.0 / now.theta[m]
            theta = now.theta[m] + clock * decay[m, 0] + others[m, 0]
            theta += law.variance_loading[t, m] * news + law.regime_loading[t, m] * switch
            rho = now.rho[m] + (clock * decay[m, 1] + others[m, 1]) * per_theta
            growth = (clock * decay[m, 2] + others[m, 2]) * per_theta + law.psi_sd * shocks[1, t]
            theta = max(theta, _LEAST_THETA_KEPT * now.theta[m])
            rho = clip(rho + law.rho_sd * shocks[0, t], -law.caps.rho_limit, law.caps.rho_limit)
            after.theta[m], after.rho[m] = theta, rho
            after.psi[m] = min(now.psi[m] * exp(growth), psi_cap(theta, rho, law.caps))
        if not is_arbitrage_free(after):
            _hold_back(now, after)


@kernel
def _hold_back(now: Surface, after: Surface) -> None:
    """Give up as little of a step as removes its arbitrage: first the change in the smiles, then
    that in the term structure, and last the change in level."""
    level = 0.0
    for m in range(len(now.theta)):
        after.rho[m], after.psi[m] = now.rho[m], now.psi[m]
        level += after.theta[m] / (now.theta[m] * len(now.theta))
    for factor in (level, 1.0):
        if not is_arbitrage_free(after):
            for m in range(len(now.theta)):
                after.theta[m] = now.theta[m] * factor
