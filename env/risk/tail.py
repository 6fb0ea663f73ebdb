"""Value at risk and CVaR of a sample. Both are losses: positive is bad."""

import math
from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats
from env.numerics.compiler import kernel, summing_kernel
from env.numerics.elementary import logistic, softplus


class Tail(NamedTuple):
    var: float
    cvar: float


def tail_weights(count: int, level: float) -> Floats:
    """Weights that average the first `level` of `count` sorted values, the last one in part."""
    return np.clip(level * count - np.arange(count), 0.0, 1.0) / (level * count)


def empirical_tail(pnl: Floats, level: float) -> Tail:
    """The loss at the `level` quantile of P&L, and the mean loss beyond it.

    >>> empirical_tail(np.array([-4.0, -2.0, 1.0, 3.0]), level=0.5)
    Tail(var=2.0, cvar=3.0)
    """
    ordered = np.sort(pnl, axis=None)
    weights = tail_weights(ordered.size, level)
    last = max(math.ceil(level * ordered.size - 1e-9) - 1, 0)
    return Tail(-float(ordered[last]), -float(weights @ ordered))


@kernel
def smooth_tail(loss: Floats, level: float, temperature: float) -> Tail:
    """Rockafellar and Uryasev: the minimum over eta of eta + mean(softplus(loss - eta)) / level.

    The minimiser is the value at risk. The result exceeds the plain CVaR by at most
    temperature * log(2) / level.
    """
    low = high = loss[0]
    for i in range(len(loss)):
        low, high = min(low, loss[i]), max(high, loss[i])
    offset = temperature * math.log(1.0 / level - 1.0)
    low, high = low + offset, high + offset
    eta = 0.5 * (low + high)
    for _ in range(100):  # Newton's method, with bisection wherever it would leave the bracket
        beyond, density = _share_beyond(loss, eta, temperature)
        if abs(beyond - level) < 1e-12 or high - low < 1e-9 * temperature:
            break
        low, high = (eta, high) if beyond > level else (low, eta)
        newton = eta + (beyond - level) / density
        eta = newton if low < newton < high else 0.5 * (low + high)
    excess = 0.0
    for i in range(len(loss)):
        scaled = (loss[i] - eta) / temperature
        excess += 0.0 if scaled < -40.0 else softplus(scaled)
    return Tail(eta, eta + temperature * excess / (len(loss) * level))


@summing_kernel
def _share_beyond(loss: Floats, eta: float, temperature: float) -> tuple[float, float]:
    per_temperature = 1.0 / temperature
    beyond = slope = 0.0
    for i in range(len(loss)):
        share = logistic((loss[i] - eta) * per_temperature)
        beyond += share
        slope += share * (1.0 - share)
    return beyond / len(loss), slope * per_temperature / len(loss)
