"""Black's prices and Greeks of a whole board, at eSSVI's volatility plus each contract's own
correction. The smile moves with the forward, and the correction stays with its contract."""

import math
from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats, Ints
from env.numerics.compiler import inlined, kernel
from env.numerics.elementary import positive_part
from env.pricing.black_scholes import VOL_POINT, unit_call
from env.pricing.essvi import Surface, slice_variance

# Far in a wing the correction may undo most of eSSVI's volatility, and a lean must not undo more.
_LEAST_SHARE_OF_VOL = 0.02


class Contracts(NamedTuple):
    """In order of expiry and then of strike. Expiry m runs from starts[m] up to starts[m + 1]."""

    starts: Ints
    strike: Floats
    log_strike: Floats
    put: Floats  # 1 for a put, and 0 for a call
    correction: Floats  # the fair total volatility, sigma * sqrt(maturity), less eSSVI's


class Expiries(NamedTuple):
    """One value an expiry, at one price of the underlying."""

    maturity: Floats  # in calendar years
    forward: Floats
    discount: Floats
    growth: Floats  # the forward's slope in the spot
    scale: Floats  # the premium of a payoff of one forward: discount * forward, unless in coin


class Marks(NamedTuple):
    """Of each contract, for one unit of the underlying, with its volatility held fixed."""

    price: Floats
    vol: Floats  # a fraction a year
    delta: Floats
    gamma: Floats
    vega: Floats  # the change in price for a vol point


def blank_marks(contracts: int) -> Marks:
    """Arrays for `mark` to write in."""
    return Marks(*np.empty((len(Marks._fields), contracts)))


@kernel
def mark(contracts: Contracts, expiries: Expiries, surface: Surface, out: Marks) -> None:
    """Price every contract as a European option. `surface` has a slice for each expiry."""
    for m in range(len(expiries.maturity)):
        own = slice(contracts.starts[m], contracts.starts[m + 1])
        log_strike, strike, put = (
            contracts.log_strike[own],
            contracts.strike[own],
            contracts.put[own],
        )
        price, vol, delta = out.price[own], out.vol[own], out.delta[own]
        gamma, vega, correction = out.gamma[own], out.vega[own], contracts.correction[own]
        forward, scale = expiries.forward[m], expiries.scale[m]
        log_forward, per_forward = math.log(forward), 1.0 / forward
        theta, rho = surface.theta[m], surface.rho[m]
        wing, root_maturity = surface.psi[m] * math.sqrt(theta), math.sqrt(expiries.maturity[m])

        # Each loop writes few arrays, or the compiler would not vectorise it. Between the loops,
        # `vol` holds the total volatility, and `vega` the normal density.
        for i in range(len(price)):
            vol[i] = _corrected(log_strike[i] - log_forward, theta, rho, wing, correction[i])
        for i in range(len(price)):
            call = unit_call(log_strike[i] - log_forward, strike[i] * per_forward, vol[i])
            price[i], delta[i], vega[i] = call.price, call.delta, call.density
        delta_unit = expiries.discount[m] * expiries.growth[m]
        gamma_unit = delta_unit * expiries.growth[m] * per_forward
        for i in range(len(price)):
            price[i] = scale * positive_part(price[i] + put[i] * (strike[i] * per_forward - 1.0))
            delta[i] = delta_unit * (delta[i] - put[i])
        vega_unit, per_root_maturity = VOL_POINT * scale * root_maturity, 1.0 / root_maturity
        for i in range(len(price)):
            gamma[i] = gamma_unit * vega[i] / vol[i]
            vega[i] *= vega_unit
            vol[i] *= per_root_maturity


@inlined
def _corrected(k: float, theta: float, rho: float, wing: float, correction: float) -> float:
    total_vol = math.sqrt(slice_variance(k, theta, rho, wing))
    least = _LEAST_SHARE_OF_VOL * total_vol
    return least + positive_part(total_vol + correction - least)
