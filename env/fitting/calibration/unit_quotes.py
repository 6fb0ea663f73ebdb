"""Every out-of-the-money quote, as a European price on a forward of 1."""

import datetime as dt
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from env.fitting.calibration.american import european
from env.fitting.calibration.expiry import Expiry
from env.numerics.arrays import Floats
from env.pricing.black_scholes import call_prices
from env.pricing.carry import Carry


@dataclass(frozen=True)
class ExpiryQuotes:
    """One expiry's puts below the forward and calls above it, in ascending order of strike.

    `bid`, `ask` and `premium` are undiscounted, on a forward of 1.
    """

    expiry: dt.date
    maturity: float
    forward: float
    discount: float
    strike: Floats
    k: Floats
    """log(strike / forward)."""
    call: NDArray[np.bool_]
    bid: Floats
    ask: Floats
    premium: Floats
    """The value of early exercise, which was taken off both the bid and the ask."""


def unit_quotes(expiry: Expiry, carry: Carry, in_vols: bool) -> ExpiryQuotes:
    """An expiry's quotes without their discount, their forward and their exercise premium."""
    maturity = expiry.maturity
    forward, discount = float(carry.forward(maturity)), float(carry.discount(maturity))
    quoted = plain = expiry.out_of_the_money(forward, in_vols)
    if carry.american:
        plain = european(quoted, carry.spot, forward, float(carry.rate(maturity)), carry.dividends)
        quoted = quoted.only(np.isin(quoted.strike, plain.strike))
    k = np.log(plain.strike / forward)
    if in_vols:
        # A put is a call with the roles of strike and forward exchanged.
        bid, ask = (
            np.exp(np.minimum(k, 0)) * call_prices(np.abs(k), vols * math.sqrt(maturity))
            for vols in (plain.bid, plain.ask)
        )
    else:
        intrinsic = np.maximum(np.where(plain.call, -1, 1) * np.expm1(k), 0)
        bid, ask = (prices / (discount * forward) - intrinsic for prices in (plain.bid, plain.ask))
    premium = (quoted.ask - plain.ask) / (discount * forward)
    columns: list[np.ndarray] = [plain.strike, k, k >= 0, np.maximum(bid, 0), ask, premium]
    return ExpiryQuotes(expiry.date, maturity, forward, discount, *(x[ask > 0] for x in columns))
