"""An iteration on learners that sample their own days. No sample reaches the driver."""

import dataclasses
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.core.learner.training_data import TrainingData
from torch import distributed

from cluster.collectives import from_first, gathered_on_first, sum_over_group
from cluster.logs import BackgroundWriter, Undelivered
from env.markets.base import Market
from env.numerics.arrays import Floats32
from env.numerics.streams import Days
from env.policies.rollout import join
from rllib_ext.learner import COLUMNS, LearnerState, MarketMakingLearner, as_batch
from rllib_ext.metrics.iteration import DaysReport, report_days
from rllib_ext.minibatches import Share
from rllib_ext.objectives.objective_learner import (
    ObjectiveLearner,
    ascent_stride,
    carries_dual_head,
)
from rllib_ext.orders import Order, Sample, days_together, part_of, split_order


@dataclass(frozen=True)
class Assignment:
    """What every learner is sent. Each has the weights already, and works out its own days."""

    order: Order  # for all the iteration's days, with no `module_state`
    block_days: int | None
    objective: Mapping[str, np.ndarray]
    shuffle: Days
    timesteps: dict[str, int]


@dataclass(frozen=True)
class Outcome:
    """What the first learner returns. Its size does not depend on the batch's."""

    report: DaysReport
    learner_results: dict[str, Any]
    state: LearnerState
    objective: dict[str, np.ndarray]
    sampling_seconds: float
    learning_seconds: float


def iterate(
    learner: MarketMakingLearner, assignment: Assignment
) -> tuple[Outcome | None, list[Undelivered]]:
    """One learner's part. Also gives the logs that it could not write to the run's folder."""
    if assignment.order.log_writer is None:
        return _iterate(learner, assignment, None), []
    background = BackgroundWriter(assignment.order.log_writer)
    try:
        outcome = _iterate(learner, assignment, background)
    finally:
        undelivered = background.finish()
    return outcome, undelivered


def _iterate(
    learner: MarketMakingLearner, assignment: Assignment, log_writer: BackgroundWriter | None
) -> Outcome | None:
    runner, objective = _parts_beside(learner)
    sampled_with, started = learner.module_state(), time.perf_counter()
    whole = dataclasses.replace(assignment.order, module_state=sampled_with, log_writer=log_writer)
    own, share = _share_of(whole, runner.market)
    samples: list[Sample] = [
        runner.sample_days(block)
        for block in split_order(own, 1, runner.market.spec.settings, assignment.block_days)
    ]
    columns, sampled = join([sample.columns for sample in samples]), time.perf_counter()

    advantages = {Columns.ADVANTAGES: _normalised(columns[Columns.ADVANTAGES], share.batch_rows)}
    results = learner.update(
        training_data=TrainingData(
            as_batch({name: columns[name] for name in COLUMNS} | advantages)
        ),
        timesteps=assignment.timesteps,
        shuffle=assignment.shuffle,
        share=share,
    )
    learned = time.perf_counter()

    stride, needed = ascent_stride(share.batch_rows), columns if objective.has_multipliers else {}
    thinned = {name: rows[-share.rows.start % stride :: stride] for name, rows in needed.items()}
    parts = gathered_on_first((join([sample.summary for sample in samples]), thinned))
    if not parts:
        if objective.has_multipliers:
            learner.adopt(from_first({}))
        return None

    days, thinned = map(join, zip(*parts, strict=True))
    updated = learner.module_state()
    objective.restore(assignment.objective)
    objective.update(days, thinned, sampled_with, updated)
    if objective.has_multipliers:
        learner.adopt(from_first(objective.with_dual_head(updated)))
    report, seconds = report_days(runner.market, days), (sampled - started, learned - sampled)
    return Outcome(report, results, learner.snapshot(), objective.arrays(), *seconds)


@cache
def _parts_beside(learner: MarketMakingLearner) -> tuple[Any, ObjectiveLearner]:
    runner = learner.config.env_runner_cls(config=learner.config)
    module, market = learner.module[DEFAULT_MODULE_ID].unwrapped(), runner.market
    return runner, ObjectiveLearner(market, carries_dual_head(module, market.spec.settings))


def _share_of(whole: Order, market: Market) -> tuple[Order, Share]:
    rank, learners, count = distributed.get_rank(), distributed.get_world_size(), len(whole.days)
    day_steps, together = market.steps, days_together(market.spec.settings)
    first, last = (count // together * each // learners * together for each in (rank, rank + 1))
    days = dataclasses.replace(whole.days, indices=whole.days.indices[first:last])
    share = Share(range(first * day_steps, last * day_steps), count * day_steps, day_steps)
    return part_of(whole, days), share


def _normalised(advantages: Floats32, batch_rows: int) -> Floats32:
    """As `ppo.advantages.normalised` would make them, were the whole batch here."""
    exact = advantages.astype(np.float64)
    sums = np.array([exact.sum(), exact @ exact])
    sum_over_group(sums)
    mean, square = sums / batch_rows
    return (advantages - np.float32(mean)) / np.float32(max(square - mean**2, 1e-8) ** 0.5)
