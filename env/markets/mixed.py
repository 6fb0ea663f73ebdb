"""Training across markets: each day plays one that was drawn from the `ranges` of the settings."""

import copy
import itertools
from dataclasses import replace
from typing import Any, Self

import numpy as np

from env.dynamics.paths import PricePaths
from env.errors import InputError
from env.markets.acting import Actor
from env.markets.base import Market
from env.markets.kinds import make_market
from env.markets.own_objective import OwnObjective
from env.numerics.arrays import Floats, Floats32, Ints, Records
from env.numerics.streams import Days, Purpose
from env.settings.loading import flatten
from env.settings.root import TRAINER_SECTIONS
from env.settings.spec import MarketSpec

_USUAL_MARKET_FOR = (Purpose.VALIDATION, Purpose.EVALUATION)


def make_training_market(spec: MarketSpec) -> Market:
    """The market that a learner meets: that of `make_market`, unless a setting has a range."""
    return MixedMarket(spec) if spec.settings.ranges.ends else make_market(spec)


class MixedMarket(Market):
    """The policy is not told which market a day plays, and its filter expects the usual one."""

    def __init__(self, spec: MarketSpec) -> None:
        self.usual = usual = make_market(spec)
        super().__init__(spec, usual.prices)
        for name in ("actions", "observation_names", "record", "summed", "held", "sessions"):
            setattr(self, name, getattr(usual, name))
        self._ranges, self._built = spec.settings.ranges, dict[int, Market]()
        self._originals: dict[int, Market] = {}  # which all threads share, and none plays
        self._changes = self._ranges.draw(spec.settings.run.seed)
        for key, ends in self._ranges.ends.items():
            self._require_drawable(key, ends)

    def groups(self, days: Days) -> list[tuple[slice, Market, Days]]:
        """Runs of days that share a market: their rows, that market, and their names."""
        if days.purpose in _USUAL_MARKET_FOR:
            self.usual.weights = self.weights
            return [(slice(0, len(days)), self.usual, days)]
        groups, start = [], 0
        for number, alike in itertools.groupby(days.indices, self._ranges.market_of):
            rows = slice(start, start := start + len(list(alike)))
            groups.append((rows, self._market(number), replace(days, indices=days.indices[rows])))
        return groups

    def open(self, days: Days, observations: Floats32) -> None:
        self.days, self.time, self._groups = days, 0, self.groups(days)
        self._own.open()
        self._open(observations)
        self.paths = joined_paths([market.paths for _, market, _ in self._groups])

    def step(self, raw_actions: np.ndarray, records: Records, observations: Floats32) -> None:
        if np.shape(raw_actions) != (expected := (len(self.days), len(self.actions.low))):
            raise ValueError(f"Actions have the shape {np.shape(raw_actions)}, not {expected}.")
        self._step(np.asarray(raw_actions), records, observations)
        self.time += 1

    def can_play(self) -> bool:
        return self.usual.can_play()

    def play(self, actor: Actor, records: Records, observations: Floats32) -> None:
        for rows, market, _ in self._groups:
            seen = np.ascontiguousarray(observations[:, rows])
            own = np.ascontiguousarray(records[:, rows].view(f"V{self.record.itemsize}"))
            market.play(actor.of_days(rows), own.view(self.record), seen)
            records[:, rows].view(own.dtype)[...], observations[:, rows] = own, seen
        self.time = self.steps

    def is_thread_safe(self) -> bool:
        return self.usual.is_thread_safe()

    def twin(self) -> Self:
        twin = super().twin()
        twin.usual, twin._built = self.usual.twin(), {}
        return twin

    def costs(self, records: Records) -> dict[str, Floats]:
        return self.usual.costs(records)

    def maturities_at(self, steps: Ints) -> Floats:
        return self.usual.maturities_at(steps)

    def _open(self, observations: Floats32) -> None:
        for rows, market, days in self._groups:
            market.open(days, observations[rows])

    def _step(self, raw_actions: Floats, records: Records, observations: Floats32) -> None:
        for rows, market, _ in self._groups:
            market.weights = self.weights
            market.step(raw_actions[rows], records[rows], observations[rows])

    def _market(self, number: int) -> Market:
        """A copy, so that its days' state goes when they end, and other days may take it too."""
        if number not in self._built:
            if number not in self._originals:
                self._originals.setdefault(number, self._changed(self._changes[number]))
            self._built[number] = self._originals[number].twin()
        market = copy.copy(self._built[number])
        market._own, market.weights = OwnObjective(market.spec), self.weights
        return market

    def _changed(self, changes: dict[str, Any]) -> Market:
        usual = dict(flatten(self.spec.settings.model_dump()))
        typed = {key: round(x) if type(usual[key]) is int else x for key, x in changes.items()}
        market = make_market(self.spec.surprised_by(typed))
        market.share_store_of(self.usual)  # or memory would grow with the number of markets
        return market

    def _require_drawable(self, key: str, ends: tuple[float, float]) -> None:
        usual = dict(flatten(self.spec.settings.model_dump()))
        is_number = key in usual and type(usual[key]) in (int, float, type(None))
        if not is_number or key.partition(".")[0] in (*TRAINER_SECTIONS, "score", "baselines"):
            raise InputError(f"ranges.{key}: {key} is not a number of this market.")
        for end in ends:
            try:
                market = self._changed({key: end})
            except InputError as error:
                raise InputError(f"ranges.{key} = {list(ends)}: {error}") from None
            if (market.steps, market.record) != (self.steps, self.record) or not np.array_equal(
                market.actions, self.actions
            ):
                raise InputError(
                    f"ranges.{key}: all days of a run share their steps and the ranges of their "
                    "controls, and this setting changes those."
                )


def joined_paths(parts: list[PricePaths]) -> PricePaths:
    """The spots, variances and sources of several batches of days, end to end."""
    return PricePaths(*(np.concatenate([part[field] for part in parts]) for field in range(3)))
