"""The `desk` market, for a single state."""

from env.actions import Controls
from env.live.board import DayObserver, Situation, View
from env.live.state import MarketState
from env.markets.desk.market import DeskMarket
from env.markets.desk.single import DeskState, Observer, QuoteTable, quote_table
from env.pricing.essvi import Surface
from env.settings.desk import DeskSettings


class DeskBoard:
    def __init__(self, market: DeskMarket) -> None:
        self._market = market
        self.strikes = market.desk.contracts.strikes
        assert isinstance(market.spec.settings, DeskSettings)
        self._requests = market.view.units.requests * market.spec.settings.flow.turnout

    def open_day(self) -> DayObserver:
        observer = Observer(self._market)

        def observe(state: MarketState, last: Controls) -> View:
            observation = observer(DeskState(**state._asdict(), controls=last))
            return View(observation, observer.book_delta)

        return observe

    def quotes(self, now: Situation, controls: Controls, fair: Surface | None = None) -> QuoteTable:
        table = quote_table(self._market, *now, controls, fair)
        if fair is not None:
            columns = table.columns
            requests_a_quote = self._requests / (2 * len(columns["strike"]))
            for side in ("ask", "bid"):
                columns[f"{side}_fills"] = requests_a_quote * columns.pop(f"{side}_chance")
        return table

    def delta_at_risk(self, hedge: float, book_delta: float, filled_delta: float) -> float:
        return (1.0 - hedge) * book_delta + filled_delta
