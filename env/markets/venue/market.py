"""The venue as a `Market`. Its worlds are drawn, or else one is read from a recording."""

from typing import Any, NamedTuple, Self

import numpy as np

from env.dynamics.venue.checks import require_drawable
from env.dynamics.venue.tape import World
from env.errors import InputError
from env.markets.acting import Stretch, choose_actions, went_well
from env.markets.base import Market
from env.markets.records import scalar_matrix
from env.markets.venue.book import ACCOUNT, HOLDING, OUTLOOK, Book
from env.markets.venue.controls import controls_of, make_venue_actions
from env.markets.venue.episodes import DrawnEpisodes, Recording
from env.markets.venue.guards import SWITCHES
from env.markets.venue.ledger import LEDGER
from env.markets.venue.observation import FRONT_FEATURES, MEMORY, OBSERVATION_NAMES, observe
from env.markets.venue.rules import Rules, make_rules
from env.markets.venue.stage import Stage
from env.markets.venue.step import MEETING, play_step
from env.markets.venue.valuation import blank_batch
from env.numerics.arrays import Floats, Floats32, Ints, Records
from env.numerics.compiler import kernel
from env.numerics.streams import Days, Purpose
from env.settings.actions import ActionMap
from env.settings.spec import MarketSpec
from env.settings.venue import VenueSettings

_SUMMED = (
    "pnl", "pnl_quote", "pnl_hedge", "expected_pnl", "reward", "fills", "volume", "premium",
    "picked_off", "market_volume", "accrual", *LEDGER, *SWITCHES,
)  # fmt: skip
_USUAL_WORK, _WORK_OF_A_MARK = 7_000, 0.25  # a day, in events
_HELD = ("delta", "gamma", "vega")
_STATES = ("step", "spot", "wealth", "positions", "risk")


class Books(NamedTuple):
    """What the makers of all episodes hold and remember."""

    holdings: Any
    held: Ints
    accounts: Any
    outlooks: Any
    memories: Any
    batch: Any  # scratch


class VenueMarket(Market):
    """With `recorded`, it plays that world alone, and `meetings` says what each event met."""

    summed = _SUMMED
    held = _HELD
    baselines = ("constant", "inventory", "join", "filter")
    prices: DrawnEpisodes | Recording

    def __init__(self, spec: MarketSpec, recorded: World | None = None) -> None:
        settings, venue = spec.settings, spec.venue
        assert isinstance(settings, VenueSettings)
        if venue is None:
            raise InputError("The venue market needs a fit: give --venue or --history.")
        require_drawable(venue)
        is_drawn = recorded is None
        super().__init__(
            spec,
            DrawnEpisodes(spec, settings) if recorded is None else Recording(recorded, settings),
        )
        self.venue, self.rules, self._keeps_meetings = (
            venue,
            make_rules(settings, venue),
            not is_drawn,
        )
        self.observation_names = OBSERVATION_NAMES + FRONT_FEATURES * settings.observation.front
        self.sessions = settings.market.sessions if is_drawn else 1
        self.actions = make_venue_actions(settings.action, venue.typical)
        names = (*self.actions.names, *_SUMMED, *_HELD, *_STATES)  # the controls first
        self.record = np.dtype([(name, np.float64) for name in names])
        if self.rules.limits.size < venue.terms.lot:
            raise InputError(
                f"limits.size should be at least the venue's lot, {venue.terms.lot:g}."
            )

    def effort(self) -> float:
        stage = self.prices.stage(Days(0, Purpose.BASELINE_TUNING, 1, range(4)))
        work = (len(stage.events) + _WORK_OF_A_MARK * len(stage.public.vol)) / (4 * self.sessions)
        return max(work / _USUAL_WORK, 1.0)

    def share_store_of(self, other: Self) -> None:
        assert isinstance(self.prices, DrawnEpisodes) and isinstance(other.prices, DrawnEpisodes)
        self.prices.kept = other.prices.kept

    def costs(self, records: Records) -> dict[str, Floats]:
        greeks = {name: np.abs(records[name]) for name in ("vega", "gamma")}
        return greeks | self._own.costs(records)

    def _open(self, observations: Floats32) -> None:
        self.stage = stage = self.prices.stage(self.days)
        contracts, count = len(stage.public.contracts), len(self.days)
        accounts, outlooks, memories = (
            np.zeros(count, each) for each in (ACCOUNT, OUTLOOK, MEMORY)
        )
        holdings, held = np.zeros(contracts, HOLDING), np.zeros(contracts, np.int64)
        self.books = Books(holdings, held, accounts, outlooks, memories, blank_batch())
        self.meetings = np.zeros(len(stage.events) * self._keeps_meetings, MEETING)
        self.meetings["bid"] = self.meetings["ask"] = np.nan
        _observe(self.rules, stage, self.books, 0, 0, observations)

    def _play(self, stretch: Stretch) -> int:
        values = scalar_matrix(stretch.records)
        values[:] = 0.0
        state = (self.rules, self.stage, self.books)
        return _play_all(*state, ActionMap(*self.actions), stretch, values, self.meetings)


@kernel
def _play_all(
    rules: Rules, stage: Stage, books: Books, actions: ActionMap, stretch: Stretch, values: Floats,
    meetings: Any,
) -> int:  # fmt: skip
    """`values` are the stretch's records as plain numbers."""
    for step in range(len(stretch.records)):
        if not choose_actions(stretch, step):
            return step
        t, records = stretch.first + step, stretch.records[step]
        for episode in range(len(records)):
            controls = controls_of(actions, stretch.raw_actions[episode], values[step, episode])
            held, outlook = books.held[stage.first_contract[episode] :], books.outlooks[episode]
            book = Book(books.holdings, held, books.accounts[episode], outlook, books.batch[0])
            play_step(rules, stage, episode, t, controls, book, records[episode], meetings)
            seen = stretch.observations[step, episode : episode + 1]
            _observe(rules, stage, books, episode, t + 1, seen)  # while its book is in the cache
        if not went_well(stretch, step):
            return step
    return len(stretch.records)


@kernel
def _observe(rules: Rules, stage: Stage, books: Books, first: int, t: int, out: Floats32) -> None:
    """A row for each episode from `first` on."""
    for episode in range(first, first + len(out)):
        held, outlook = books.held[stage.first_contract[episode] :], books.outlooks[episode]
        book = Book(books.holdings, held, books.accounts[episode], outlook, books.batch[0])
        observe(rules, stage, episode, t, book, books.memories[episode], out[episode - first])
