"""The desk as a `Market`."""

from typing import Any, NamedTuple, Self

import numpy as np

from env.dynamics.fair_surface import surface_at
from env.markets.acting import Stretch, choose_actions, went_well
from env.markets.base import Market
from env.markets.desk import observation
from env.markets.desk.book import ACCOUNT, Book, Costs
from env.markets.desk.contracts import list_contracts, marks_record, marks_records
from env.markets.desk.customers import make_customers
from env.markets.desk.memory import MEMORY_FEATURES, VisibleState, remember
from env.markets.desk.observation import ObservationSetup, observe
from env.markets.desk.own_fills import FILL_MODELS, OwnFills
from env.markets.desk.quotes import blank_quotes
from env.markets.desk.step import (
    ACCRUING,
    BALANCES,
    HELD,
    NO_CHANCES,
    Desk,
    FairMarks,
    StepDecision,
    mark_fair,
    settle_step,
)
from env.markets.desk.world import World, WorldMaker, prefetch_world
from env.markets.quoting import make_quoter
from env.markets.records import SUMMED, record_type
from env.numerics.arrays import Floats, Floats32, Ints, Records, aligned_zeros
from env.numerics.compiler import internal, kernel
from env.risk.step_cvar import make_cvar_estimator
from env.risk.weights import Weights
from env.settings.actions import ANCHOR, Controls, make_action_map, squash
from env.settings.desk import DeskSettings
from env.settings.spec import MarketSpec


class Books(NamedTuple):
    """What the maker holds and remembers on each day in progress. Arrays run over days first."""

    calls: Floats
    puts: Floats
    accounts: Any
    memories: Any


class DeskMarket(Market):
    summed = (*SUMMED, *ACCRUING)
    held = HELD
    baselines = ("anchor", "constant", "inventory", "filter")
    references = ("clairvoyant",)

    def __init__(self, spec: MarketSpec) -> None:
        super().__init__(spec)
        settings = spec.settings
        assert isinstance(settings, DeskSettings)
        self.actions = make_action_map(settings.action, settings.action.theta_scale)
        self.observation_names = observation.observation_names(
            self.actions, settings.memory.enabled
        )
        extra = (*HELD, *ACCRUING, *BALANCES)
        self.record = record_type(self.actions.names, len(spec.maturities), extra)
        self._world_maker = WorldMaker(spec, settings, self.prices)
        self._fill_model = FILL_MODELS.find(settings.flow.fills, spec.carried_parts, "flow.fills")
        self._set_up()

    def twin(self) -> Self:
        twin = super().twin()
        twin._set_up()
        return twin

    def _set_up(self) -> None:
        """Make all that holds scratch arrays."""
        spec, settings, maker = self.spec, self.spec.settings, self._world_maker
        assert isinstance(settings, DeskSettings)
        contracts = list_contracts(settings.contracts, spec.surface)
        customers = make_customers(settings.flow, contracts)
        self.desk = Desk(
            contracts,
            maker.surface.maturities,
            maker.surface.law,
            settings.fair.ripple,
            Costs(**settings.costs.model_dump()),
            settings.penalty.lambda_risk,
            make_quoter(spec),
            blank_quotes(contracts, settings.action.spread_scale, settings.contracts.tick),
            customers,
            make_cvar_estimator(settings.cvar, len(customers.rate)),
            marks_record(contracts),
            marks_record(contracts),
        )
        clock = (self.prices.step_seconds, maker.flow.usual_requests)
        self.view = observation.make_observation_setup(
            spec, contracts, self.scales, self.actions, *clock
        )

    def maturities_at(self, steps: Ints) -> Floats:
        return self.desk.maturities[steps]

    def costs(self, records: Records) -> dict[str, Floats]:
        return super().costs(records) | {name: np.abs(records[name]) for name in ("vega", "gamma")}

    def can_play(self) -> bool:
        return super().can_play() and self._fill_model is None

    def is_thread_safe(self) -> bool:
        is_ours = self._fill_model is None and self._world_maker.flow.is_ours
        return super().is_thread_safe() and is_ours

    def blank_books(self, days: int) -> Books:
        """Nothing held, and nothing remembered."""
        contracts = self.desk.contracts
        calls, puts = aligned_zeros(2, days, len(contracts.strike), dtype=np.float64)
        memories = observation.blank_memories(contracts, days)
        return Books(calls, puts, np.zeros(days, ACCOUNT), memories)

    def own_fills(self) -> OwnFills | None:
        """The user's fill model with nothing remembered, if the settings choose one."""
        return OwnFills(self._fill_model, self.desk) if self._fill_model else None

    def recall(self) -> Floats32:
        """`MEMORY_FEATURES` now, where the observation lacks them. Call it once at each time."""
        out = np.empty((len(self.days), len(MEMORY_FEATURES)), np.float32)
        last = self._last_actions if self.time else np.zeros((len(out), len(self.actions.low)))
        _recall_days(self.desk, self.view, self.world, self.books, self.time, last, out)
        return out

    def true_errors(self) -> Floats:
        """The estimate's errors in log theta, rho and log psi, of shape [days, 3]."""
        estimate, fair = self.world.estimate[:, self.time], self.world.fair[:, self.time]
        errors = estimate - fair
        errors[:, ::2] = np.log(estimate[:, ::2] / fair[:, ::2])
        vegas = np.sqrt(self.desk.maturities[self.time])
        return errors @ (vegas / vegas.sum())

    def _open(self, observations: Floats32) -> None:
        self.world = self._world_maker.draw(self.days, self.paths)
        self.books = self.blank_books(len(self.days))
        self._fills = self.own_fills()
        # Each day's, at the latest even time and at the latest odd one.
        self._fair_marks = marks_records(self.desk.contracts, len(self.days), 2)
        _open_days(
            self.desk, self.view, self.world, self.books, self._fair_marks, ANCHOR, observations
        )

    def _play(self, stretch: Stretch) -> int:
        chances, self._last_actions = NO_CHANCES, stretch.raw_actions
        if self._fills is not None:
            chances = self._fills.chances(self.world, self.actions, stretch.raw_actions, self.time)
        state = (self.world, self.books, self._fair_marks, self.weights, chances)
        return _play_days(self.desk, self.view, *state, stretch)


@kernel
def _open_days(
    desk: Desk,
    view: ObservationSetup,
    world: World,
    books: Books,
    fair_marks: Any,
    last: Controls,
    observations: Floats32,
) -> None:
    for day in range(len(observations)):
        mark_fair(desk, world, day, 0, fair_marks[day, 0])
        _observe(desk, view, world, books, day, 0, last, observations[day])


@kernel
def _play_days(
    desk: Desk,
    view: ObservationSetup,
    world: World,
    books: Books,
    fair_marks: Any,
    weights: Weights,
    own_chances: Floats,
    stretch: Stretch,
) -> int:
    for step in range(len(stretch.records)):
        if not choose_actions(stretch, step):
            return step
        t, observations = stretch.first + step, stretch.observations[step]
        for day in range(len(observations)):
            prefetch_world(world, day, t + 2)
            controls, delta = (
                squash(view.actions, stretch.raw_actions[day]),
                books.memories[day].delta,
            )
            decision = StepDecision(day, t, controls, delta, weights, own_chances)
            book = Book(books.calls[day], books.puts[day], books.accounts[day])
            fair = FairMarks(fair_marks[day, t % 2], fair_marks[day, 1 - t % 2])
            settle_step(desk, world, decision, book, fair, stretch.records[step, day])
            _observe(desk, view, world, books, day, t + 1, controls, observations[day])
        if not went_well(stretch, step):
            return step
    return len(stretch.records)


@kernel
def _recall_days(
    desk: Desk, view: ObservationSetup, world: World, books: Books, t: int, last: Floats,
    out: Floats32,
) -> None:  # fmt: skip
    for day in range(len(out)):
        visible = _visible(desk, world, day, t, squash(view.actions, last[day]))
        book = Book(books.calls[day], books.puts[day], books.accounts[day])
        remember(view.memory, desk.contracts, visible, book, books.memories[day], out[day])


@internal
def _visible(desk: Desk, world: World, day: int, t: int, last: Controls) -> VisibleState:
    requests = float(world.flow.requests[day, t - 1]) if t else 0.0
    estimate = surface_at(world.estimate[day], t)
    return VisibleState(t, world.spot[day], desk.maturities[t], estimate, last, requests)


@internal
def _observe(
    desk: Desk,
    view: ObservationSetup,
    world: World,
    books: Books,
    day: int,
    t: int,
    last: Controls,
    out: Floats32,
) -> None:
    visible = _visible(desk, world, day, t, last)
    book = Book(books.calls[day], books.puts[day], books.accounts[day])
    observe(view, desk.contracts, desk.costs, visible, book, books.memories[day], out)
