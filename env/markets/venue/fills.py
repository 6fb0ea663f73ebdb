"""The one rule by which an order, drawn or recorded, trades with our quote.

It leaves out customers whom a better price would have drawn, and rivals who would have answered.
"""

import math
from typing import Any, NamedTuple

from env.dynamics.venue.tape import QUOTE
from env.markets.venue.quotes import HAIR, Prices
from env.numerics.compiler import inlined


class Match(NamedTuple):
    """What we could trade if our size and our limits allowed it."""

    side: float  # ours: 1 buys, -1 sells, and 0 is no trade
    size: float
    is_picked_off: bool


@inlined
def match(event: Any, side: float, ours: Prices, tick: float, queue_share: float) -> Match:
    """`side` is the customer's. In a QUOTE there is none, and only a rival can trade with us."""
    hair = HAIR * tick
    if event.kind == QUOTE:
        if event.ask <= ours.bid + hair:
            return Match(1.0, _shown(event.ask_size), True)
        if event.bid >= ours.ask - hair:
            return Match(-1.0, _shown(event.bid_size), True)
        return Match(0.0, 0.0, False)

    facing, other = (ours.ask, ours.bid) if side > 0.0 else (ours.bid, ours.ask)
    if side * (other - event.price) >= -hair:
        return Match(side, event.size, True)
    better = side * (event.price - facing)
    if better > hair:
        return Match(-side, event.size, False)
    if better >= -hair:
        ahead = event.ask_size if side > 0.0 else event.bid_size
        left = queue_share * event.size if math.isnan(ahead) else max(event.size - ahead, 0.0)
        return Match(-side, left, False)
    return Match(0.0, 0.0, False)


@inlined
def _shown(size: float) -> float:
    return math.inf if math.isnan(size) else size
