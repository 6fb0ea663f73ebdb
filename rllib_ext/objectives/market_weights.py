"""What each drawn market has paid: for the robust objective, and to centre its rewards."""

from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats
from env.risk.worst_markets import worst_case_weights

_LEARNING_RATE = 0.2


class MarketValues(NamedTuple):
    """A trailing mean of each drawn market's daily reward, and how often it has been played.

    An iteration's weights come from earlier ones alone, so they do not favour its own bad luck.
    """

    means: Floats
    visits: Floats

    def updated(self, markets: Floats, rewards: Floats) -> "MarketValues":
        """With these days, each of which has its market's number and its reward."""
        numbers, size = markets.astype(np.int64), len(self.means)
        days = np.bincount(numbers, minlength=size)
        latest = np.bincount(numbers, rewards, size) / np.maximum(days, 1)
        visits = self.visits + (days > 0)
        rate = (days > 0) * np.maximum(_LEARNING_RATE, 1.0 / np.maximum(visits, 1.0))
        return MarketValues(self.means + rate * (latest - self.means), visits)

    def centres(self, steps: int, otherwise: float) -> Floats:
        """Each market's mean reward a step, or `otherwise` if it has not been played yet."""
        return np.where(self.visits > 0, self.means / steps, otherwise)

    def weights(self, radius: float) -> Floats:
        """Of each market's days. One that has not been played yet has a weight of 1."""
        weights, is_known = np.ones(len(self.means)), self.visits > 0
        if is_known.any():
            weights[is_known] = worst_case_weights(self.means[is_known], radius)
        return weights
