"""The `desk` market, for a single state. It runs the market's own kernels."""

from typing import NamedTuple

import numpy as np

from env.markets.desk.book import Book
from env.markets.desk.contracts import Contracts, mark, marks_record
from env.markets.desk.customers import appraise
from env.markets.desk.market import DeskMarket
from env.markets.desk.memory import VisibleState
from env.markets.desk.observation import observe
from env.markets.desk.quotes import post_quotes
from env.markets.live.board import (
    DayObserver,
    ForwardCurve,
    ObservedState,
    QuoteInputs,
    QuoteTable,
    zero_rates,
)
from env.markets.live.state import MarketState
from env.markets.quoting import quote_surface
from env.numerics.arrays import Floats
from env.pricing.essvi import Surface
from env.settings.actions import Controls
from env.settings.desk import DeskSettings


class _Carried(NamedTuple):
    """The kernels know no rates. An option on a forward of g * spot, discounted by D, is worth as
    much as D * g of their options at a strike of K / g."""

    contracts: Contracts  # with strikes of K / g
    amount: Floats  # D * g
    discounted_strike: Floats

    @classmethod
    def at(cls, step: int, market: DeskMarket, curve: ForwardCurve) -> "_Carried":
        contracts = market.desk.contracts
        growth, discount = np.ones((2, len(contracts.strike)))
        by_strike = np.repeat(curve(market.desk.maturities[step]), contracts.strikes, axis=1)
        growth[: contracts.size], discount[: contracts.size] = by_strike
        over_growth = contracts._replace(
            strike=contracts.strike / growth, log_strike=contracts.log_strike - np.log(growth)
        )
        return cls(over_growth, discount * growth, discount * contracts.strike)


class DeskBoard:
    """The desk's calls and puts, at the strikes that it fixed at the open."""

    def __init__(self, market: DeskMarket, curve: ForwardCurve = zero_rates) -> None:
        self._market, self._desk, self._curve = market, market.desk, curve
        self.strikes = market.desk.contracts.strikes
        assert isinstance(market.spec.settings, DeskSettings)
        self._requests = market.view.units.requests * market.spec.settings.flow.turnout

    def open_day(self) -> DayObserver:
        return _Observer(self._market, self._curve)

    def quotes(
        self, now: QuoteInputs, controls: Controls, fair: Surface | None = None
    ) -> QuoteTable:
        """Calls and then puts, after the tick. A bid of 0 is not shown."""
        desk, contracts, by_option = self._desk, self._desk.contracts, self._by_option
        quoted, marks = desk.quoter.quoted, marks_record(contracts)
        shielded = quote_surface(desk.quoter, now.estimate, controls)
        carried = _Carried.at(now.step, self._market, self._curve)
        mark(carried.contracts, quoted, desk.maturities[now.step], now.spot, 0.0, marks)
        for values in (marks.price, marks.delta, marks.gamma, marks.vega):
            values *= carried.amount
        # The strike at which parity with no rates gives each put its price.
        parity_strike = carried.discounted_strike + (1.0 - carried.amount) * now.spot
        at_parity = contracts._replace(strike=parity_strike)
        post_quotes(at_parity, quoted, marks, controls.alpha, now.spot, desk.quotes)
        is_put, strike = np.repeat([False, True], contracts.size), by_option(contracts.strike)
        columns = {
            "maturity": np.tile(np.repeat(desk.maturities[now.step], contracts.strikes), 2),
            "strike": strike,
            "is_put": is_put,
            "bid": by_option(desk.quotes.bid),
            "mid": by_option(marks.price) + is_put * (by_option(parity_strike) - now.spot),
            "ask": by_option(desk.quotes.ask),
            "volatility": by_option(marks.volatility),
            "delta": by_option(marks.delta) - is_put * by_option(carried.amount),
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
        if own := self._market.own_fills():
            customers.chance[:] = own.chances_now(now.spot, now.step)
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
    def __init__(self, market: DeskMarket, curve: ForwardCurve) -> None:
        self._market, self._curve, self._time = market, curve, 0
        self._spot = np.empty(market.steps)
        calls, puts, account, self._memory = (each[0] for each in market.blank_books(1))
        self._book = Book(calls, puts, account)

    def __call__(self, state: MarketState, last: Controls) -> ObservedState:
        market, desk, book, t = self._market, self._market.desk, self._book, self._time
        carried, size = _Carried.at(t, market, self._curve), desk.contracts.size
        book.calls[:size] = carried.amount[:size] * np.ravel(state.calls)
        book.puts[:size] = carried.amount[:size] * np.ravel(state.puts)
        book.account["shares"], book.account["wealth"] = state.shares, state.pnl_so_far
        self._spot[t], self._time = state.spot, t + 1
        visible = VisibleState(
            t, self._spot, desk.maturities[t], state.estimate, last, state.requests
        )
        out = np.empty(len(market.observation_names), np.float32)
        observe(market.view, carried.contracts, desk.costs, visible, book, self._memory, out)
        return ObservedState(out, float(self._memory["delta"]))
