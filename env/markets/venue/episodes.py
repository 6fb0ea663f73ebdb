"""Where a venue's worlds come from: drawn from its fit, or read from a recording."""

import math
import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from env.dynamics.paths import PricePaths
from env.dynamics.venue.tape import World
from env.dynamics.venue.world import draw_world
from env.markets.venue.stage import Stage, stage_of
from env.numerics.streams import Days, Purpose, Use
from env.settings.spec import MarketSpec
from env.settings.venue import VenueSettings
from env.settings.venue_file import ValueLaws

_PLAYED_AGAIN = (Purpose.TRAINING, Purpose.BASELINE_TUNING)


class _Kept(NamedTuple):
    settings: VenueSettings
    days: Days
    stage: Stage


class DrawnEpisodes:
    """Draws the episodes' worlds, and keeps those that will be played again."""

    def __init__(self, spec: MarketSpec, settings: VenueSettings) -> None:
        assert spec.venue is not None
        self._venue, self._settings = spec.venue, settings
        self._laws = ValueLaws(spec.venue.values)
        self.kept: dict[Days | int, _Kept] = {}  # other markets' episodes may share it
        self.step_seconds, week = settings.market.step_seconds, spec.venue.week
        nights = week.seconds < 86_400
        self.steps = settings.market.sessions * (
            math.ceil(week.seconds / self.step_seconds) + nights
        )

    def stage(self, days: Days) -> Stage:
        """The worlds of these episodes. Threads may ask at once."""
        days = self._worlds_of(days)
        # Worlds that are played once are kept only until their thread asks for others.
        key = days if days.purpose in _PLAYED_AGAIN else threading.get_ident()
        kept = self.kept.get(key)
        if kept is None or kept.days != days or kept.settings is not self._settings:
            self._forget_all_but(days, key)
            stage = stage_of(self._worlds(days), len(days), self._settings.execution.latency)
            self.kept[key] = kept = _Kept(self._settings, days, stage)
        return kept.stage

    def _worlds(self, days: Days) -> Iterator[World]:
        world = None
        for day, generator in zip(days.indices, days.generators(Use.PRICE), strict=True):
            if world is None or not (days.mirrored and day % 2):
                world = self._draw(generator)
            yield world

    def _forget_all_but(self, days: Days, replaced_key: Days | int) -> None:
        """Keep the other worlds of the same iteration, unless their thread has ended."""
        running = {thread.ident for thread in threading.enumerate()} - {replaced_key}
        for key, other in self.kept.copy().items():
            is_wanted = isinstance(key, Days) or key in running
            if not (is_wanted and replace(other.days, indices=days.indices) == days):
                self.kept.pop(key, None)

    def _worlds_of(self, days: Days) -> Days:
        """Each run of `rollout.replays` iterations has the same."""
        if days.purpose != Purpose.TRAINING:
            return days
        rollout = self._settings.rollout
        first = days.indices.start % rollout.days
        run = (days.iteration - 1) // rollout.replays + 1
        return replace(days, iteration=run, indices=range(first, first + len(days)))

    def paths(self, days: Days) -> PricePaths:
        spot, level = self.stage(days).truth.spot, self.stage(days).public.edges["level"]
        return PricePaths(spot, level**2, np.array(days.indices))

    def _draw(self, generator: np.random.Generator) -> World:
        settings, values = self._settings, self._laws.draw(generator)
        for section in ("shift", "shock"):
            values |= {f"{section}.{name}": value for name, value in getattr(settings, section)}
        clock = (settings.market.sessions, self.step_seconds, settings.execution.latency)
        return draw_world(self._venue, values, *clock, generator)


class Recording:
    """One world, as an episode that is as long as it is."""

    def __init__(self, world: World, settings: VenueSettings) -> None:
        self._stage = stage_of([world], 1, settings.execution.latency)
        self.steps, self.step_seconds = len(world.tape.day), settings.market.step_seconds

    def stage(self, days: Days) -> Stage:
        return self._stage

    def paths(self, days: Days) -> PricePaths:
        level = self._stage.public.edges["level"]
        return PricePaths(self._stage.truth.spot, level**2, np.zeros(1, np.int64))
