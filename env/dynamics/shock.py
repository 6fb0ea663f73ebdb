"""One surprise a day, laid over any price process. No option price anticipates it."""

import numpy as np

from env.numerics.arrays import Floats
from env.numerics.streams import Days, Use
from env.settings.desk import ShockSection


def strike_days(spot: Floats, shock: ShockSection, days: Days) -> tuple[Floats, Floats | float]:
    """The spot, and the factor on its variance, once the shock has struck in a random step."""
    if shock == ShockSection():
        return spot, 1.0
    steps = spot.shape[1] - 1
    moment = (days.keys(Use.PRICE)[:, :1] % np.uint64(steps)).astype(np.int64)
    factor = np.where(np.arange(steps + 1) > moment, shock.variance_factor, 1.0)
    growth = 1.0 + (spot[:, 1:] / spot[:, :-1] - 1.0) * np.sqrt(factor[:, :-1])
    growth[np.arange(steps) == moment] *= 1.0 + shock.gap
    return np.hstack([spot[:, :1], growth]).cumprod(axis=1, dtype=np.float64), factor
