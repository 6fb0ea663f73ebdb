"""Checks that each expiry's premiums are in the money of its strikes.

A put less a call rises by the discount factor for each unit of strike, whatever the vol.
"""

import datetime as dt
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from env.data.chains import Chain
from env.data.reading import listed
from env.data.robust import median_line
from env.errors import InputError
from env.fitting.calibration.expiry import Expiry

_PAIRS_FOR_A_LINE = 24
_RATES = (-0.05, 0.6)  # the lowest and the highest that a market has
_RATE_CURVE = 0.05  # how far one expiry's rate may be from the others'


class _Slope(NamedTuple):
    log: float
    play: float
    """How far from the log of the discount factor noise and early exercise may put it."""
    forward: float
    swapped: bool
    """Whether the line falls, as it does where calls are labelled as puts."""


def in_one_unit(chain: Chain, expiries: list[Expiry]) -> list[Expiry]:
    """The expiries, with those off by a power of ten rescaled and other misfits left out."""
    if chain.in_vols:
        return expiries
    slopes = {one.date: slope for one in expiries if (slope := _slope(one, chain.american))}
    expiries = _without_swapped(chain, expiries, slopes)
    slopes = {date: slope for date, slope in slopes.items() if not slope.swapped}
    sound = [one for one in expiries if one.date in slopes and _fits(one, slopes[one.date], _RATES)]
    if not sound:
        if slopes:
            _refuse(chain, float(np.median([slope.log for slope in slopes.values()])))
        return expiries
    # The longer the expiry, the more that a wrong multiplier can pass for a rate.
    nearest = min(sound, key=lambda one: one.maturity)
    wrong = [one for one in expiries if one.date in slopes and one.maturity < nearest.maturity]
    if len(wrong) > 1 and np.ptp([slopes[one.date].log for one in (*wrong, nearest)]) < 0.05:
        _refuse(chain, slopes[wrong[0].date].log)
    rate = float(np.median([-slopes[one.date].log / one.maturity for one in sound]))
    rates = (min(rate, 0.0) - _RATE_CURVE, max(rate, 0.05) + _RATE_CURVE)
    level = float(np.median([slopes[one.date].forward for one in sound]))

    kept, misfits = [], []
    for expiry in expiries:
        slope = slopes.get(expiry.date)
        if slope is None or _fits(expiry, slope, rates):
            kept.append(expiry)
        elif (power := round(slope.log / math.log(10))) and _fits(
            expiry, slope._replace(log=slope.log - power * math.log(10)), rates
        ):
            kept.append(_rescaled(chain, expiry, 10.0**power, slope.forward / level))
        else:
            misfits.append(f"{expiry.date} ({math.exp(slope.log):.3g} times)")
            chain.reading.drop("in an expiry that is in other units", len(expiry.strike))
    if misfits:
        chain.reading.warn(
            f"Left out: {listed(misfits, 5)}, where premiums are out of scale with the strikes by "
            "put-call parity. They may be in other units, or have another multiplier."
        )
    return kept


def _without_swapped(
    chain: Chain, expiries: list[Expiry], slopes: dict[dt.date, _Slope]
) -> list[Expiry]:
    swapped = [date for date, slope in slopes.items() if slope.swapped]
    if not swapped:
        return expiries
    cause = (
        f"calls and puts look swapped at {listed(list(map(str, swapped)), 5)}: calls there grow "
        "dearer with the strike, and puts cheaper."
    )
    if len(swapped) == len(expiries):
        raise InputError(f"{chain.source} breaks put-call parity, and {cause}")
    chain.reading.warn(f"Some expiries were left out, since {cause}")
    lost = sum(len(one.strike) for one in expiries if one.date in swapped)
    chain.reading.drop("in an expiry whose calls and puts are swapped", lost)
    return [one for one in expiries if one.date not in swapped]


def _slope(expiry: Expiry, american: bool) -> _Slope | None:
    """None where the pairs are too few, or too stale, to lie on a line."""
    calls, puts = expiry.pairs()
    rows = np.argsort(np.minimum(calls.mid, puts.mid))[::-1][:_PAIRS_FOR_A_LINE]
    strikes, gaps = calls.strike[rows], (puts.mid - calls.mid)[rows]
    if len(strikes) < 4:
        return None
    slope, intercept = median_line(strikes, gaps)
    spread = np.median((calls.ask - calls.bid + puts.ask - puts.bid)[rows])
    noise = 1.48 * np.median(np.abs(gaps - slope * strikes - intercept)) + 0.2 * spread
    error = noise / (strikes.std() * abs(slope) + 1e-300)
    if not abs(slope) > 0 or error > 0.1:
        return None
    play = 0.01 + 2 * error + american * (0.1 + 0.05 * math.sqrt(expiry.maturity))
    return _Slope(math.log(abs(slope)), float(play), -intercept / slope, slope < 0)


def _fits(expiry: Expiry, slope: _Slope, rates: tuple[float, float]) -> bool:
    lowest, highest = (-rate * expiry.maturity for rate in reversed(rates))
    return lowest - slope.play < slope.log < highest + slope.play


def _rescaled(chain: Chain, expiry: Expiry, factor: float, relative_forward: float) -> Expiry:
    """The other expiries' forwards tell whether the strikes or the premiums are off."""
    if abs(math.log(abs(relative_forward) * factor)) < abs(math.log(abs(relative_forward))):
        what, times, mended = "strikes", 1 / factor, replace(expiry, strike=expiry.strike * factor)
    else:
        what, times = "premiums", factor
        mended = replace(expiry, bid=expiry.bid / factor, ask=expiry.ask / factor)
    chain.reading.note(
        f"The {what} of {expiry.date} are in other units: by put-call parity, {times:g} times "
        "too large. They were rescaled."
    )
    return mended


def _refuse(chain: Chain, log_slope: float) -> None:
    raise InputError(
        f"{chain.source} breaks put-call parity: a put less a call rises by "
        f"{math.exp(log_slope):.3g} for each unit of strike, which no interest rate explains. "
        "The premiums seem to be in other units than the strikes, or to have a multiplier in them."
    )
