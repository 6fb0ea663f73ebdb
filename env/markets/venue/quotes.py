"""The maker's bid and ask in one contract: the same in training, a back-test and `optmm quote`."""

import math
from typing import Any, NamedTuple

import numpy as np

from env.markets.venue.controls import CURVATURE_SLOPE, RIVALS_ALPHA, SKEW_SLOPE, VenueControls
from env.markets.venue.valuation import Buckets, Option
from env.numerics.compiler import internal
from env.numerics.elementary import exp, positive_part

HAIR = 1e-6  # of a tick or a lot: two amounts that close are the same
_WING = 2.0  # standard deviations from the forward, where `wing_spread` acts in full


class Prices(NamedTuple):
    """A side of NaN is not shown."""

    bid: float
    ask: float


@internal
def leaned_vol(controls: VenueControls, vol: float, tilt: float, buckets: Buckets) -> float:
    """That of the maker's mid, in a contract whose estimate is `vol`."""
    variance = controls.theta_scale * _blended(controls.near_scale, buckets.near)
    variance *= _blended(controls.far_scale, buckets.far)
    bend = CURVATURE_SLOPE * (controls.psi_scale - 1.0) * tilt
    return vol * math.sqrt(variance) * exp(tilt * (SKEW_SLOPE * controls.rho_shift + bend))


@internal
def own_prices(
    controls: VenueControls, known: Any, fair: Option, buckets: Buckets, mid: float,
    fullness: float, tick: float,
) -> Prices:  # fmt: skip
    """Before the tick. `known` is the maker's view of the contract, and `fair` its value by that.

    `mid` is its price at the `leaned_vol`, and `fullness` the position in it, as a share of the
    largest allowed.
    """
    width = controls.alpha / RIVALS_ALPHA * _blended(controls.near_spread, buckets.near)
    width *= _blended(controls.far_spread, buckets.far)
    width *= _blended(controls.wing_spread, min(abs(fair.tilt) / _WING, 1.0))
    rivals = max(known.half_spread * fair.spread_vega, 0.5 * tick)
    half_spread = width * rivals + controls.caution * known.doubt * fair.spread_vega
    widened = controls.widening * rivals * fullness
    return Prices(
        mid - half_spread - positive_part(widened), mid + half_spread + positive_part(-widened)
    )


@internal
def posted_prices(own: Prices, peg: float, known: Any, fair: Option, tick: float) -> Prices:
    """On the tick, moved toward the rivals' quotes by `peg`, and never through their known ones."""
    likely = known.half_spread * fair.spread_vega
    their_bid = fair.price - likely if math.isnan(known.rival_bid) else known.rival_bid
    their_ask = fair.price + likely if math.isnan(known.rival_ask) else known.rival_ask
    bid, ask = np.floor(own.bid / tick), np.ceil(own.ask / tick)
    bid = np.rint(bid + peg * (their_bid / tick - bid))
    ask = max(np.rint(ask + peg * (their_ask / tick - ask)), 1.0)
    if bid * tick > known.rival_ask - HAIR * tick:
        bid = np.ceil(known.rival_ask / tick - HAIR) - 1.0
    if ask * tick < known.rival_bid + HAIR * tick:
        ask = np.floor(known.rival_bid / tick + HAIR) + 1.0
    if bid >= ask:  # a tick that is wider than the spread
        bid, ask = (ask - 1.0, ask) if ask * tick > fair.price else (bid, bid + 1.0)
    return Prices(bid * tick if bid > 0.0 else math.nan, ask * tick)


@internal
def _blended(factor: float, share: float) -> float:
    return 1.0 + share * (factor - 1.0)
