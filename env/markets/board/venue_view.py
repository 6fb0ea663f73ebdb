"""A real board and book as a policy trained on a venue sees them, and its controls as quotes.

The quote size stands for the policy's largest quote, and money is scaled to the venue's spot. The
policy sees the middle of a quiet day. The chain's own quotes are its rivals.
"""

from typing import Any

import numpy as np

from env.dynamics.venue.tape import YEAR
from env.markets.board.lean import SeenBook, familiar_limits
from env.markets.board.listed import ListedBoard, Valuation
from env.markets.venue.book import OUTLOOK, add_to_outlook
from env.markets.venue.controls import VenueControls
from env.markets.venue.market import VenueMarket
from env.markets.venue.observation import BOOK_FEATURES, observe_book
from env.markets.venue.quotes import leaned_vol, own_prices, posted_prices
from env.markets.venue.rules import Rules
from env.markets.venue.stage import CONTRACT, KNOWN
from env.markets.venue.valuation import buckets_of, value_of
from env.numerics.arrays import Floats, Floats32
from env.numerics.compiler import kernel
from env.numerics.elementary import positive_part

_DOUBT = 0.5  # of a surface that was just fitted, in the rivals' half-spreads
_FINE = 1e-3  # of a tick: the board does the rounding


class VenueView:
    """As `DeskView`. `lot` is the quote size, in units of the underlying."""

    def __init__(
        self,
        market: VenueMarket,
        board: ListedBoard,
        lot: float,
        mean: Floats32,
        per_deviation: Floats32,
    ) -> None:
        self._market, self._board, self._lot = market, board, lot
        names = market.observation_names
        self.features = tuple(name for name in (*BOOK_FEATURES, "vega_later") if name in names)
        self._book_at = np.array([names.index(name) for name in self.features])
        self.empty_book = mean.astype(np.float32)
        self.empty_book[self._book_at] = 0.0
        self.limits = familiar_limits(mean, per_deviation)[self._book_at]
        self._contracts = contracts = np.zeros(len(board), CONTRACT)
        contracts["expiry"] = YEAR * board.maturities[board.expiry_of]
        contracts["strike"], contracts["log_strike"] = board.contracts[1:3]
        contracts["sign"] = 1.0 - 2.0 * board.contracts.put
        self._front = float(contracts["expiry"].min())

    def observe(self, fair: Valuation, units: Floats, underlying: float) -> SeenBook:
        """The book with `units` of each contract, a position times its multiplier."""
        rules, outlook = self._market.rules, np.zeros(1, OUTLOOK)
        in_sizes = rules.limits.size / self._lot
        known, rate = self._known(fair)
        _appraise(rules, self._contracts, self._front, known, rate, units * in_sizes, outlook)
        for name in ("vega", "near_vega", "far_vega", "later_vega", "skew", "gross"):
            outlook[name] *= self._market.venue.typical.spot / fair.spot
        delta = float(units @ fair.marks.delta) + underlying
        outlook["delta"], outlook["wealth"] = delta * in_sizes * rules.multiplier, 0.0
        observation = self.empty_book.copy()
        _observe(rules, outlook, observation)
        features = observation[self._book_at].astype(np.float64)
        excess = np.maximum(np.abs(features) / self.limits, 1.0)
        observations = np.array([self.empty_book, self.empty_book])
        opposite = np.where(np.array(self.features) == "gross_vega", 1.0, -1.0)
        observations[:, self._book_at] = features / excess, opposite * features / excess
        is_too_large = bool(excess[1:].max() > 1)  # in anything but the delta, which is first
        return SeenBook(
            observations, delta, float(outlook["vega"][0]), features, is_too_large, excess[0]
        )

    def propose(
        self, fair: Valuation, controls: VenueControls, units: Floats, market: Floats
    ) -> tuple[Valuation, Floats]:
        """The mids and the half-spreads, by the code that quotes in training."""
        board, typical, (known, rate) = self._board, self._market.venue.typical, self._known(fair)
        premium = 0.0 if fair.exercise_premium is None else fair.exercise_premium
        in_cash = known["forward"] if board.in_coin else 1.0
        known["rival_bid"], known["rival_ask"] = (market - premium) * in_cash
        with np.errstate(divide="ignore", invalid="ignore"):
            quoted = 0.005 * (market[1] - market[0]) / fair.marks.vega
        usual = typical.half_spread / typical.vol * known["vol"]
        known["half_spread"] = np.where((quoted > 0) & (quoted < known["vol"]), quoted, usual)
        known["doubt"] = _DOUBT * known["half_spread"]
        limits, tick = self._market.rules.limits, in_cash / board.terms.ticks.per_fine
        fullness = np.clip(units / self._lot * limits.size / limits.position, -1.0, 1.0)
        sides = np.empty((2, len(board)))
        _quote(controls, self._contracts, known, rate, fullness, tick, sides)
        bid, ask = sides / in_cash + premium
        mid, marks = 0.5 * (bid + ask), fair.marks
        lean = 0.01 * (mid - marks.price) / np.maximum(marks.vega, 1e-12)
        half_spread = np.maximum(0.5 * (ask - bid) - 2 * _FINE * tick / in_cash, 0.0)
        return fair._replace(marks=marks._replace(price=mid, vol=marks.vol + lean)), half_spread

    def _known(self, fair: Valuation) -> tuple[Any, Floats]:
        expiries, of = fair.expiries, self._board.expiry_of
        known = np.zeros(len(self._board), KNOWN)
        known["vol"], known["forward"] = fair.marks.vol, expiries.forward[of]
        return known, (-np.log(expiries.discount) / expiries.maturity)[of]


@kernel
def _appraise(
    rules: Rules, contracts: Any, front: float, known: Any, rate: Floats, sizes: Floats,
    outlook: Any,
) -> None:  # fmt: skip
    for i in range(len(sizes)):
        if sizes[i]:
            fair = value_of(contracts[i], 0.0, known[i].vol, known[i].forward, rate[i])
            add_to_outlook(rules, outlook[0], fair, buckets_of(fair.years), sizes[i])
            if contracts[i].expiry > front:
                outlook[0].later_vega += sizes[i] * rules.multiplier * fair.vega


@kernel
def _observe(rules: Rules, outlook: Any, out: Floats32) -> None:
    observe_book(rules, outlook[0], 0.0, out)


@kernel
def _quote(
    controls: VenueControls, contracts: Any, known: Any, rate: Floats, fullness: Floats,
    tick: Floats, out: Floats,
) -> None:  # fmt: skip
    for i in range(len(rate)):
        contract, seen = contracts[i], known[i]
        fair = value_of(contract, 0.0, seen.vol, seen.forward, rate[i])
        buckets = buckets_of(fair.years)
        vol = leaned_vol(controls, seen.vol, fair.tilt, buckets)
        mid = value_of(contract, 0.0, vol, seen.forward, rate[i]).price
        own = own_prices(controls, seen, fair, buckets, mid, fullness[i], tick[i])
        bid, ask = posted_prices(own, controls.peg, seen, fair, _FINE * tick[i])
        intrinsic = positive_part(contract.sign * (seen.forward - contract.strike))
        out[0, i] = bid if bid > 0.0 else 0.0
        out[1, i] = max(ask, np.exp(-rate[i] * fair.years) * intrinsic + tick[i] * 4 * _FINE)
