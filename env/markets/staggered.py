"""Days that did not all open together. A market steps in lock-step, so this holds several."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from env.markets.base import Market
from env.markets.mixed import make_training_market
from env.numerics.arrays import Floats32, Records
from env.numerics.streams import Days


class _Cohort(NamedTuple):
    """Days that opened together. Its market plays a run of rows, of which some may have left."""

    market: Market
    rows: slice
    is_member: np.ndarray  # a flag for each row of the whole batch


class StaggeredDays:
    """Takes over from an open market, whose `weights` stay in force for every day."""

    def __init__(self, market: Market) -> None:
        self._first, self._count = market, len(market.days)
        self._cohorts = [_Cohort(market, slice(0, self._count), np.ones(self._count, bool))]

    @property
    def closed(self) -> np.ndarray:
        """Which rows have reached their close."""
        ended = [each.is_member & (each.market.time == each.market.steps) for each in self._cohorts]
        return np.logical_or.reduce(ended)

    def open(self, days: Days, mask: np.ndarray, observations: Floats32) -> None:
        """Start the masked rows on their days among `days`, and write their first observations."""
        for cohort in self._cohorts:
            cohort.is_member[mask] = False
        idle = [cohort.market for cohort in self._cohorts if not cohort.is_member.any()]
        self._cohorts = [cohort for cohort in self._cohorts if cohort.is_member.any()]
        market = idle[0] if idle else make_training_market(self._first.spec)
        chosen = np.flatnonzero(mask)
        rows, opening = slice(chosen[0], chosen[-1] + 1), np.empty_like(observations)
        market.open(replace(days, indices=days.indices[rows]), opening[rows])
        observations[mask] = opening[mask]
        self._cohorts.append(_Cohort(market, rows, mask.copy()))

    def step(self, raw_actions: np.ndarray, observations: Floats32) -> Records:
        """Step the days that are open, and write their observations. Other records are zeros."""
        records = np.zeros(self._count, self._first.record)
        new_records, new_observations = np.empty_like(records), np.empty_like(observations)
        for market, rows, is_member in self._cohorts:
            if market.time < market.steps:
                market.weights = self._first.weights
                own_actions = np.where(is_member[:, np.newaxis], raw_actions, 0.0)
                market.step(own_actions[rows], new_records[rows], new_observations[rows])
                records[is_member] = new_records[is_member]
                observations[is_member] = new_observations[is_member]
        return records
