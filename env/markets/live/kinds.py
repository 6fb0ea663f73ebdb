"""The boards, by `market.kind`."""

from collections.abc import Callable
from typing import Any

from env.markets.desk.live import DeskBoard
from env.markets.kinds import make_market
from env.markets.live.board import Board
from env.markets.paper.live import PaperBoard
from env.settings.spec import MarketSpec

BOARDS: dict[str, Callable[[Any], Board]] = {"paper": PaperBoard, "desk": DeskBoard}


def make_board(spec: MarketSpec) -> Board:
    return BOARDS[spec.settings.market.kind](make_market(spec))
