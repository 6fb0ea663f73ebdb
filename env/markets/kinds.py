"""The markets, by `market.kind`."""

from collections.abc import Callable

from env.markets.base import Market
from env.markets.desk.market import DeskMarket
from env.markets.paper.market import PaperMarket
from env.settings.spec import MarketSpec

MARKETS: dict[str, Callable[[MarketSpec], Market]] = {"paper": PaperMarket, "desk": DeskMarket}


def make_market(spec: MarketSpec) -> Market:
    return MARKETS[spec.settings.market.kind](spec)
