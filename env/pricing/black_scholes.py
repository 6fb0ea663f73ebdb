"""Black-Scholes with zero rates, in units of the forward.

Multiply a price by the forward to get money. `k` is log(strike / forward), and `total_vol` is
sigma * sqrt(maturity), the square root of the total variance.
"""

import math
from typing import NamedTuple

from env.compiler import inlined
from env.elementary import mills_fraction, normal_pdf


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
    d_plus = 0.5 * total_vol - k / total_vol
    d_minus = d_plus - total_vol
    density = normal_pdf(d_plus)
    top_plus, bottom_plus = mills_fraction(d_plus)
    top_minus, bottom_minus = mills_fraction(d_minus)
    shared = density / (bottom_plus * bottom_minus)
    tail_plus = shared * (top_plus * bottom_minus)
    tail_minus = shared * (top_minus * bottom_plus)
    delta = 1.0 - tail_plus if d_plus > 0.0 else tail_plus
    strike_leg = strike - tail_minus if d_minus > 0.0 else tail_minus
    return Call(delta - strike_leg, delta, density)


@inlined
def call_greeks(spot: float, strike: float, maturity: float, volatility: float) -> Greeks:
    """A call's price and Greeks, with its volatility held fixed."""
    total_vol = volatility * math.sqrt(maturity)
    call = unit_call(math.log(strike / spot), strike / spot, total_vol)
    vega = spot * call.density * math.sqrt(maturity)
    gamma = call.density / (spot * total_vol)
    return Greeks(spot * call.price, call.delta, gamma, vega, -0.5 * vega * volatility / maturity)
