"""The boards, by `market.kind`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from env.markets.desk.live import DeskBoard
from env.markets.kinds import make_market
from env.markets.live.board import Board, ForwardCurve, Forwards, zero_rates
from env.markets.paper.live import PaperBoard
from env.pricing.carry import Carry
from env.settings.spec import MarketSpec

BOARDS: dict[str, Callable[[Any, ForwardCurve], Board]] = {"paper": PaperBoard, "desk": DeskBoard}


def make_board(spec: MarketSpec, curve: ForwardCurve = zero_rates) -> Board:
    """The market's board. With `zero_rates` it quotes just as the simulation does."""
    return BOARDS[spec.settings.market.kind](make_market(spec), curve)


def forward_curve(spec: MarketSpec) -> ForwardCurve:
    """The forwards and discounts of the chain that a market was fitted to, if it has one."""
    market = spec.calibrated
    if market is None:
        return zero_rates
    forwards, discounts = np.array([(one.forward, one.discount) for one in market.slices]).T
    carry = Carry(market.spot, market.maturities, forwards, -np.log(discounts) / market.maturities)
    return lambda years: Forwards(carry.forward(years) / carry.spot, carry.discount(years))
