"""The markets, by `market.kind`."""

from collections.abc import Callable

from env.markets.base import Market
from env.markets.desk.market import DeskMarket
from env.markets.paper.market import PaperMarket
from env.settings.spec import MarketSpec


def _venue(spec: MarketSpec) -> Market:
    from env.markets.venue.market import VenueMarket  # which the other markets can do without

    return VenueMarket(spec)


MARKETS: dict[str, Callable[[MarketSpec], Market]] = {
    "paper": PaperMarket,
    "desk": DeskMarket,
    "venue": _venue,
}


def make_market(spec: MarketSpec) -> Market:
    return MARKETS[spec.settings.market.kind](spec)
