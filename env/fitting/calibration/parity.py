"""Forwards and rates from put-call parity: call - put = discount * (forward - strike)."""

import math

import numpy as np

from env.data.robust import median_line
from env.fitting.calibration.expiry import Expiry
from env.numerics.arrays import Floats

_PAIRS_FOR_FORWARD = 8
_PAIRS_FOR_DISCOUNT = 60
# An expiry keeps its own rate where its quotes give that to within this, and borrows one otherwise.
_RATE_PRECISION = 0.002


def parity_forward(expiry: Expiry, discount: float) -> float:
    """The median of the forwards that the pairs nearest the money give; NaN without a pair."""
    calls, puts = expiry.pairs()
    if not len(calls.strike):
        return math.nan
    forwards = calls.strike + (calls.mid - puts.mid) / discount
    # Nearness is judged by strike, so that a stale pair with equal prices is not taken as near.
    nearest = np.argsort(np.abs(calls.strike - np.median(forwards)))[:_PAIRS_FOR_FORWARD]
    return float(np.median(forwards[nearest]))


def parity_rates(expiries: list[Expiry]) -> Floats | None:
    """Each expiry's interest rate, or None if too few strikes have both a call and a put."""
    rates, errors = np.array([_own_rate(expiry) for expiry in expiries]).T
    if not np.isfinite(errors).any():
        return None
    maturities = np.array([expiry.maturity for expiry in expiries])
    precise = errors <= max(_RATE_PRECISION, errors.min())
    if errors.min() > 0.05:
        return None
    return np.interp(maturities, maturities[precise], rates[precise])


def _own_rate(expiry: Expiry) -> tuple[float, float]:
    """The rate from the slope of call less put, and its standard error."""
    calls, puts = expiry.pairs()
    nearest = np.argsort(np.abs(calls.mid - puts.mid))[:_PAIRS_FOR_DISCOUNT]
    strikes, gaps = calls.strike[nearest], (puts.mid - calls.mid)[nearest]
    if len(strikes) < 4:
        return 0.0, math.inf
    discount, intercept = median_line(strikes, gaps)
    if not discount > 0:
        return 0.0, math.inf
    noise = 1.48 * float(np.median(np.abs(gaps - discount * strikes - intercept)))
    # Mids on a grid of ticks can line up by chance, so the spread sets a floor.
    noise = max(noise, 0.05 * np.median((calls.ask - calls.bid + puts.ask - puts.bid)[nearest]))
    error = noise / (strikes.std() * math.sqrt(len(strikes)) * discount * expiry.maturity)
    rate = -math.log(discount) / expiry.maturity
    return (rate, error) if -0.2 < rate < 0.9 else (0.0, math.inf)
