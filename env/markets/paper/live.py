"""The `paper` market, for a single state. It runs the market's own kernels."""

import numpy as np

from env.errors import InputError
from env.markets.live.board import (
    DayObserver,
    ForwardCurve,
    ObservedState,
    QuoteInputs,
    QuoteTable,
    zero_rates,
)
from env.markets.live.state import MarketState
from env.markets.paper.market import PaperMarket
from env.markets.paper.observation import VisibleState, observe
from env.markets.paper.step import meet_flow
from env.markets.quoting import quote_surface
from env.pricing.black_scholes import VOL_POINT, Greeks, call_greeks
from env.pricing.essvi import Surface, total_variance
from env.pricing.lattice import price_lattice
from env.settings.actions import Controls


class PaperBoard:
    """The paper's calls, at strikes that move with the spot."""

    def __init__(self, market: PaperMarket, curve: ForwardCurve = zero_rates) -> None:
        self._market, self._lattice = market, market.model.quoter.grids.calendar
        self.strikes = self._lattice.strikes
        self._growth, self._discount = np.repeat(
            curve(market.spec.maturities), self.strikes, axis=1
        )

    def open_day(self) -> DayObserver:
        return _Observer(self._market)

    def quotes(
        self, now: QuoteInputs, controls: Controls, fair: Surface | None = None
    ) -> QuoteTable:
        """Calls alone. As in the paper, a bid may be negative."""
        quoter, flow, lattice = self._market.model.quoter, self._market.model.flow, self._lattice
        if fair is not None:
            price_lattice(lattice, fair)
            flow = flow._replace(fair_price=lattice.price.copy())
        shielded = quote_surface(quoter, now.estimate, controls)
        price_lattice(lattice, quoter.quoted)
        meet_flow(flow, lattice, controls.alpha, now.spot)

        edges, fills = np.reshape([flow.edge, flow.rate], (2, 2, -1))[..., : lattice.size]
        maturity = np.repeat(self._market.spec.maturities, self.strikes)
        strike = now.spot * lattice.strike[: lattice.size]
        # A call on a forward of g * spot, discounted by D, is D * g calls at a strike of K / g.
        over_growth, amount = strike / self._growth, self._discount * self._growth
        slices = np.repeat(quoter.quoted, self.strikes, axis=1)
        total_vol = np.sqrt(total_variance(np.log(over_growth / now.spot), *slices))
        half_spread = amount * edges.mean(0) * total_vol / lattice.total_vol[: lattice.size]
        volatility = total_vol / np.sqrt(maturity)
        terms = zip(over_growth, maturity, volatility, strict=True)
        calls = Greeks(*amount * np.transpose([call_greeks(now.spot, *each) for each in terms]))
        columns = {
            "maturity": maturity,
            "strike": strike,
            "is_put": np.zeros(lattice.size, bool),
            "bid": calls.price - half_spread,
            "mid": calls.price,
            "ask": calls.price + half_spread,
            "volatility": volatility / VOL_POINT,
            "delta": calls.delta,
            "gamma": calls.gamma,
            "vega": calls.vega * VOL_POINT,
        }
        if fair is not None:
            for side, edge, rate in zip(("ask", "bid"), edges, fills, strict=True):
                columns |= {f"{side}_edge": edge, f"{side}_fills": rate}
        return QuoteTable(Surface(*np.array(quoter.quoted)), shielded, columns)

    def delta_at_risk(self, hedge: float, book_delta: float, filled_delta: float) -> float:
        return hedge * filled_delta


class _Observer:
    def __init__(self, market: PaperMarket) -> None:
        self._market, self._time, self._variance = market, 0, 1.0
        self._spot = np.empty(market.steps)

    def __call__(self, state: MarketState, last: Controls) -> ObservedState:
        for name in ("calls", "puts", "shares", "requests"):
            if np.any(getattr(state, name)):
                raise InputError(f"A `paper` policy cannot see `{name}`. Train one on `desk`.")
        market, t = self._market, self._time
        self._spot[t], self._time = state.spot, t + 1
        visible = VisibleState(t, self._spot, state.estimate, last, state.pnl_so_far)
        out = np.empty(len(market.observation_names), np.float32)
        self._variance = observe(market.scales, market.actions, visible, self._variance, out)
        return ObservedState(out, book_delta=0.0)
