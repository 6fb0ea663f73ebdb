"""Weights among a venue's values, and the swings that they take from day to day."""

from itertools import accumulate

import numpy as np

from env.numerics.arrays import Floats
from env.settings.venue_file import Values


def shares(values: Values, names: list[str]) -> Floats:
    """These values, scaled to sum to 1. Each is drawn on its own, so they seldom do."""
    weights = np.maximum([values[name] for name in names], 1e-12)
    return weights / weights.sum()


def persistent(memory: float, count: int, generator: np.random.Generator) -> Floats:
    """A stationary AR(1) series with a variance of 1."""
    shocks = generator.standard_normal(count)
    shocks[1:] *= np.sqrt(1.0 - memory**2)
    return np.array(list(accumulate(shocks.tolist(), lambda last, shock: memory * last + shock)))
