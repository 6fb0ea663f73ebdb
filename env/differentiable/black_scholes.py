"""Black-Scholes calls with zero rates on a forward of 1, as in `env.pricing.black_scholes`."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

_ROOT_HALF = math.sqrt(0.5)


class Call(NamedTuple):
    price: Tensor
    delta: Tensor


class VolGreeks(NamedTuple):
    """Against the volatility sigma. Multiply vega and volga by the forward to get money."""

    vega: Tensor
    vanna: Tensor
    volga: Tensor


def unit_call(k: Tensor, total_vol: Tensor) -> Call:
    """N(d+) - e^k N(d-) and N(d+), where `total_vol` is sigma * sqrt(maturity).

    >>> round(unit_call(torch.tensor(0.0), torch.tensor(0.2)).price.item(), 5)
    0.07966
    """
    d_plus = 0.5 * total_vol - k / total_vol
    delta = _normal_cdf(d_plus)
    return Call(delta - k.exp() * _normal_cdf(d_plus - total_vol), delta)


def vol_greeks(k: Tensor, total_vol: Tensor, maturity: Tensor) -> VolGreeks:
    """Vega = sqrt(T) pdf(d+), vanna = -pdf(d+) d- / sigma, and volga = vega d+ d- / sigma."""
    d_plus = 0.5 * total_vol - k / total_vol
    d_minus = d_plus - total_vol
    density = (-0.5 * d_plus**2).exp() / math.sqrt(2.0 * math.pi)
    vega, volatility = density * maturity.sqrt(), total_vol / maturity.sqrt()
    return VolGreeks(vega, -density * d_minus / volatility, vega * d_plus * d_minus / volatility)


def _normal_cdf(x: Tensor) -> Tensor:
    # Unlike 1 + erf, erfc keeps its relative accuracy in the tail.
    return 0.5 * torch.erfc(-_ROOT_HALF * x)
