"""The premium for early exercise. Prices are undiscounted, over the forward."""

import math

import numpy as np
from numpy.typing import NDArray

from env.fitting.calibration.implied import implied_total_vol, intrinsic
from env.numerics.arrays import Floats
from env.numerics.compiler import compiled

_TREE_STEPS = 120


@compiled
def exercise_premiums(
    k: Floats, call: NDArray[np.bool_], prices: Floats, interest: float, carry: float
) -> Floats:
    """What each American price holds above the European one at the same vol.

    `interest` is rate * maturity and `carry` is log(forward / spot). The vol is the one at which
    the European price and the premium add up to the American price. Where exercise is worth
    nearly all of the price, no vol can be told, and the premium is NaN.
    """
    premiums = np.zeros(len(k))
    for i in range(len(k)):
        if (call[i] and carry >= interest >= 0.0) or (not call[i] and interest <= min(carry, 0.0)):
            continue  # never exercised early
        time_value = prices[i] - intrinsic(k[i], call[i])
        for _ in range(12):
            total_vol = implied_total_vol(k[i], time_value - premiums[i])
            previous = premiums[i]
            premiums[i] = _tree_premium(k[i], call[i], total_vol, interest, carry)
            if not abs(premiums[i] - previous) > 1e-5 * time_value:
                break
    return premiums


@compiled
def _tree_premium(k: float, call: bool, total_vol: float, interest: float, carry: float) -> float:
    """American less European on one binomial tree, so that most of the tree's error cancels."""
    if math.isnan(total_vol):
        return math.nan
    up = math.exp(total_vol / math.sqrt(_TREE_STEPS))
    up_odds = 1.0 / (1.0 + up)  # the tree is of the forward, which has no drift
    sign, strike = (1.0 if call else -1.0), math.exp(k)
    forwards = np.empty(_TREE_STEPS + 1)
    european, american = np.empty(_TREE_STEPS + 1), np.empty(_TREE_STEPS + 1)
    for node in range(_TREE_STEPS + 1):
        forwards[node] = up ** (2 * node - _TREE_STEPS)
        european[node] = american[node] = max(sign * (forwards[node] - strike), 0.0)
    for step in range(_TREE_STEPS - 1, -1, -1):
        remaining = 1.0 - step / _TREE_STEPS
        to_spot, to_expiry = math.exp(-carry * remaining), sign * math.exp(interest * remaining)
        for node in range(step + 1):
            forwards[node] *= up
            european[node] += up_odds * (european[node + 1] - european[node])
            held = american[node] + up_odds * (american[node + 1] - american[node])
            american[node] = max(held, to_expiry * (forwards[node] * to_spot - strike))
    return american[0] - european[0]
