"""The distributionally robust mean: that under the worst reweighting of a set of markets."""

import math

import numpy as np

from env.numerics.arrays import Floats

_BISECTIONS, _STEEPEST = 60, 1e6


def worst_case_weights(values: Floats, radius: float) -> Floats:
    """Weights, with a mean of 1, that minimise the mean of `values` among all those within a
    Kullback-Leibler divergence of `radius` nats from equal ones.

    They fall exponentially with the value (Hu and Hong, 2013). For normal values the weighted
    mean is the plain one less sqrt(2 * radius) standard deviations.

    >>> worst_case_weights(np.array([1.0, 3.0]), radius=0.1308).round(2)
    array([1.5, 0.5])
    """
    above_worst = (values - values.min()) / (values.std() or 1.0)

    def tilted(steepness: float) -> Floats:
        weights = np.exp(-steepness * above_worst)
        return weights / weights.mean()

    low, high = -math.log(_STEEPEST), math.log(_STEEPEST)
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + high)
        weights = tilted(math.exp(middle))
        divergence = float(np.mean(weights * np.log(np.maximum(weights, 1e-300))))
        low, high = (middle, high) if divergence < radius else (low, middle)
    return weights
