"""What each market offers for a single state. Prices are on the scale where a day opens at 100."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from env.markets.live.state import MarketState
from env.numerics.arrays import Floats, Floats32
from env.pricing.essvi import Surface
from env.settings.actions import Controls


class Forwards(NamedTuple):
    """For each maturity: the forward over the spot, and today's value of 1 paid at expiry."""

    growth: Floats
    discount: Floats


# From the years left to each maturity.
ForwardCurve = Callable[[Floats], Forwards]


def zero_rates(maturities: Floats) -> Forwards:
    """The forwards of the simulated markets, which are the spot."""
    return Forwards(np.ones(len(maturities)), np.ones(len(maturities)))


class ObservedState(NamedTuple):
    """The policy's input, and the book's delta in lots of the underlying."""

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
    """A market's own contracts, observed and quoted one state at a time."""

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
