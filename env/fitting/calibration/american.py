"""Turns American quotes into European ones, by taking out the premium for early exercise.

The premium depends on the rate and the forward, and parity gives those only once it is out. So
the forward is iterated, and the rate is the one that leaves the least breach of parity.
Dividends are taken as continuous, at the yield that each forward implies.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from env.fitting.calibration.early_exercise import exercise_premiums
from env.fitting.calibration.expiry import Expiry
from env.fitting.calibration.parity import parity_forward
from env.pricing.carry import NO_DIVIDENDS, Dividends

_RATE_RANGE = (-0.01, 0.15)
_EXPIRIES_FOR_RATE = 5
_STRIKES_FOR_RATE = 10
_STRIKES_FOR_FORWARD = 6
_FORWARD_ITERATIONS = 5


def european(
    expiry: Expiry, spot: float, forward: float, rate: float, dividends: Dividends = NO_DIVIDENDS
) -> Expiry:
    """The quotes less their premiums. Those that are all premium are left out."""
    scale = forward * math.exp(-rate * expiry.maturity)
    premiums = scale * exercise_premiums(
        np.log(expiry.strike / forward),
        expiry.call,
        expiry.mid / scale,
        rate * expiry.maturity,
        math.log(forward / (spot - dividends.present_value(expiry.maturity, rate))),
        Dividends(dividends.times / expiry.maturity, dividends.amounts / forward),
    )
    reduced = replace(expiry, bid=expiry.bid - premiums, ask=expiry.ask - premiums)
    return reduced.only(np.isfinite(premiums))


def american_forward(expiry: Expiry, spot: float, rate: float) -> float:
    """The forward at which parity holds once the premiums are out; NaN without a pair."""
    discount = math.exp(-rate * expiry.maturity)
    forward = parity_forward(expiry, discount)
    if not forward > 0:
        return math.nan
    paired = expiry.pairs()[0].strike
    nearest = paired[np.argsort(np.abs(paired - forward))[:_STRIKES_FOR_FORWARD]]
    near_the_money = expiry.only(np.isin(expiry.strike, nearest))
    for _ in range(_FORWARD_ITERATIONS):
        improved = parity_forward(european(near_the_money, spot, forward, rate), discount)
        if not improved > 0 or abs(improved / forward - 1) < 1e-6:
            break
        forward = improved
    return forward


def american_rate(expiries: list[Expiry], spot: float) -> float | None:
    """The one rate that best restores parity, or None if no expiry has enough pairs."""
    paired = [_spread_of_pairs(expiry, spot) for expiry in expiries]
    paired = [expiry for expiry in paired if len(expiry.strike) >= 8]
    if not paired:
        return None
    # A rate shows most clearly about half a year out: sooner it is small, later quotes are wide.
    paired.sort(key=lambda expiry: abs(math.log(expiry.maturity / 0.5)))

    def breach(rate: float) -> float:
        return sum(_breach(expiry, spot, rate) for expiry in paired[:_EXPIRIES_FOR_RATE])

    return float(minimize_scalar(breach, bounds=_RATE_RANGE, options={"xatol": 1e-4}).x)


def _spread_of_pairs(expiry: Expiry, spot: float) -> Expiry:
    """A few pairs from well below the spot to just above it, where puts are not yet exercised."""
    strikes = expiry.pairs()[0].strike
    reach = 0.3 * math.sqrt(expiry.maturity)
    strikes = strikes[(strikes > spot * math.exp(-reach)) & (strikes < spot * math.exp(reach / 6))]
    chosen = strikes[:: max(1, len(strikes) // _STRIKES_FOR_RATE)]
    return expiry.only(np.isin(expiry.strike, chosen))


def _breach(expiry: Expiry, spot: float, rate: float) -> float:
    """The mean distance from parity, in money."""
    forward = american_forward(expiry, spot, rate)
    if not forward > 0:
        return spot
    calls, puts = european(expiry, spot, forward, rate).pairs()
    values = calls.mid - puts.mid + math.exp(-rate * expiry.maturity) * calls.strike
    return float(np.abs(values - np.median(values)).mean()) if len(values) > 2 else spot
