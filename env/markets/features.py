"""The observations that all markets share. Each is of order 1, and uses only the past."""

import math
from typing import NamedTuple

from env.numerics.arrays import Floats, Floats32
from env.numerics.compiler import inlined, kernel
from env.numerics.elementary import clip
from env.pricing.essvi import Surface
from env.settings.actions import ActionMap, Controls

_PRICE_FEATURES = ("return_1", "return_5", "return_20", "realised_vol", "time_of_day")
MARKET_FEATURES = (*_PRICE_FEATURES, "level", "skew", "curvature")
OBSERVATION_LIMIT = 10.0

_HORIZONS = (1, 5, 20)
_VOL_WEIGHT = 0.05
_LEVEL_UNIT, _SKEW_UNIT, _CURVATURE_UNIT = 0.05, 0.03, 0.05


class ObservationScales(NamedTuple):
    """What observations are measured against. All of it is known before the open."""

    steps: int
    step_sd: float  # of a step's return, at the opening variance
    theta: float  # this and the next two: the reference surface's sums over maturities
    rho: float
    psi: float


def make_observation_scales(
    surface: Surface, steps: int, step_variance: float
) -> ObservationScales:
    return ObservationScales(
        steps, math.sqrt(step_variance), *(float(each.sum()) for each in surface)
    )


def last_action_features(actions: ActionMap) -> tuple[str, ...]:
    return tuple(f"last_{name}" for name in actions.names)


@inlined
def bounded(feature: float) -> float:
    """A feature, held within the observation space."""
    return clip(feature, -OBSERVATION_LIMIT, OBSERVATION_LIMIT)


@inlined
def observe_market(
    scales: ObservationScales, spot: Floats, t: int, estimate: Surface, before: float, out: Floats32
) -> float:
    """Write `MARKET_FEATURES` at time t of one day's path.

    Returns the realised variance, to be passed as `before` at the next time.
    """
    variance = _realised_variance(scales, spot, t, before)
    _observe_prices(scales, spot, t, variance, out)
    _observe_surface(scales, estimate, out[len(_PRICE_FEATURES) :])
    return variance


@inlined
def _realised_variance(scales: ObservationScales, spot: Floats, t: int, before: float) -> float:
    """Trailing variance of returns up to time t, over the opening one. It starts at 1."""
    if t == 0:
        return 1.0
    latest = ((spot[t] / spot[t - 1] - 1.0) / scales.step_sd) ** 2
    return before + _VOL_WEIGHT * (latest - before)


@kernel
def _observe_prices(
    scales: ObservationScales, spot: Floats, t: int, realised_variance: float, out: Floats32
) -> None:
    for i in range(len(_HORIZONS)):
        horizon = _HORIZONS[i]
        change = spot[t] / spot[max(t - horizon, 0)] - 1.0
        out[i] = bounded(change / (scales.step_sd * math.sqrt(horizon)))
    out[3] = bounded(2.0 * (math.sqrt(realised_variance) - 1.0))
    out[4] = 2.0 * t / scales.steps - 1.0


@kernel
def _observe_surface(scales: ObservationScales, estimate: Surface, out: Floats32) -> None:
    """How the estimate's theta, rho and psi differ from the reference."""
    theta = rho = psi = 0.0
    for m in range(len(estimate.theta)):
        theta += estimate.theta[m]
        rho += estimate.rho[m]
        psi += estimate.psi[m]
    out[0] = bounded((theta / scales.theta - 1.0) / _LEVEL_UNIT)
    out[1] = bounded((rho - scales.rho) / (len(estimate.rho) * _SKEW_UNIT))
    out[2] = bounded((psi / scales.psi - 1.0) / _CURVATURE_UNIT)


@kernel
def observe_controls(actions: ActionMap, controls: Controls, out: Floats32) -> None:
    """Write the last controls, each from -1 to 1 over its range."""
    for i in range(len(actions.low)):
        out[i] = bounded(2.0 * (controls[i] - actions.low[i]) / actions.span[i] - 1.0)
