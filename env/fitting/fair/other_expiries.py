"""Expiries that have quotes but no eSSVI slice. The fair surface gives each a law of its own.

They are those with too few strikes for three parameters, those of the next few hours, and the
second settlement of a date, such as SPX's morning monthlies. Their neighbours would misprice them:
an earnings call, or the hours of one session, hold more than their share of the variance.
"""

import numpy as np

from env.fitting.calibration import Calibration
from env.fitting.calibration.expiry import Expiry, split_by_expiry
from env.fitting.calibration.unit_quotes import ExpiryQuotes, unit_quotes

_AN_HOUR = 1e-4  # in years


def other_expiries(calibration: Calibration) -> list[ExpiryQuotes]:
    """Their out-of-the-money quotes. An expiry that failed a check is not among them."""
    chain, taken, others = calibration.chain, [0.0, *calibration.market.maturities], []
    for expiry in (*split_by_expiry(chain), *_as_listed(calibration)):
        is_new = np.abs(np.array(taken) - expiry.maturity).min() > _AN_HOUR
        if is_new and expiry.date not in chain.reading.doubted_expiries:
            taken.append(expiry.maturity)
            others.append(unit_quotes(expiry, calibration.carry, chain.in_vols))
    return [one for one in others if (one.bid > 0).any()]


def _as_listed(calibration: Calibration) -> list[Expiry]:
    chain, listed = calibration.chain, calibration.chain.listed
    if listed.empty:
        return []
    quoted = listed[(listed["bid"] <= listed["ask"]) & ~listed["adjusted"]]
    quoted = quoted[~quoted["maturity"].isin(chain.quotes["maturity"])]
    expiries = []
    for (expiry, maturity), own in quoted.groupby(["expiry", "maturity"]):
        own = own.drop_duplicates(["strike", "call"])
        strike, call, bid, ask = (own[name].to_numpy() for name in ("strike", "call", "bid", "ask"))
        unit = float(calibration.carry.forward(maturity)) if chain.in_coin else 1.0
        expiries.append(
            Expiry(expiry.date(), maturity, np.nan, strike, call, unit * bid, unit * ask)
        )
    return expiries
