"""A chain that is fitted once, and quoted again as the underlying and the positions change."""

import logging
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from env.data.positions import ContractIndex, Holdings, Positions, read_positions
from env.data.reading import Reading, shown
from env.data.tables.sources import Sources
from env.data.trading_terms import GivenTerms
from env.errors import InputError
from env.fitting.calibration import calibrate
from env.fitting.fair import with_fair_surface
from env.markets.base import Market
from env.markets.board.desk_view import DeskView
from env.markets.board.lean import Leaning
from env.markets.board.listed import ListedBoard
from env.markets.board.market import doubts_about_market, market_prices
from env.markets.board.venue_view import VenueView
from env.markets.desk.market import DeskMarket
from env.markets.venue.market import VenueMarket
from env.numerics.arrays import Floats
from optmm.quoting import familiarity
from optmm.quoting.quotes import BoardQuotes, BoardSetup, labelled_contracts
from optmm.runs.request import read_options
from optmm.runs.stored_run import RunLike, StoredRun

_LOG = logging.getLogger("optmm")


class QuoteBoard:
    """Every contract of a chain, fitted once, and quoted by a run's policy as often as you like.

    It takes the arguments of `optmm.quote`, other than `out` and `force`. `contracts` is a
    DataFrame of what it quotes, in the order of every array. `spot` and `holdings` are the latest
    that it was given. Time stands still at the chain's moment.

    Example:
        >>> import optmm
        >>> board = optmm.QuoteBoard("runs/desk", chain="example/chain.csv")
        >>> before = board.requote()
        >>> board.trade({board.contracts["contract"][20]: -5, "underlying": 250})
        >>> after = board.requote(spot=1.01 * board.spot)
        >>> bool(after.fair[20] > before.fair[20]), after.greeks.vega < 0
        (True, True)
    """

    def __init__(
        self,
        run: RunLike,
        chain: Sources,
        positions: Positions | None = None,
        *,
        size: float | None = None,
        multiplier: float | None = None,
        tick: float | str | None = None,
        currency: str | None = None,
        **reading: Any,
    ) -> None:
        self._options, given = read_options(reading), GivenTerms(multiplier, tick, currency)
        size, self._run = None if size is None else _positive("--size", size), StoredRun.open(run)
        market, policy = _market_with_a_book(self._run), self._run.policy
        calibration = with_fair_surface(calibrate(chain, self._options))
        self._board = board = ListedBoard(calibration, given)
        multiplier = float(np.median(board.terms.multiplier))
        size = size or _usual_size(market, calibration.chain.symbol, multiplier)
        lot, kind = size * multiplier, DeskView if isinstance(market, DeskMarket) else VenueView
        self._view: Any = kind(market, board, lot, policy.shift, policy.scale)  # type: ignore[arg-type]
        self._leaning = Leaning(policy, market.actions, self._view.empty_book, kind is VenueView)

        labelled = labelled_contracts(calibration.chain)
        self._index = ContractIndex(labelled, calibration.chain.symbol)
        self.contracts = labelled[: len(board)][["contract", "expiry", "strike", "type"]]
        self._setup = BoardSetup(self._run, calibration, board, self._view, labelled, size, lot)
        self._setup.notes += familiarity.of_maturities(self._run, board)
        self._warn([*calibration.chain.reading.warnings, *calibration.warnings])
        self._warn(familiarity.of_market(self._run, calibration.market, calibration.chain.symbol))

        self.spot, self._doubts = board.spot, (False, False)
        fair = board.value(self.spot)
        self._known_market = market_prices(calibration.chain, board, fair)
        self._fair_at_known_market = fair.marks.price
        self._warn(doubts_about_market(calibration, fair, self._known_market))
        self._keep(Holdings(np.zeros(len(board))))
        if positions is not None:
            self.hold(positions)

    def hold(self, positions: Positions | Holdings) -> None:
        """Replace the book: with a file, a DataFrame, `{name: quantity}`, or `Holdings`."""
        self._keep(self._holdings_in(positions))

    def trade(self, fills: Positions | Holdings) -> None:
        """Add trades to the book, given as for `hold`. A sale has a negative quantity."""
        options, underlying = self._holdings_in(fills)
        self._keep(Holdings(self.holdings.options + options, self.holdings.underlying + underlying))

    def requote(
        self,
        spot: float | None = None,
        positions: Positions | Holdings | None = None,
        market: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> BoardQuotes:
        """Quote every contract, with no new fit. What is not given stays as it was.

        Args:
            spot: The underlying's price. Forwards and the smile move with it.
            positions: The whole book, as for `hold`.
            market: The market's bids and asks now, with NaN or 0 for none. Without them, the last
                ones known are taken to have moved as each fair price has.

        Returns:
            A `BoardQuotes`: arrays such as `bid` and `ask`, the `hedge`, and a `table`.
        """
        board, view = self._board, self._view
        fair = board.value(self.spot if spot is None else _positive("The spot", spot))
        sides = None if market is None else self._checked(market, (2, len(board)), "market")
        if positions is not None:
            self.hold(positions)
        if sides is not None:
            self._known_market = np.where(sides > 0, sides, np.nan)
            self._fair_at_known_market = fair.marks.price
        self.spot = fair.spot

        seen = view.observe(fair, self._units, self.holdings.underlying)
        lean = self._leaning.against(seen.observations, seen.vega)
        market_now = self._known_market + (fair.marks.price - self._fair_at_known_market)
        mids, half_spread = view.propose(fair, lean.controls, self._units, market_now)
        posted = board.post(mids, half_spread, *market_now)
        quotes = BoardQuotes(self._setup, self.holdings, fair, mids, posted, market_now, seen, lean)
        if (doubts := (seen.is_too_large, lean.overruled)) != self._doubts:  # said once a spell
            self._doubts = doubts
            for warning in quotes.book_warnings():
                _LOG.warning("%s", warning)
        return quotes

    def _keep(self, holdings: Holdings) -> None:
        self.holdings, self._units = holdings, holdings.options * self._board.terms.multiplier
        holdings.options.flags.writeable = False  # earlier quotes refer to it

    def _holdings_in(self, positions: Positions | Holdings) -> Holdings:
        count = len(self._board)
        if isinstance(positions, Holdings):
            options = self._checked(positions.options, (count,), "options held")
            if not (np.isfinite(options).all() and math.isfinite(positions.underlying)):
                raise InputError("The holdings should be finite numbers.")
            return Holdings(options, float(positions.underlying))
        reading = Reading()
        options, underlying = read_positions(positions, self._index, self._options, reading)
        for adjusted in np.flatnonzero(options[count:]):
            name = self._setup.labelled["contract"][count + adjusted]
            raise InputError(
                f"The positions hold {shown(name)}, an adjusted contract that delivers something "
                "else than the chain's underlying, and so has no price or Greeks here."
            )
        if not isinstance(positions, Mapping):
            self._setup.notes += [note for note in reading.notes if note not in self._setup.notes]
            self._warn(reading.warnings)
        return Holdings(options[:count], underlying)

    def _warn(self, warnings: list[str]) -> None:
        for warning in warnings:
            if warning not in self._setup.warnings:
                self._setup.warnings.append(warning)
                _LOG.warning("%s", warning)

    @staticmethod
    def _checked(given: Any, shape: tuple[int, ...], name: str) -> Floats:
        try:
            values = np.array(given, dtype=np.float64)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.shape != shape:
            raise InputError(
                f"The {name} should be numbers of shape {list(shape)}: one for each row of "
                "`contracts`."
            )
        return values


def _market_with_a_book(run: StoredRun) -> DeskMarket | VenueMarket:
    if not isinstance(run.market, DeskMarket | VenueMarket):
        raise InputError(
            f"{run.folder.describe()} was trained on the `{run.spec.settings.market.kind}` market, "
            "whose maker holds no book and so cannot lean against positions. Train one with "
            "`optmm train --preset desk --chain FILE`."
        )
    return run.market


def _usual_size(market: Market, symbol: str | None, multiplier: float) -> float:
    """One contract, or on the venue's own underlying the policy's largest quote."""
    if not isinstance(market, VenueMarket) or market.venue.terms.symbol != symbol:
        return 1.0
    return max(round(market.rules.limits.size * market.rules.multiplier / multiplier), 1)


def _positive(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}.")
    return float(value)
