"""All that the maker cannot change, drawn at the open. So every policy meets the same day."""

from typing import NamedTuple

import numpy as np

from env.dynamics.fair_surface import FairSurface
from env.dynamics.flow import FlowPaths, OrderFlow
from env.dynamics.lagged_estimate import lagged_estimate
from env.dynamics.paths import PricePaths, PriceProcess
from env.dynamics.shock import strike_days
from env.numerics.arrays import Floats
from env.numerics.compiler import internal
from env.numerics.prefetch import prefetch
from env.numerics.streams import Days
from env.settings.desk import DeskSettings
from env.settings.spec import SECONDS_A_YEAR, MarketSpec

_IN_A_LINE = 8  # of the cache


class World(NamedTuple):
    """Arrays run over days, and then over time."""

    spot: Floats
    variance: Floats
    priced_variance: Floats
    fair: Floats
    estimate: Floats
    flow: FlowPaths


@internal
def prefetch_world(world: World, day: int, t: int) -> None:
    """Ask for a day's values at a time soon to come. Many days take turns, and the processor
    cannot follow so many streams by itself."""
    size = world.fair.shape[2] * world.fair.shape[3]
    for at in range(t * size, (t + 1) * size, _IN_A_LINE):
        prefetch(world.fair[day], at)
        prefetch(world.estimate[day], at)
    if t % _IN_A_LINE == 0:
        flow, later = world.flow, t + _IN_A_LINE
        for path in (world.spot, world.variance, world.priced_variance):
            prefetch(path[day], later)
        for path in (flow.intensity, flow.imbalance, flow.skew_imbalance):
            prefetch(path[day], later)
        prefetch(flow.requests[day], later)


class WorldMaker:
    def __init__(self, spec: MarketSpec, settings: DeskSettings, prices: PriceProcess) -> None:
        self._settings, self._step_seconds = settings, prices.step_seconds
        self.surface = FairSurface(
            spec, settings, prices.steps, prices.step_seconds / SECONDS_A_YEAR
        )
        self.flow = OrderFlow(settings.flow, prices.steps, prices.step_seconds, spec.carried_parts)

    def draw(self, days: Days, prices: PricePaths) -> World:
        turbulent = np.zeros_like(prices.spot) if prices.turbulent is None else prices.turbulent
        priced_variance, shocks = self.surface.drivers(days, prices, turbulent)
        spot, factor = strike_days(prices.spot, self._settings.shock, days)
        variance, priced_variance = factor * prices.variance, factor * priced_variance
        fair = self.surface.paths(priced_variance, turbulent, shocks)
        estimate = lagged_estimate(
            self._settings.estimate, days, fair, self.surface.maturities, self._step_seconds
        )
        return World(spot, variance, priced_variance, fair, estimate, self.flow.paths(days))
