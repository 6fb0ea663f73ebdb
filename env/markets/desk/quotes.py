"""Bids and asks, from the quoted surface's marks."""

import math
from typing import NamedTuple

import numpy as np

from env.markets.desk.contracts import Contracts, Marks
from env.numerics.arrays import Floats, aligned
from env.numerics.compiler import inlined, vector_kernel
from env.numerics.elementary import normal_pdf
from env.numerics.segments import fill_segment
from env.pricing.black_scholes import VOL_POINT
from env.pricing.essvi import Surface


class Quotes(NamedTuple):
    """`ask` and `bid` hold every call, and then every put. A bid of 0 is not shown."""

    spread_scale: float
    tick: float
    half_spread: Floats  # of each strike, before rounding
    ask: Floats
    bid: Floats


def blank_quotes(contracts: Contracts, spread_scale: float, tick: float) -> Quotes:
    strikes = len(contracts.strike)
    return Quotes(
        spread_scale, tick, aligned(np.zeros(strikes)), *aligned(np.zeros((2, 2 * strikes)))
    )


@vector_kernel
def post_quotes(
    contracts: Contracts, quoted: Surface, marks: Marks, alpha: float, spot: float, out: Quotes
) -> None:
    """At the money the half-spread is the paper's, alpha * spot * total volatility * s0. Elsewhere
    it is in proportion to vega. `marks` are those of the surface `quoted`."""
    for m in range(len(quoted.theta)):
        first, total_vol = m * contracts.strikes, math.sqrt(quoted.theta[m])
        at_the_money_vega = VOL_POINT * normal_pdf(0.5 * total_vol) * marks.root_maturity[first]
        vol_points = alpha * total_vol * out.spread_scale / at_the_money_vega
        fill_segment(out.half_spread, first, contracts.strikes, vol_points)
    strikes = len(marks.vega)
    for i in range(strikes):
        out.half_spread[i] *= marks.vega[i]
    for is_put in range(2):
        ask, bid = out.ask[is_put * strikes :], out.bid[is_put * strikes :]
        for i in range(strikes):
            mid = marks.price[i] + is_put * (contracts.strike[i] - spot)
            ask[i] = max(_round_up(mid + out.half_spread[i], out.tick), out.tick)
            rounded = -_round_up(out.half_spread[i] - mid, out.tick)
            bid[i] = max(min(rounded, ask[i] - out.tick), 0.0)  # with no vega, both could meet


@inlined
def _round_up(price: float, tick: float) -> float:
    return np.ceil(price * (1.0 / tick)) * tick if tick else price
