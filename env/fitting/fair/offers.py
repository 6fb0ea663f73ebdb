"""Asks that have no bid. They say nothing of a price but that it is no higher."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from env.data.chains import Chain
from env.fitting.calibration.unit_quotes import ExpiryQuotes
from env.numerics.arrays import Floats


class Offers(NamedTuple):
    """Out-of-the-money asks at log-moneyness k, undiscounted and on a forward of 1."""

    k: Floats
    ask: Floats


_NONE = Offers(np.zeros(0), np.zeros(0))


def lone_offers(chain: Chain, quotes: Sequence[ExpiryQuotes]) -> list[Offers]:
    """For each expiry of `quotes`, the asks of the listed contracts that nobody bids for."""
    if chain.in_vols or chain.listed.empty:
        return [_NONE] * len(quotes)
    offered = chain.listed[(chain.listed["ask"] > 0) & ~chain.listed["adjusted"]]
    columns = offered[["maturity", "strike", "call", "bid", "ask"]].to_numpy(float).T
    return [_at_expiry(one, *columns[1:, columns[0] == one.maturity]) for one in quotes]


def _at_expiry(
    quotes: ExpiryQuotes, strike: Floats, call: Floats, bid: Floats, ask: Floats
) -> Offers:
    out_of_the_money = call == (strike >= quotes.forward)
    strike, bid, ask = (column[out_of_the_money] for column in (strike, bid, ask))
    _, fitted, listed = np.intersect1d(quotes.strike, strike, return_indices=True)
    if not len(fitted):
        return _NONE
    # The file's unit may be coin, cents or lots. The quotes that were converted show it.
    unit = np.median((quotes.ask + quotes.premium)[fitted] / ask[listed])
    lone = ~(bid > 0)
    return Offers(np.log(strike[lone] / quotes.forward), unit * ask[lone])
