"""The `paper` market, for a single state."""

import numpy as np
from scipy.special import expit

from env.actions import Controls
from env.arrays import Floats
from env.errors import InputError
from env.live.board import DayObserver, Situation, View
from env.live.state import MarketState
from env.markets import features
from env.markets.desk.contracts import VOL_POINT
from env.markets.desk.single import QuoteTable
from env.markets.paper import PNL_UNIT, PaperMarket
from env.markets.paper_step import make_paper_model
from env.markets.quoting import quote_surface
from env.pricing.black_scholes import Greeks, call_greeks
from env.pricing.essvi import Surface, total_variance


class PaperBoard:
    def __init__(self, market: PaperMarket) -> None:
        spec, self._market = market.spec, market
        self.strikes, reach = spec.settings.surface.strikes, spec.settings.surface.reach
        self._model = make_paper_model(spec, spec.surface, market.prices.step_seconds)
        self._k = np.linspace(-reach, reach, self.strikes)
        self._maturity = np.repeat(spec.maturities, self.strikes)

    def open_day(self) -> DayObserver:
        return _Observer(self._market)

    def quotes(self, now: Situation, controls: Controls, fair: Surface | None = None) -> QuoteTable:
        quoter, flow = self._model.quoter, self._model.flow
        shielded = quote_surface(quoter, now.estimate, controls)
        strike, total_vol, calls = self._calls(quoter.quoted, now.spot)
        half_spread = controls.alpha * now.spot * flow.spread_scale * total_vol
        columns = {
            "maturity": self._maturity,
            "strike": strike,
            "is_put": np.zeros(len(strike), bool),
            "bid": calls["price"] - half_spread,
            "mid": calls["price"],
            "ask": calls["price"] + half_spread,
            "volatility": total_vol / np.sqrt(self._maturity) / VOL_POINT,
            "delta": calls["delta"],
            "gamma": calls["gamma"],
            "vega": calls["vega"] * VOL_POINT,
        }
        if fair is not None:
            richness = calls["price"] - self._calls(fair, now.spot)[2]["price"]
            edges = {"ask": half_spread + richness, "bid": half_spread - richness}
            for (side, edge), demand in zip(edges.items(), np.split(flow.demand, 2), strict=True):
                fills = demand[: len(edge)] * expit(-flow.sensitivity * edge)
                columns |= {f"{side}_edge": edge, f"{side}_fills": fills}
        return QuoteTable(Surface(*np.array(quoter.quoted)), shielded, columns)

    def delta_at_risk(self, hedge: float, book_delta: float, filled_delta: float) -> float:
        return hedge * filled_delta

    def _calls(self, surface: Surface, spot: float) -> tuple[Floats, Floats, dict[str, Floats]]:
        """Each call's strike and total volatility, and its price and Greeks by name."""
        strike = np.tile(spot * np.exp(self._k), len(surface.theta))
        total_vol = np.sqrt(total_variance(self._k, *np.array(surface)[..., np.newaxis])).ravel()
        terms = zip(strike, self._maturity, total_vol / np.sqrt(self._maturity), strict=True)
        greeks = np.transpose([call_greeks(spot, *each) for each in terms])
        return strike, total_vol, dict(zip(Greeks._fields, greeks, strict=True))


class _Observer:
    def __init__(self, market: PaperMarket) -> None:
        self._market, self._time, self._variance = market, 0, 1.0
        self._spot = np.empty(market.steps)

    def __call__(self, state: MarketState, last: Controls) -> View:
        for name in ("calls", "puts", "shares", "requests"):
            if np.any(getattr(state, name)):
                raise InputError(f"A `paper` policy cannot see `{name}`. Train one on `desk`.")
        market, spot, t = self._market, self._spot, self._time
        spot[t], self._time = state.spot, t + 1
        names, yardstick = market.observation_names, market.yardstick
        out = np.empty(len(names), np.float32)
        self._variance = features.next_realised_variance(yardstick, spot, t, self._variance)
        features.observe_prices(yardstick, spot, t, self._variance, out)
        features.observe_surface(yardstick, state.estimate, out[names.index("level") :])
        features.observe_controls(market.actions, last, out[names.index("last_alpha") :])
        if "pnl_so_far" in names:
            out[names.index("pnl_so_far")] = features.bounded(state.pnl_so_far / PNL_UNIT)
        return View(out, book_delta=0.0)
