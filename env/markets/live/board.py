"""What each market offers for a single state. Prices are on the scale where a day opens at 100."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from env.markets.live.state import MarketState
from env.numerics.arrays import Floats32
from env.pricing.essvi import Surface
from env.settings.actions import Controls


class ObservedState(NamedTuple):
    observation: Floats32
    book_delta: float


class QuoteInputs(NamedTuple):
    """All that quotes depend on, besides the controls."""

    step: int
    spot: float
    estimate: Surface


class QuoteTable(NamedTuple):
    """The columns have a row an option: `maturity` (years left), `strike`, `is_put`, `bid`, `mid`,
    `ask`, and the quoted `volatility` (vol points), `delta`, `gamma` and `vega` (a vol point)."""

    quoted: Surface
    shielded: bool
    columns: dict[str, np.ndarray]


# Takes a step's state and the controls of the step before. Call it once a step, from the open on.
DayObserver = Callable[[MarketState, Controls], ObservedState]


class Board(Protocol):
    strikes: int  # a maturity

    def open_day(self) -> DayObserver: ...

    def quotes(
        self, now: QuoteInputs, controls: Controls, fair: Surface | None = None
    ) -> QuoteTable:
        """After the shield. Given a `fair` surface, `ask_edge` and `bid_edge` say what a trade
        would earn, and `ask_fills` and `bid_fills` how many a usual step brings."""
        ...

    def delta_at_risk(self, hedge: float, book_delta: float, filled_delta: float) -> float:
        """The delta that meets the spot's next move."""
        ...
