"""The second settlement of a date that has two, such as SPX's morning monthlies.

eSSVI has one slice a date. But the hours between two settlements hold far more variance than
their share of the calendar, so the fair surface gives each a law of its own.
"""

import numpy as np

from env.fitting.calibration import Calibration
from env.fitting.calibration.expiry import Expiry
from env.fitting.calibration.smiles import FEWEST_QUOTES
from env.fitting.calibration.unit_quotes import ExpiryQuotes, unit_quotes

_AN_HOUR = 1e-4  # in years


def other_settlements(calibration: Calibration) -> list[ExpiryQuotes]:
    """The quotes that share a date with a slice of the calibration, but settle at another hour."""
    chain, listed = calibration.chain, calibration.chain.listed
    if chain.in_vols or chain.in_coin or listed.empty:
        return []
    fitted = {one.expiry: one.maturity for one in calibration.market.slices}
    quoted = listed[(listed["bid"] <= listed["ask"]) & ~listed["adjusted"]]
    others = []
    for (expiry, maturity), own in quoted.groupby(["expiry", "maturity"]):
        if abs(fitted.get(expiry.date(), maturity) - maturity) > _AN_HOUR:
            own = own.drop_duplicates(["strike", "call"])
            columns = (own[name].to_numpy() for name in ("strike", "call", "bid", "ask"))
            quotes = Expiry(expiry.date(), maturity, np.nan, *columns)
            others.append(unit_quotes(quotes, calibration.carry, in_vols=False))
    return [one for one in others if len(one.k) >= FEWEST_QUOTES]
