"""Black's out-of-the-money price and its inverse, in logarithms so that no wing underflows.

Prices are undiscounted and on a forward of 1, and k is the log of the strike over the forward.
"""

import numpy as np
from scipy.special import erfcx, ndtr

from env.numerics.arrays import Floats

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_LARGEST_TOTAL_VOL = 40.0


def intrinsic_value(moneyness: Floats, call: np.ndarray | bool) -> Floats:
    """What a call or a put struck at `moneyness` times the forward pays at the forward."""
    return np.maximum(np.where(call, 1 - moneyness, moneyness - 1), 0)


def log_vega(k: Floats, total_vol: Floats) -> Floats:
    """The log of the price's derivative in the total vol."""
    return -0.5 * (total_vol / 2 - k / total_vol) ** 2 - _LOG_ROOT_TWO_PI


def log_time_value(k: Floats, total_vol: Floats) -> Floats:
    """The log of the price of the put where k < 0, and of the call elsewhere."""
    d_plus = total_vol / 2 - np.abs(k) / total_vol
    # Mills's ratio takes the normal density out of both of Black's terms.
    near, far = (_mills_ratio(d) for d in (np.maximum(-d_plus, 0), total_vol - d_plus))
    log_density = -0.5 * d_plus**2 - _LOG_ROOT_TWO_PI
    beyond_median = d_plus <= 0
    price = np.where(beyond_median, near - far, ndtr(d_plus) - np.exp(log_density) * far)
    return np.log(np.maximum(price, 1e-300)) + beyond_median * log_density + np.minimum(k, 0)


def total_vol_of(k: Floats, log_price: Floats, guess: Floats) -> Floats:
    """The sigma * sqrt(maturity) at which `log_time_value` is `log_price`.

    The log of the price is concave in the vol, so Newton's method converges from any guess.
    """
    total_vol = guess
    for _ in range(100):
        reached = log_time_value(k, total_vol)
        step = (log_price - reached) * np.exp(np.minimum(reached - log_vega(k, total_vol), 50))
        total_vol = np.clip(total_vol + step, total_vol / 3, _LARGEST_TOTAL_VOL)
        if not (np.abs(step) > 1e-9 * total_vol).any():
            break
    return total_vol


def _mills_ratio(x: Floats) -> Floats:
    return np.sqrt(np.pi / 2) * erfcx(x / np.sqrt(2))
