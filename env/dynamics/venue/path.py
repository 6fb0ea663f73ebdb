"""The true underlying and the surface's factors, on a grid of times."""

import math
from typing import NamedTuple

import numpy as np

from env.dynamics.venue.clock import Clock
from env.dynamics.venue.model import FACTOR_COUNT, LEVEL, Model, Processes
from env.dynamics.venue.smile import anchor_log_vol
from env.numerics.arrays import Floats
from env.numerics.compiler import kernel
from env.numerics.elementary import exp
from env.settings.venue_file import Values

SPREAD_DAYS = 1.0  # the persistence of the rivals' common spread


class Path(NamedTuple):
    """A value a time. A jump comes at the very end of its interval."""

    time: Floats
    clock: Floats
    log_spot: Floats
    jump: Floats
    variance: Floats  # of the log price without jumps, for a day on the clock, until the next time
    factors: Floats
    spread: Floats  # the rivals' spreads over their usual ones

    def spot_at(self, times: Floats) -> Floats:
        """The underlying at the grid's latest time."""
        latest = np.maximum(np.searchsorted(self.time, times, "right") - 1, 0)
        return np.exp(self.log_spot[latest])


def draw_path(
    model: Model, values: Values, clock: Clock, times: Floats, spot: float, trades_from: float,
    generator: np.random.Generator,
) -> Path:  # fmt: skip
    """A path that is at `spot` at the time `trades_from`. A shock in `values` strikes later."""
    count, clocks = len(times), clock.at(times)
    normals = generator.standard_normal((count, FACTOR_COUNT + 2))
    rate, share = values["underlying.jumps"], values["underlying.jump_share"]
    counts = generator.poisson(rate * np.diff(clocks, prepend=clocks[0]))
    jumps = np.sqrt(counts * share / rate) * generator.standard_normal(count)
    first = min(int(np.searchsorted(times, trades_from, "right")), count - 1)
    shock = (
        int(generator.integers(first, count)),
        math.log1p(values.get("shock.gap", 0.0)),
        0.5 * math.log(values.get("shock.variance_factor", 1.0)),
    )
    path = Path(
        times, clocks, np.full(count, math.log(spot)), jumps, np.empty(count),
        np.empty((count, FACTOR_COUNT)), np.empty(count),
    )  # fmt: skip
    ratio = values["underlying.vol_ratio"]
    _walk(path, model.factors, normals, ratio, share, values["spread.common"], shock)
    path.log_spot[:] += math.log(spot) - path.log_spot[np.searchsorted(times, trades_from)]
    return path


@kernel
def _walk(
    path: Path, factors: Processes, normals: Floats, ratio: float, jump_share: float,
    common: float, shock: tuple[int, float, float],
) -> None:  # fmt: skip
    """Fill the path in. Its jumps come in as multiples of a day's standard deviation."""
    moment, gap, lift = shock
    for i in range(FACTOR_COUNT):
        path.factors[0, i] = factors.mean[i] + math.sqrt(factors.first_variance[i]) * normals[0, i]
    log_spread, daily = common * normals[0, FACTOR_COUNT], 0.0
    for t in range(len(path.time)):
        if t > 0:
            days = path.clock[t] - path.clock[t - 1]
            variance, jump = path.variance[t - 1] * days, daily * path.jump[t]
            expected = 0.5 * jump_share * daily * daily * days
            path.jump[t] = jump - expected + (gap if t == moment else 0.0)
            log_return = math.sqrt(variance) * normals[t, -1] - 0.5 * variance + path.jump[t]
            path.log_spot[t] = path.log_spot[t - 1] + log_return
            for i in range(FACTOR_COUNT):
                mean = factors.mean[i] + (lift if i == LEVEL and t > moment else 0.0)
                decay = exp(-days * factors.speed[i])
                move = math.sqrt(factors.variance[i] * (1.0 - decay * decay)) * normals[t, i]
                away = decay * (path.factors[t - 1, i] - mean)
                path.factors[t, i] = mean + away + move + factors.beta[i] * log_return
            path.factors[t, LEVEL] += lift if t == moment else 0.0
            decay = exp(-days / SPREAD_DAYS)
            move = common * math.sqrt(1.0 - decay * decay) * normals[t, FACTOR_COUNT]
            log_spread = decay * log_spread + move
        daily = ratio * exp(anchor_log_vol(path.factors[t])) / math.sqrt(365.0)
        path.variance[t] = (1.0 - jump_share) * daily * daily
        path.spread[t] = exp(log_spread - 0.5 * common * common)
