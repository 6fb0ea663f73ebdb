"""How much of the market's spread the fair surface, and eSSVI, lie inside."""

from collections.abc import Sequence

import numpy as np

from env.fitting.calibration.joint_fit import TRADED_MATURITIES
from env.fitting.calibration.unit_quotes import ExpiryQuotes
from env.numerics.arrays import Floats
from env.pricing.laws import EssviLaw
from env.pricing.spline_surface import ExpiryLaw
from env.pricing.time_value import total_vol_of
from env.settings.fair_record import FairRecord, FairSlice

_QUOTES_TO_PLOT = 40


def assess(
    laws: Sequence[ExpiryLaw], essvi: Sequence[EssviLaw], quotes: Sequence[ExpiryQuotes]
) -> FairRecord:
    """The laws as they are stored, with their shares inside the spread."""
    slices = tuple(map(_assess_expiry, laws, essvi, quotes))
    traded = [TRADED_MATURITIES[0] < one.maturity < TRADED_MATURITIES[1] for one in quotes]
    counts = np.array([one.quotes for one in slices]) * (traded if any(traded) else 1)
    shares = np.array([(one.inside_spread, one.essvi_inside_spread) for one in slices])
    fair, stiff = np.minimum(counts @ shares / max(counts.sum(), 1), 1)
    return FairRecord(
        quotes=counts.sum(), inside_spread=fair, essvi_inside_spread=stiff, slices=slices
    )


def _assess_expiry(law: ExpiryLaw, essvi: EssviLaw, quotes: ExpiryQuotes) -> FairSlice:
    priced = np.flatnonzero((quotes.bid > 0) & (quotes.ask < np.exp(np.minimum(quotes.k, 0))))
    places = np.linspace(0, len(priced) - 1, min(len(priced), _QUOTES_TO_PLOT))
    shown = priced[places.round().astype(int)]
    k = quotes.k[shown]
    prices = np.log([quotes.bid[shown], quotes.ask[shown]])
    bid, ask = total_vol_of(k, prices, essvi.total_vol(k)) / np.sqrt(quotes.maturity)
    return FairSlice(
        knots=law.spline.knots.moneyness.tolist(),
        time_values=law.spline.time_values.tolist(),
        tail_theta=law.tails.theta,
        tail_rho=law.tails.rho,
        tail_psi=law.tails.psi,
        quotes=len(quotes.k),
        inside_spread=_share_inside(np.exp(law.log_time_value(quotes.k)), quotes),
        essvi_inside_spread=_share_inside(essvi.time_value(quotes.k), quotes),
        log_moneyness=k.round(5).tolist(),
        bid_vol=bid.round(5).tolist(),
        ask_vol=ask.round(5).tolist(),
    )


def _share_inside(prices: Floats, quotes: ExpiryQuotes) -> float:
    return np.count_nonzero((quotes.bid <= prices) & (prices <= quotes.ask)) / max(len(prices), 1)
