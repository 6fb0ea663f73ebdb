"""What each market offers for a single state. Prices are on the scale where a day opens at 100."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from env.actions import Controls
from env.arrays import Floats32
from env.live.state import MarketState
from env.markets.desk.single import QuoteTable
from env.pricing.essvi import Surface


class View(NamedTuple):
    observation: Floats32
    book_delta: float


class Situation(NamedTuple):
    """All that quotes depend on, besides the controls."""

    step: int
    spot: float
    estimate: Surface


# Takes a step's state and the controls of the step before. Call it once a step, from the open on.
DayObserver = Callable[[MarketState, Controls], View]


class Board(Protocol):
    strikes: int  # a maturity

    def open_day(self) -> DayObserver: ...

    def quotes(self, now: Situation, controls: Controls, fair: Surface | None = None) -> QuoteTable:
        """The columns of `env.markets.desk.single.quote_table`. Given a `fair` surface, they
        include each side's edge, and `ask_fills` and `bid_fills`: a usual step's expected fills."""
        ...

    def delta_at_risk(self, hedge: float, book_delta: float, filled_delta: float) -> float:
        """The delta that meets the spot's next move."""
        ...
