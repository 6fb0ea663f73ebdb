"""The boards, by `market.kind`."""

from collections.abc import Callable
from typing import Any

from env.live.board import Board
from env.live.desk import DeskBoard
from env.live.paper import PaperBoard
from env.markets.kinds import make_market
from env.spec import MarketSpec

BOARDS: dict[str, Callable[[Any], Board]] = {"paper": PaperBoard, "desk": DeskBoard}


def make_board(spec: MarketSpec) -> Board:
    return BOARDS[spec.settings.market.kind](make_market(spec))
