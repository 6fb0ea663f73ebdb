"""A user's price process and flow model, which draw one day, made to draw a batch of days."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from env.dynamics.arrivals import Arrivals, FlowClock
from env.dynamics.paths import PricePaths
from env.numerics.streams import Days, Use
from env.parts.calls import OwnCode
from env.settings.desk import DeskFlowSection
from env.settings.spec import OPENING_SPOT, SECONDS_A_YEAR, MarketSpec

_LARGEST_LOG_RETURN = 1.0
_MOST_REQUESTS = 1e7  # in one step, where each is served in turn


@dataclass(frozen=True)
class OwnPriceProcess:
    """An entry of `PRICE_PROCESSES`, for `optmm.price_process`."""

    own_code: OwnCode

    def __call__(self, spec: MarketSpec) -> "_OwnPrices":
        return _OwnPrices(self.own_code, spec)


class _OwnPrices:
    def __init__(self, code: OwnCode, spec: MarketSpec) -> None:
        self.steps = spec.settings.market.steps
        self.step_seconds = spec.settings.market.step_seconds
        self._code, self._dt = code, self.step_seconds / SECONDS_A_YEAR
        self._step_variance = spec.variances[0] * self._dt

    def paths(self, days: Days) -> PricePaths:
        returns, variance = np.zeros((2, len(days), self.steps + 1))
        code, limits = self._code, (-_LARGEST_LOG_RETURN, _LARGEST_LOG_RETURN)
        for day, generator in enumerate(days.generators(Use.PRICE)):
            drawn = code.fresh()(generator, self.steps, self._step_variance)
            moves, variances = drawn if _is_pair(drawn) else (drawn, self._step_variance)
            returns[day, 1:] = code.numbers(moves, (self.steps,), "a log return", limits)
            variance[day, :-1] = code.numbers(variances, (self.steps,), "a variance", (0.0, 1.0))
        variance[:, -1] = variance[:, -2]
        spot = OPENING_SPOT * np.exp(returns.cumsum(axis=1))
        return PricePaths(spot, variance / self._dt, np.array(days.indices))


@dataclass(frozen=True)
class OwnFlowModel:
    """An entry of `FLOW_MODELS`, for `optmm.flow_model`."""

    own_code: OwnCode

    def __call__(
        self, flow: DeskFlowSection, clock: FlowClock, keys: NDArray[np.uint64]
    ) -> Arrivals:
        code, shape = self.own_code, (len(keys), clock.steps)
        arrivals = Arrivals(np.empty(shape), np.empty(shape, np.int64))
        for day, generator in enumerate(map(np.random.default_rng, keys)):
            drawn = code.fresh()(generator, clock.steps, clock.mean_requests)
            expected, counts = drawn if _is_pair(drawn) else (drawn, None)
            expected = code.numbers(expected, shape[1:], "an intensity", (0.0, _MOST_REQUESTS))
            counts = generator.poisson(expected) if counts is None else counts
            counts = code.numbers(counts, shape[1:], "a count", (0.0, 2 * _MOST_REQUESTS))
            if (fractions := counts[counts % 1 != 0]).size:
                raise code.error(f"returned {fractions[0]:g} as a count, which should be whole")
            arrivals.intensity[day], arrivals.requests[day] = expected, counts
        return arrivals


def _is_pair(drawn: object) -> bool:
    return isinstance(drawn, tuple) and len(drawn) == 2
