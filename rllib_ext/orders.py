"""What the driver asks of a runner, and what it gets back."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cluster.logs import LogWriter, Undelivered
from env.numerics.arrays import Floats, Floats32
from env.numerics.streams import Days
from env.risk.weights import Weights
from env.settings import Settings
from rllib_ext.objectives.objective import Objective

COST_AHEAD = "cost_ahead"  # a column that only dual.mode = "state" needs


@dataclass(frozen=True)
class Order:
    """All that a block of days depends on, so that any runner can take it, or take it again."""

    days: Days
    step_log_days: int
    module_state: Mapping[str, Floats32]
    weights: Weights
    objective: Objective
    log_writer: LogWriter | None


@dataclass(frozen=True)
class Sample:
    columns: dict[str, np.ndarray]  # a row a step, day by day
    summary: dict[str, Floats]  # a row a day
    undelivered: list[Undelivered]
    metrics: dict[str, Any] | None = None  # what a user's callbacks logged


def blocks_of(
    days: Days, runners: int, settings: Settings, block_days: int | None = None
) -> Iterator[tuple[Days, int]]:
    """Even blocks, as many for each runner, and how many of each one's days log every step."""
    count = runners * math.ceil(len(days) / runners / (block_days or settings.rollout.block_days))
    to_log = days_to_log(days, settings)
    together = days_together(settings)
    for block in days.split(together * math.ceil(len(days) / count / together)):
        logged = min(to_log, len(block))
        to_log -= logged
        yield block, logged


def days_together(settings: Settings) -> int:
    """Days are shared out in runs of this many."""
    return 2 if settings.ppo.paired else 1


def days_to_log(days: Days, settings: Settings) -> int:
    """How many of an iteration's days, the first, log every step."""
    return len(days) if settings.log.step_days == "all" else settings.log.step_days


def split_order(
    whole: Order, runners: int, settings: Settings, block_days: int | None = None
) -> Iterator[Order]:
    """An order for each of `blocks_of` its days."""
    for block, _ in blocks_of(whole.days, runners, settings, block_days):
        yield part_of(whole, block)


def part_of(whole: Order, days: Days) -> Order:
    """The order for a run of its days, which logs the steps of those that the whole would."""
    before = days.indices.start - whole.days.indices.start
    logged = min(max(whole.step_log_days - before, 0), len(days))
    return replace(whole, days=days, step_log_days=logged)
