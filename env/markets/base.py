"""What every market offers: a batch of days that open together and step together."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Self, TypeVar

import numpy as np

from env.dynamics.paths import PricePaths, PriceProcess
from env.dynamics.processes import make_price_process
from env.errors import NonFiniteError
from env.markets.acting import NO_ACTOR, Actor, Stretch, all_finite
from env.markets.features import ObservationScales, make_observation_scales
from env.markets.own_objective import OwnObjective
from env.markets.records import SUMMED
from env.numerics.arrays import Floats, Floats32, Ints, Records
from env.numerics.streams import Days
from env.numerics.threads import map_in_threads, thread_count
from env.risk.weights import weights_at
from env.settings.actions import ActionMap
from env.settings.spec import SECONDS_A_YEAR, MarketSpec

Item = TypeVar("Item")
Result = TypeVar("Result")


class Market(ABC):
    """A subclass sets the first three attributes, and writes `_open`, and `_play` or `_step`."""

    actions: ActionMap
    observation_names: tuple[str, ...]
    record: np.dtype
    summed: tuple[str, ...] = SUMMED
    held: tuple[str, ...] = ()  # the record's Greeks
    baselines: tuple[str, ...] = ("anchor", "constant")
    references: tuple[str, ...] = ()  # policies that are told what no maker could know
    sessions = 1  # days in an episode, over which the book is carried

    _is_at_work = False  # in `map`, whose threads start no further ones

    days: Days
    paths: PricePaths
    time: int

    def __init__(self, spec: MarketSpec, prices: PriceProcess | None = None) -> None:
        self.spec = spec
        self.prices = prices or make_price_process(spec)
        self.steps = self.prices.steps
        self.dt = self.prices.step_seconds / SECONDS_A_YEAR
        self.scales = make_observation_scales(spec.surface, self.steps, spec.variances[0] * self.dt)
        self.weights = weights_at(spec.settings, progress=1.0)
        self._own = OwnObjective(spec)
        self._twins: list[Market] = []

    @property
    def yardstick(self) -> ObservationScales:
        """The released name of `scales`."""
        return self.scales

    def open(self, days: Days, observations: Floats32) -> None:
        """Start these days, and write their first observations, of shape [days, features]."""
        self.days, self.paths, self.time = days, self.prices.paths(days), 0
        self._own.open()
        self._open(observations)
        self._require_finite(observations, "observation", self.observation_names)

    def step(self, raw_actions: np.ndarray, records: Records, observations: Floats32) -> None:
        """Take one raw action a day, and write each day's record and next observation."""
        expected = (len(self.days), len(self.actions.low))
        if np.shape(raw_actions) != expected:
            raise ValueError(f"Actions have the shape {np.shape(raw_actions)}, not {expected}.")
        if self.time >= self.steps:
            raise RuntimeError("The day has closed. Reset before the next step.")
        raw_actions = np.ascontiguousarray(raw_actions, dtype=np.float64)
        self._require_finite(raw_actions, "action", self.actions.names)
        self._step(raw_actions, records, observations)
        self._require_finite(records["reward"][:, np.newaxis], "outcome", ("reward",))
        if self._own.changes_reward:
            records["reward"] = self._own.reward(records)
        self.time += 1
        self._require_finite(observations, "observation", self.observation_names)

    def can_play(self) -> bool:
        """Whether `play` would give what `step` does: no user's code is a part of a step."""
        return "_play" in vars(type(self)) and not self._own.changes_reward

    def play(self, actor: Actor, records: Records, observations: Floats32) -> None:
        """Take every step of the days just opened, in one kernel.

        `records` are [steps, days], and `observations` [steps + 1, days, features] from the open.
        """
        raw_actions = np.zeros((len(self.days), len(self.actions.low)))
        inputs, outputs = actor.network.layers[0, 1], actor.network.layers[-1, 2]
        if (inputs, outputs) != (len(self.observation_names), 2 * len(self.actions.low)):
            raise ValueError(f"A network of {inputs} inputs and {outputs} outputs is not for here.")
        self.time = self._play(
            Stretch(0, actor, observations[0], raw_actions, records, observations[1:])
        )
        if self.time < self.steps:  # it stopped at one of these
            self._require_finite(raw_actions, "action", self.actions.names)
            self._require_finite(records["reward"][self.time, :, None], "outcome", ("reward",))
            self.time += 1
            self._require_finite(observations[self.time], "observation", self.observation_names)

    def is_thread_safe(self) -> bool:
        """Whether its twins may run at once. A user's code is never assumed to allow that."""
        kinds = (type(self), type(self.prices))
        return all(each.__module__.startswith("env.") for each in kinds) and not self._own.has_parts

    def twin(self) -> Self:
        """The same market, for other days at the same time. A subclass renews its scratch here."""
        twin = copy.copy(self)
        twin._own, twin._twins = OwnObjective(self.spec), []
        return twin

    def share_store_of(self, other: Self) -> None:  # noqa: B027
        """A market that keeps days to play them again then keeps them in the other's places."""

    def map(
        self, work: Callable[["Market", Item], Result], items: Sequence[Item], in_turn: bool = False
    ) -> list[Result]:
        """`work(market, item)` for each item, on `cluster.threads` threads with a market each.

        `in_turn` keeps all to this thread and this market, as for work that calls a user's code.
        """
        threads = min(thread_count(self.spec.settings.cluster.threads), len(items))
        if threads < 2 or in_turn or self._is_at_work or not self.is_thread_safe():
            return [work(self, item) for item in items]
        while len(self._twins) < threads - 1:
            self._twins.append(self.twin())
        markets = [self, *self._twins]
        try:
            for market in markets:
                market.weights, market._is_at_work = self.weights, True
            return map_in_threads(lambda thread, item: work(markets[thread], item), items, threads)
        finally:
            for market in markets:
                market._is_at_work = False

    def effort(self) -> float:
        """How many times the usual work a day takes, where a board is very large. Else 1."""
        return 1.0

    def by_day(self, values: Any) -> Any:
        """From the shape [steps, episodes] to [a day's steps, days], each episode's in turn."""
        if self.sessions == 1:
            return values
        by_session = values.reshape(self.sessions, -1, values.shape[1])
        return np.ascontiguousarray(by_session.transpose(1, 2, 0)).reshape(by_session.shape[1], -1)

    def by_episode(self, values: Floats) -> Floats:
        """The inverse of `by_day`."""
        by_session = values.reshape(len(values), -1, self.sessions)
        return by_session.transpose(2, 0, 1).reshape(self.steps, -1)

    def maturities_at(self, steps: Ints) -> Floats:
        """The years to each expiry at these steps of a day: [steps, maturities]."""
        return np.tile(self.spec.maturities, (len(steps), 1))

    def costs(self, records: Records) -> dict[str, Floats]:
        """Each step's cost under each constraint that this market knows."""
        costs = {"arbitrage": records["bf_hard"] + records["cal_hard"], "shape": records["shape"]}
        return costs | self._own.costs(records)

    @abstractmethod
    def _open(self, observations: Floats32) -> None: ...

    def _step(self, raw_actions: Floats, records: Records, observations: Floats32) -> None:
        written = records[np.newaxis], observations[np.newaxis]
        self._play(Stretch(self.time, NO_ACTOR, observations, raw_actions, *written))

    def _play(self, stretch: Stretch) -> int:
        """Returns the steps that were played before the first with a value that is not finite."""
        raise NotImplementedError

    def _require_finite(self, values: np.ndarray, what: str, names: tuple[str, ...]) -> None:
        if not all_finite(values):
            day, column = np.argwhere(~np.isfinite(values))[0]
            raise NonFiniteError(
                f"The {what} `{names[column]}` is {values[day, column]} at step {self.time} of day "
                f"{self.days.indices[day]}, in iteration {self.days.iteration}."
            )
