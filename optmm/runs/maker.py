"""A trained policy as a market maker that turns states into quotes. It needs no Ray or torch."""

import logging
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from env.errors import InputError
from env.markets.features import OBSERVATION_LIMIT
from env.markets.live.board import QuoteInputs
from env.markets.live.kinds import forward_curve, make_board
from env.markets.live.state import MarketState, checked
from env.numerics.arrays import Floats, Floats32
from env.pricing.essvi import Surface
from env.settings.actions import ANCHOR, Controls
from env.settings.spec import OPENING_SPOT
from optmm.runs.stored_run import StoredRun

__all__ = ["MarketMaker", "MarketState", "Quotation", "Surface"]

# The power of the price scale in each column that has one.
_DIMENSIONS = {"strike": 1, "bid": 1, "mid": 1, "ask": 1, "vega": 1, "gamma": -1}


class Quotation(NamedTuple):
    """One step's quotes and hedge, and how the policy came to them.

    `table` has a row an option: `maturity` (years), `strike`, `is_put`, `bid` (0 where there is
    none), `mid`, `ask`, `volatility` (vol points), `delta`, `gamma` and `vega` (a vol point).
    """

    table: pd.DataFrame
    hedge_trade: float  # lots of the underlying to buy now
    controls: Controls  # as the policy chose them, before the shield
    surface: Surface  # as quoted
    shielded: bool
    observation: Floats32  # the input of policy.onnx


class MarketMaker:
    """A run's policy, quoting the run's own strikes through a day, one step at a time.

    Call `quote` once a step, and `open_day` before each new day. The shield is on, whether or not
    it was in training. Prices are European, in the units of the spot, and use the forwards and
    discounts of the chain that the run was trained on. `optmm.quote` quotes listed contracts.

    Example:
        >>> maker = MarketMaker.load("runs/desk")
        >>> quotation = maker.quote(MarketState(4700.0, maker.reference_surface))
        >>> len(quotation.table), quotation.hedge_trade
        (60, 0.0)
    """

    def __init__(self, run: StoredRun) -> None:
        run.policy  # noqa: B018  (refuses a damaged one now, and not at the first quote)
        if run.spec.venue is not None:
            raise InputError("A venue's run quotes listed contracts: use optmm.QuoteBoard.")
        self._run, self._market = run, run.market
        shielded = run.spec.with_overrides({"shield.enabled": True})
        self._board = make_board(shielded, forward_curve(run.spec))
        self.maturities: Floats = run.spec.maturities  # in years, at the open
        self.reference_surface = Surface(*np.array(run.spec.surface))  # the one it was trained on
        self.steps, self.step_seconds = self._market.steps, self._market.prices.step_seconds
        self.open_day()

    @classmethod
    def load(cls, location: object) -> Self:
        """The maker of the run at a path or URI."""
        return cls(StoredRun.open(location))

    def open_day(self) -> None:
        """Forget the day so far. The next state's spot is the opening one."""
        self.step = 0
        self._observe, self._last = self._board.open_day(), ANCHOR
        self._unfamiliar: set[str] = set()

    def quote(self, state: MarketState) -> Quotation:
        """The quotes for the next step. A state that is refused does not use up the step."""
        if self.step >= self.steps:
            raise InputError(
                f"The day's {self.steps} steps are over. Call open_day() for the next."
            )
        state = checked(state, len(self.maturities), self._board.strikes)
        if self.step == 0:
            self._scale = state.spot / OPENING_SPOT
        spot, pnl_so_far = state.spot / self._scale, state.pnl_so_far / self._scale
        view = self._observe(state._replace(spot=spot, pnl_so_far=pnl_so_far), self._last)
        self._warn_of_unfamiliar(view.observation)
        controls = self._run.controls_at(view.observation)
        quotes = self._board.quotes(QuoteInputs(self.step, spot, state.estimate), controls)
        self.step, self._last = self.step + 1, controls

        columns = quotes.columns | {"bid": np.maximum(quotes.columns["bid"], 0.0)}
        columns |= {name: columns[name] * self._scale**power for name, power in _DIMENSIONS.items()}
        hedge_trade = 0.0 - controls.hedge * view.book_delta
        table = pd.DataFrame(columns)
        return Quotation(
            table, hedge_trade, controls, quotes.quoted, quotes.shielded, view.observation
        )

    def _warn_of_unfamiliar(self, observation: Floats32) -> None:
        for index in np.flatnonzero(np.abs(observation) >= OBSERVATION_LIMIT):
            name = self._market.observation_names[index]
            if name not in self._unfamiliar:
                self._unfamiliar.add(name)
                logging.getLogger("optmm").warning(
                    "The observation `%s` is at its limit at step %d: this state is far from "
                    "those that the policy was trained on.",
                    *(name, self.step),
                )
