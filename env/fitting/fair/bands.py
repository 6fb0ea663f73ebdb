"""The range in which each quote's fair price should lie."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from env.fitting.calibration.unit_quotes import ExpiryQuotes
from env.fitting.fair.offers import Offers
from env.numerics.arrays import Floats
from env.pricing.laws import EssviLaw
from env.pricing.time_value import log_vega, total_vol_of

_TICKS = np.array([0.05, 0.025, 0.01, 0.005, 0.001, 0.0001])
_NEIGHBOURS = 15
_FEWEST_TO_TELL_NOISE = 9
_LEAST_WIDTH = 1e-4  # as a share of the quote's vol
_LEAST_PULL = 0.2  # of a mid that is mostly noise, against 1 for a true quote's
_FIRM_COST, _SOFT_COST = 50.0, 10.0


class Bands(NamedTuple):
    """Prices from `mid - half_width` to `mid + half_width`, at log-moneyness k."""

    k: Floats
    mid: Floats
    half_width: Floats
    scale: Floats
    """The unit in which a miss is measured: no quote counts for much more than its neighbours."""
    pull: Floats
    """Inside the band, a price pays half this times its squared distance from the mid."""
    cost: Floats
    """Outside the band, it pays this much a unit."""

    @classmethod
    def joined(cls, parts: Sequence["Bands"]) -> "Bands":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def quote_bands(quotes: ExpiryQuotes, offers: Offers, essvi: EssviLaw) -> Bands:
    """One expiry's bids and asks, and a band from 0 to each of the asks that have no bid.

    Where mids scatter by more than their spreads allow, as last prices do, following them would
    copy their noise. There the firm band is a wider one, and the quoted band costs less to miss.
    """
    mid, half_spread = (quotes.ask + quotes.bid) / 2, (quotes.ask - quotes.bid) / 2
    usable = (mid > 0) & (mid < 0.999 * np.exp(np.minimum(quotes.k, 0)))
    k, mid, quoted = quotes.k[usable], mid[usable], half_spread[usable]
    half_spread = np.where(quoted > 0, quoted, _rounding(quotes) / 2)
    total_vol = total_vol_of(k, np.log(mid), essvi.total_vol(k))
    vega = np.exp(log_vega(k, total_vol))
    noise = _scatter(k, total_vol - essvi.total_vol(k), vega)
    half_width = np.maximum(half_spread, 3 * noise - 2 * half_spread)
    half_width = np.maximum(half_width, _LEAST_WIDTH * total_vol * vega)
    usual = median_filter(half_width, _NEIGHBOURS, mode="mirror")
    scale = np.maximum(half_width, np.minimum(usual, mid) / 2)

    pull = np.maximum(half_spread / half_width, _LEAST_PULL)
    firm = Bands(k, mid, half_width, scale, pull, np.where(quoted > 0, _FIRM_COST, pull))
    widened = (quoted > 0) & (quoted < half_width)
    as_quoted = _soft_bands(*(column[widened] for column in (k, mid, quoted, scale)))
    ceilings = _soft_bands(offers.k, np.zeros(len(offers.k)), offers.ask, offers.ask / 2)
    return Bands.joined([firm, as_quoted, ceilings])


def _soft_bands(k: Floats, mid: Floats, half_width: Floats, scale: Floats) -> Bands:
    return Bands(k, mid, half_width, scale, np.zeros(len(k)), np.full(len(k), _SOFT_COST))


def _rounding(quotes: ExpiryQuotes) -> float:
    """The step to which the file's prices were rounded, on a forward of 1, or 0 if none shows."""
    unit = quotes.forward * quotes.discount
    ticks = ((quotes.ask + quotes.premium) * unit)[:, None] / _TICKS
    return _TICKS[(np.abs(ticks - ticks.round()) < 1e-6).all(axis=0)].max(initial=0) / unit


def _scatter(k: Floats, vol_gaps: Floats, vega: Floats) -> Floats:
    """The local standard deviation of the prices about a smooth curve, from fourth differences."""
    distinct = np.flatnonzero(np.diff(k, prepend=-np.inf) > 0)
    if len(distinct) < _FEWEST_TO_TELL_NOISE:
        return np.zeros(len(k))
    places, gaps, vegas = (sliding_window_view(x[distinct], 5) for x in (k, vol_gaps, vega))
    weights = 1 / (places[:, :, None] - places[:, None, :] + np.eye(5)).prod(axis=2)
    differences = (weights * gaps).sum(axis=1) / np.linalg.norm(weights / vegas, axis=1)
    deviation = 1.48 * median_filter(np.abs(differences), _NEIGHBOURS, mode="mirror")
    return np.interp(k, places[:, 2], deviation)
