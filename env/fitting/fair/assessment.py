"""How much of the market's spread the fair surface, and eSSVI, lie inside."""

from collections.abc import Sequence

import numpy as np

from env.data.reading import listed
from env.fitting.calibration.joint_fit import TRADED_MATURITIES
from env.fitting.calibration.unit_quotes import ExpiryQuotes
from env.numerics.arrays import Floats
from env.pricing.laws import EssviLaw
from env.pricing.spline_surface import ExpiryLaw
from env.pricing.time_value import total_vol_of
from env.settings.fair_record import FairRecord, FairSlice

_QUOTES_TO_PLOT = 40
_LEAST_SHARE = 0.9  # inside the spread, below which the user is warned
_LEAST_EXPIRY_SHARE = 0.7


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


def doubts_about(fair: FairRecord, quotes: Sequence[ExpiryQuotes]) -> list[str]:
    """A warning if the surface is outside many of the quotes, over all or at some expiry."""
    locked = np.concatenate([one.bid >= one.ask for one in quotes])
    if locked.sum() > len(locked) / 2:
        return [
            f"{locked.mean():.0%} of the quotes have no spread to be inside of. The fair surface "
            "is a smooth curve through them, and the shares inside the bid-ask say nothing."
        ]
    shares = {
        str(expiry.expiry): one.inside_spread
        for expiry, one in zip(quotes, fair.slices, strict=True)
        if one.quotes
    }
    if fair.inside_spread < _LEAST_SHARE:
        worst = min(shares, key=shares.__getitem__, default="any expiry")
        where = f"{1 - fair.inside_spread:.0%} of the quotes, most often at {worst}"
    elif poor := [expiry for expiry, share in shares.items() if share < _LEAST_EXPIRY_SHARE]:
        where = f"over {1 - _LEAST_EXPIRY_SHARE:.0%} of the quotes at {listed(poor, at_most=5)}"
    else:
        return []
    return [
        f"The fair surface is outside the bid-ask for {where}. They may be stale, hold arbitrage, "
        "or bend more sharply than a smooth density can."
    ]


def _assess_expiry(law: ExpiryLaw, essvi: EssviLaw, quotes: ExpiryQuotes) -> FairSlice:
    priced = np.flatnonzero((quotes.bid > 0) & (quotes.ask < np.exp(np.minimum(quotes.k, 0))))
    places = np.linspace(0, len(priced) - 1, min(len(priced), _QUOTES_TO_PLOT))
    shown = priced[places.round().astype(int)]
    k = quotes.k[shown]
    prices = np.log([quotes.bid[shown], quotes.ask[shown]])
    bid, ask = total_vol_of(k, prices, essvi.total_vol(k)) / np.sqrt(quotes.maturity)
    return FairSlice(
        maturity=quotes.maturity,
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
