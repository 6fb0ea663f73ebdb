"""The desk's observation and quotes for one state, such as a live one. They run its own kernels."""

from typing import NamedTuple

import numpy as np

from env.actions import ANCHOR, Controls
from env.arrays import Floats, Floats32
from env.markets.desk.book import Book
from env.markets.desk.contracts import blank_marks, mark
from env.markets.desk.customers import appraise
from env.markets.desk.market import DeskMarket
from env.markets.desk.observation import Sight, observe
from env.markets.desk.quotes import post_quotes
from env.markets.quoting import quote_surface
from env.pricing.essvi import Surface


class DeskState(NamedTuple):
    """What the maker knows when a step begins, on the scale where the day opens at 100."""

    spot: float
    estimate: Surface
    calls: Floats | float = 0.0  # lots held, of shape [maturities, strikes]
    puts: Floats | float = 0.0
    shares: float = 0.0
    pnl_so_far: float = 0.0
    requests: float = 0.0  # this and the next: of the step that just ended
    controls: Controls = ANCHOR


class Observer:
    """Gives the observation of each state of one day. Call it once a step, from the open on."""

    def __init__(self, market: DeskMarket) -> None:
        self._market, self._books = market, market.blank_books(1)
        self._spot = np.empty(market.steps + 1)
        self.time = 0

    @property
    def book_delta(self) -> float:
        """Of the latest state, by the maker's estimate: what the hedge trades a share of."""
        return float(self._books.memories["delta"][0])

    def __call__(self, state: DeskState) -> Floats32:
        market, desk, books, t = self._market, self._market.desk, self._books, self.time
        if t > market.steps:
            raise RuntimeError("The day has closed. Each day needs a new observer.")
        book = Book(books.calls[0], books.puts[0], books.accounts[0])
        book.calls[: desk.contracts.size] = np.ravel(state.calls)
        book.puts[: desk.contracts.size] = np.ravel(state.puts)
        book.account["shares"], book.account["wealth"] = state.shares, state.pnl_so_far
        self._spot[t], self.time = state.spot, t + 1
        estimate, controls = _compilable(state.estimate, state.controls)
        sight = Sight(t, self._spot, desk.maturities[t], estimate, controls, float(state.requests))
        observation = np.empty(len(market.observation_names), np.float32)
        observe(
            market.view, desk.contracts, desk.costs, sight, book, books.memories[0], observation
        )
        return observation


class QuoteTable(NamedTuple):
    quoted: Surface
    shielded: bool
    columns: dict[str, np.ndarray]


def quote_table(
    market: DeskMarket,
    step: int,
    spot: float,
    estimate: Surface,
    controls: Controls,
    fair: Surface | None = None,
) -> QuoteTable:
    """The quotes that these controls give, after the shield and the tick: calls, and then puts.

    The columns are `maturity` (years left), `strike`, `is_put`, `bid` (0 where none is shown),
    `mid`, `ask`, and the quoted `volatility` (vol points), `delta`, `gamma` and `vega`. Given a
    `fair` surface, `ask_edge`, `bid_edge`, `ask_chance` and `bid_chance` say what a trade would
    earn, and how likely a request is to become one.
    """
    desk, spot, (estimate, controls) = market.desk, float(spot), _compilable(estimate, controls)
    contracts, quoted, marks = desk.contracts, desk.quoter.quoted, blank_marks(desk.contracts)
    shielded = quote_surface(desk.quoter, estimate, controls)
    mark(contracts, quoted, desk.maturities[step], spot, 0.0, marks)
    post_quotes(contracts, quoted, marks, controls.alpha, spot, desk.quotes)

    def by_option(values: Floats) -> Floats:
        rows = values.reshape(-1, len(contracts.strike))[:, : contracts.size]
        return np.broadcast_to(rows, (2, contracts.size)).flatten()

    is_put, strike = np.repeat([False, True], contracts.size), by_option(contracts.strike)
    columns = {
        "maturity": np.tile(np.repeat(desk.maturities[step], contracts.strikes), 2),
        "strike": strike,
        "is_put": is_put,
        "bid": by_option(desk.quotes.bid),
        "mid": by_option(marks.price) + is_put * (strike - spot),
        "ask": by_option(desk.quotes.ask),
        "volatility": by_option(marks.volatility),
        "delta": by_option(marks.delta) - is_put,
        "gamma": by_option(marks.gamma),
        "vega": by_option(marks.vega),
    }
    if fair is not None:
        fair = _compilable(fair, controls)[0]
        mark(contracts, fair, desk.maturities[step], spot, desk.ripple, marks)
        appraise(desk.customers, contracts, desk.quotes, marks, spot)
        for name, values in (("edge", desk.customers.edge), ("chance", desk.customers.chance)):
            columns[f"ask_{name}"], columns[f"bid_{name}"] = map(by_option, np.split(values, 2))
    return QuoteTable(Surface(*np.array(quoted)), shielded, columns)


def _compilable(surface: Surface, controls: Controls) -> tuple[Surface, Controls]:
    """With the types that the kernels were compiled for."""
    return Surface(*np.array(surface, dtype=np.float64)), Controls(*map(float, controls))
