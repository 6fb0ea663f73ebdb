"""Black-Scholes with zero rates, in units of the forward.

Multiply a price by the forward to get money. `k` is log(strike / forward), and `total_vol` is
sigma * sqrt(maturity), the square root of the total variance.
"""

import math
from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats
from env.numerics.compiler import compiled, inlined
from env.numerics.elementary import mills_fraction, normal_pdf

VOL_POINT = 0.01


class Call(NamedTuple):
    price: float
    delta: float
    density: float  # the normal density at d+, from which the other Greeks follow


class Greeks(NamedTuple):
    """In money. Vega is per unit of volatility, and theta per year that passes."""

    price: float
    delta: float
    gamma: float
    vega: float
    theta: float


@inlined
def unit_call(k: float, strike: float, total_vol: float) -> Call:
    """A call on a forward of 1. `strike` is e^k, which callers have at hand.

    The price is N(d+) - strike * N(d-). Since strike * pdf(d-) = pdf(d+), both terms share one
    exponential and one division. A put is worth price - 1 + strike.

    >>> round(unit_call(0.0, 1.0, 0.2).price, 6)
    0.079656
    """
    d_plus = d_plus_of(k, total_vol)
    return call_from(d_plus, normal_pdf(d_plus), strike, total_vol)


@inlined
def d_plus_of(k: float, total_vol: float) -> float:
    """Black's d+."""
    return 0.5 * total_vol - k / total_vol


@inlined
def call_from(d_plus: float, density: float, strike: float, total_vol: float) -> Call:
    """The rest of `unit_call`. A hot loop gives d+, the density and this a pass each, since the
    processor overlaps one vector's work with the next's only if each is short."""
    d_minus = d_plus - total_vol
    top_plus, bottom_plus = mills_fraction(d_plus)
    top_minus, bottom_minus = mills_fraction(d_minus)
    shared = density / (bottom_plus * bottom_minus)
    tail_plus = shared * (top_plus * bottom_minus)
    tail_minus = shared * (top_minus * bottom_plus)
    delta = 1.0 - tail_plus if d_plus > 0.0 else tail_plus
    strike_leg = strike - tail_minus if d_minus > 0.0 else tail_minus
    return Call(delta - strike_leg, delta, density)


def call_prices(k: Floats, total_vol: Floats) -> Floats:
    """The prices of `unit_call`, for two arrays of one shape."""
    return _call_prices(np.ravel(k), np.ravel(total_vol)).reshape(k.shape)


@compiled
def _call_prices(k: Floats, total_vol: Floats) -> Floats:
    prices = np.empty(len(k))
    for i in range(len(k)):
        prices[i] = unit_call(k[i], math.exp(k[i]), total_vol[i]).price
    return prices


@inlined
def gamma_vega_theta(
    density: float, spot: float, total_vol: float, root_maturity: float
) -> tuple[float, float, float]:
    """The Greeks that follow from a `Call`'s density. A put has the same."""
    gamma = density / (spot * total_vol)
    theta = -0.5 * gamma * (spot * (total_vol / root_maturity)) ** 2
    return gamma, spot * density * root_maturity, theta


@inlined
def call_greeks(spot: float, strike: float, maturity: float, volatility: float) -> Greeks:
    """A call's price and Greeks, with its volatility held fixed."""
    total_vol = volatility * math.sqrt(maturity)
    call = unit_call(math.log(strike / spot), strike / spot, total_vol)
    gamma, vega, theta = gamma_vega_theta(call.density, spot, total_vol, math.sqrt(maturity))
    return Greeks(spot * call.price, call.delta, gamma, vega, theta)
