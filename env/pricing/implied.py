"""Implied vols. Prices are undiscounted, over the forward."""

import math

import numpy as np
from numpy.typing import NDArray

from env.numerics.arrays import Floats
from env.numerics.compiler import compiled, inlined
from env.pricing.black_scholes import unit_call

_LARGEST_TOTAL_VOL = 8.0


@inlined
def _time_value(k: float, total_vol: float) -> tuple[float, float]:
    """The out-of-the-money option's price, and its derivative in the total vol."""
    # A put is a call with the roles of strike and forward exchanged, which avoids cancellation.
    call = unit_call(abs(k), math.exp(abs(k)), total_vol)
    scale = math.exp(min(k, 0.0))
    return scale * call.price, scale * call.density


@inlined
def implied_total_vol(k: float, time_value: float) -> float:
    """Newton's method on the log of the price, with bisection where it leaves the bracket."""
    if not 1e-14 < time_value < _time_value(k, _LARGEST_TOTAL_VOL)[0]:
        return math.nan
    low, high = 0.0, _LARGEST_TOTAL_VOL
    total_vol = min(max(0.5 * abs(k), 2.5 * time_value), 0.5 * high)
    for _ in range(100):
        price, vega = _time_value(k, total_vol)
        low, high = (total_vol, high) if price < time_value else (low, total_vol)
        step = math.log(time_value / price) * price / vega if price > 0.0 else math.inf
        if abs(step) < 1e-13 * total_vol:
            break
        total_vol = total_vol + step if low < total_vol + step < high else 0.5 * (low + high)
    return total_vol


@inlined
def intrinsic(k: float, call: bool) -> float:
    return max(-math.expm1(k) if call else math.expm1(k), 0.0)


@compiled
def implied_total_vols(k: Floats, call: NDArray[np.bool_], prices: Floats) -> Floats:
    """sigma * sqrt(maturity) of European options; NaN where no vol gives the price."""
    total_vols = np.empty(len(k))
    for i in range(len(k)):
        total_vols[i] = implied_total_vol(k[i], prices[i] - intrinsic(k[i], call[i]))
    return total_vols
