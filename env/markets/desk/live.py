"""The `desk` market, for a single state. It runs the market's own kernels."""

import numpy as np

from env.markets.desk.book import Book
from env.markets.desk.contracts import blank_marks, mark
from env.markets.desk.customers import appraise
from env.markets.desk.market import DeskMarket
from env.markets.desk.observation import VisibleState, observe
from env.markets.desk.quotes import post_quotes
from env.markets.live.board import DayObserver, ObservedState, QuoteInputs, QuoteTable
from env.markets.live.state import MarketState
from env.markets.quoting import quote_surface
from env.numerics.arrays import Floats
from env.pricing.essvi import Surface
from env.settings.actions import Controls
from env.settings.desk import DeskSettings


class DeskBoard:
    def __init__(self, market: DeskMarket) -> None:
        self._market, self._desk = market, market.desk
        self.strikes = market.desk.contracts.strikes
        assert isinstance(market.spec.settings, DeskSettings)
        self._requests = market.view.units.requests * market.spec.settings.flow.turnout

    def open_day(self) -> DayObserver:
        return _Observer(self._market)

    def quotes(
        self, now: QuoteInputs, controls: Controls, fair: Surface | None = None
    ) -> QuoteTable:
        """Calls and then puts, after the tick. A bid of 0 is not shown."""
        desk, contracts, by_option = self._desk, self._desk.contracts, self._by_option
        quoted, marks = desk.quoter.quoted, blank_marks(contracts)
        shielded = quote_surface(desk.quoter, now.estimate, controls)
        mark(contracts, quoted, desk.maturities[now.step], now.spot, 0.0, marks)
        post_quotes(contracts, quoted, marks, controls.alpha, now.spot, desk.quotes)
        is_put, strike = np.repeat([False, True], contracts.size), by_option(contracts.strike)
        columns = {
            "maturity": np.tile(np.repeat(desk.maturities[now.step], contracts.strikes), 2),
            "strike": strike,
            "is_put": is_put,
            "bid": by_option(desk.quotes.bid),
            "mid": by_option(marks.price) + is_put * (strike - now.spot),
            "ask": by_option(desk.quotes.ask),
            "volatility": by_option(marks.volatility),
            "delta": by_option(marks.delta) - is_put,
            "gamma": by_option(marks.gamma),
            "vega": by_option(marks.vega),
        }
        if fair is not None:
            columns |= self._flow(now, fair)
        return QuoteTable(Surface(*np.array(quoted)), shielded, columns)

    def delta_at_risk(self, hedge: float, book_delta: float, filled_delta: float) -> float:
        return (1.0 - hedge) * book_delta + filled_delta

    def _flow(self, now: QuoteInputs, fair: Surface) -> dict[str, Floats]:
        """What the posted quotes meet. A `chance` is that of a request becoming a trade."""
        desk, contracts, customers = self._desk, self._desk.contracts, self._desk.customers
        mark(contracts, fair, desk.maturities[now.step], now.spot, desk.ripple, desk.fair_marks)
        appraise(customers, contracts, desk.quotes, desk.fair_marks, now.spot)
        fills = self._requests / (4 * contracts.size) * customers.chance
        both_sides = {"edge": customers.edge, "chance": customers.chance, "fills": fills}
        return {
            f"{side}_{name}": self._by_option(values)
            for name, both in both_sides.items()
            for side, values in zip(("ask", "bid"), np.split(both, 2), strict=True)
        }

    def _by_option(self, values: Floats) -> Floats:
        """Without the padding. Values a strike stand for both its call and its put."""
        contracts = self._desk.contracts
        rows = values.reshape(-1, len(contracts.strike))[:, : contracts.size]
        return np.broadcast_to(rows, (2, contracts.size)).flatten()


class _Observer:
    def __init__(self, market: DeskMarket) -> None:
        self._market, self._time = market, 0
        self._spot = np.empty(market.steps)
        calls, puts, account, self._memory = (each[0] for each in market.blank_books(1))
        self._book = Book(calls, puts, account)

    def __call__(self, state: MarketState, last: Controls) -> ObservedState:
        market, desk, book, t = self._market, self._market.desk, self._book, self._time
        book.calls[: desk.contracts.size] = np.ravel(state.calls)
        book.puts[: desk.contracts.size] = np.ravel(state.puts)
        book.account["shares"], book.account["wealth"] = state.shares, state.pnl_so_far
        self._spot[t], self._time = state.spot, t + 1
        visible = VisibleState(
            t, self._spot, desk.maturities[t], state.estimate, last, state.requests
        )
        out = np.empty(len(market.observation_names), np.float32)
        observe(market.view, desk.contracts, desk.costs, visible, book, self._memory, out)
        return ObservedState(out, float(self._memory["delta"]))
