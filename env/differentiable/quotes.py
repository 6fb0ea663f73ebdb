"""The paper's quotes, and the flow that they meet."""

from typing import NamedTuple

import torch
from torch import Tensor

from env.differentiable.black_scholes import unit_call
from env.differentiable.surface import TensorSurface, total_variance

GRID = (-2, -1)  # the axes of maturities and strikes


class Quotes(NamedTuple):
    """Calls, each of shape [..., maturities, strikes]. Prices are in money."""

    mid: Tensor
    half_spread: Tensor
    delta: Tensor

    @property
    def ask(self) -> Tensor:
        return self.mid + self.half_spread

    @property
    def bid(self) -> Tensor:
        return self.mid - self.half_spread


class Flow(NamedTuple):
    """Each of shape [..., maturities, strikes]. Customers buy at the ask, and sell at the bid."""

    ask_edge: Tensor  # what the maker earns on one fill, over fair value
    bid_edge: Tensor
    buy_intensity: Tensor  # expected fills
    sell_intensity: Tensor

    @property
    def pnl(self) -> Tensor:
        """The expected quote P&L, of shape [...]."""
        return (self.buy_intensity * self.ask_edge + self.sell_intensity * self.bid_edge).sum(GRID)

    def net_delta(self, delta: Tensor) -> Tensor:
        """The delta that the expected fills leave the maker with, of shape [...]."""
        return ((self.sell_intensity - self.buy_intensity) * delta).sum(GRID)


def call_prices(surface: TensorSurface, k: Tensor, spot: Tensor) -> Tensor:
    """Calls struck at spot * e^k, of shape [..., maturities, strikes], from a spot of [...]."""
    return spot[..., None, None] * unit_call(k, total_variance(surface, k).sqrt()).price


def make_quotes(
    surface: TensorSurface, k: Tensor, spot: Tensor, alpha: Tensor, spread_scale: float
) -> Quotes:
    """The mid is Black-Scholes on the surface, and the half-spread alpha * spot * sqrt(w) * s0."""
    total_vol = total_variance(surface, k).sqrt()
    call = unit_call(k, total_vol)
    half_spread = (alpha * spot * spread_scale)[..., None, None] * total_vol
    return Quotes(spot[..., None, None] * call.price, half_spread, call.delta)


def meet_flow(
    quotes: Quotes, fair_price: Tensor, demand: Tensor, sensitivity: float, lean: Tensor | float = 0
) -> Flow:
    """Each quote's edge, and its intensity: demand * (1 - logistic(sensitivity * edge)).

    `lean` is the share by which buyers' demand is higher, and sellers' lower.
    """
    richness = quotes.mid - fair_price
    edges = (quotes.half_spread + richness, quotes.half_spread - richness)
    buying, selling = (demand * torch.sigmoid(-sensitivity * edge) for edge in edges)
    return Flow(*edges, buying * (1.0 + lean), selling * (1.0 - lean))
