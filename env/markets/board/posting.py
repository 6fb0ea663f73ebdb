"""From mids and half-spreads to quotes on the tick that stay clear of the market's."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from env.data.trading_terms import Ticks
from env.numerics.arrays import Floats
from env.numerics.compiler import inlined, kernel

# Why a side is not where the policy put it. A contract's reasons are the sum of these.
BID_MET_MARKET, ASK_MET_MARKET, BID_ARBITRAGE, ASK_ARBITRAGE, NO_BID = 1, 2, 4, 8, 16
REASONS = {
    BID_MET_MARKET: "bid lowered: it would have met the market's ask",
    ASK_MET_MARKET: "ask raised: it would have met the market's bid",
    BID_ARBITRAGE: "bid lowered: it would have offered an arbitrage",
    ASK_ARBITRAGE: "ask raised: it would have been under the value of exercise",
    NO_BID: "bid withheld: it would have been under one tick",
}
_HAIR = 1e-6  # of a tick: a price that close to a limit counts as at it


class Quotes(NamedTuple):
    """A bid of NaN is not shown."""

    bid: Floats
    ask: Floats
    reasons: NDArray[np.int64]


@inlined
def _tick_under(price: float, per_fine: float, per_coarse: float, threshold: float) -> float:
    """The highest price on the tick that is strictly under one."""
    per_tick = per_coarse if (price - threshold) * per_fine > _HAIR else per_fine
    return np.floor(price * per_tick - _HAIR) / per_tick


@inlined
def _tick_over(price: float, per_fine: float, per_coarse: float, threshold: float) -> float:
    """The lowest price on the tick that is strictly over one."""
    per_tick = per_coarse if (price - threshold) * per_fine > -_HAIR else per_fine
    return np.ceil(price * per_tick + _HAIR) / per_tick


@kernel
def round_outward(ticks: Ticks, mid: Floats, half_spread: Floats, out: Quotes) -> None:
    """Write quotes that are at least a half-spread from the mid. Bids may still be negative."""
    fine, coarse, threshold = ticks
    for i in range(len(mid)):
        out.bid[i] = _tick_under(mid[i] - half_spread[i], fine[i], coarse[i], threshold)
    for i in range(len(mid)):
        out.ask[i] = _tick_over(mid[i] + half_spread[i], fine[i], coarse[i], threshold)
    out.reasons[:] = 0


@kernel
def keep_bids_under(ticks: Ticks, limit: Floats, reason: int, quotes: Quotes) -> None:
    """Lower each bid that is not strictly under its limit. A limit of NaN is none."""
    fine, coarse, threshold = ticks
    bid = quotes.bid
    for i in range(len(limit)):
        if (bid[i] - limit[i]) * fine[i] > -_HAIR and bid[i] > 0.0:
            bid[i] = _tick_under(limit[i], fine[i], coarse[i], threshold)
            quotes.reasons[i] |= reason


@kernel
def keep_asks_over(ticks: Ticks, limit: Floats, reason: int, quotes: Quotes) -> None:
    """Raise each ask that is not strictly over its limit. A limit of NaN is none."""
    fine, coarse, threshold = ticks
    ask = quotes.ask
    for i in range(len(limit)):
        if (limit[i] - ask[i]) * fine[i] > -_HAIR:
            ask[i] = _tick_over(limit[i], fine[i], coarse[i], threshold)
            quotes.reasons[i] |= reason


@kernel
def withhold_worthless_bids(quotes: Quotes) -> None:
    """Show no bid at or under zero."""
    bid, reasons = quotes.bid, quotes.reasons
    for i in range(len(bid)):
        is_worthless = bid[i] <= 0.0
        reasons[i] |= NO_BID * is_worthless
        bid[i] = np.nan if is_worthless else bid[i]
