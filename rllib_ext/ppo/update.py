"""A whole PPO update in one kernel, on any number of threads.

A minibatch is cut into shards of a fixed size, whose gradients are summed in their order. So the
weights are the same to the bit for any number of threads.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats, Floats32, Ints, aligned_zeros
from env.numerics.compiler import internal, kernel
from env.numerics.tasks import claim, finish, new_progress
from env.numerics.threads import map_in_threads
from rllib_ext.ppo.adam import AdamState, FlatAdam, descend, squared_norm
from rllib_ext.ppo.exploration import GaussianHead
from rllib_ext.ppo.loss import (
    LOSS_TERMS,
    Experience,
    LossScratch,
    LossWeights,
    Networks,
    loss_and_gradient,
    make_loss_scratch,
    tabulate,
)
from rllib_ext.ppo.tiles import TILE

_SHARD = 4 * TILE  # rows
_MOST_SHARDS = 64  # each has a gradient of its own, so a larger minibatch gets larger shards
_CHUNK = 2048  # parameters that one task sums, or moves


class _Plan(NamedTuple):
    """The minibatches, and the arrays that the threads fill."""

    rows: Ints  # of every minibatch, end to end
    bounds: Ints
    shares: Floats  # of one row in each minibatch
    shard_rows: int
    schedule: Floats  # as `FlatAdam.schedule`. With no rows, Adam takes no step
    largest_norm: float
    shard_gradients: Floats32  # [shards, parameters]
    terms: Floats  # [minibatches, 2 * shards, LOSS_TERMS]
    squares: Floats  # of the gradient: [minibatches, chunks]
    progress: Ints


class PpoUpdate:
    """Trains the parameters that `adam` holds, on observations that are not yet scaled."""

    def __init__(
        self,
        adam: FlatAdam,
        head: GaussianHead,
        scaling: tuple[Floats32, Floats32],
        experience: Experience,
        weights: LossWeights,
        threads: int = 1,
    ) -> None:
        self._adam, self._table, self._weights = adam, tabulate(experience, *scaling), weights
        layers = adam.packing.layers("actor"), adam.packing.layers("critic")
        self._networks = Networks(adam.vector, *layers, head)
        self._threads = threads
        self._scratch: list[LossScratch] = []
        self._shard_gradients = aligned_zeros(0, len(adam.vector))

    def run(self, minibatches: Sequence[Ints], largest_norm: float) -> tuple[Floats, Floats]:
        """An Adam step for each minibatch of rows. Returns each one's `LOSS_TERMS` and norm.

        A gradient that is not finite moves nothing.
        """
        sizes = [len(rows) for rows in minibatches]
        plan = self._work(minibatches, sizes, self._adam.schedule(len(sizes)), largest_norm)
        return plan.terms.sum(1), np.sqrt(plan.squares.sum(1))

    def gradient(self, rows: Ints, minibatch_size: int) -> Floats:
        """Write these rows' share of a minibatch's gradient, and return that of its `LOSS_TERMS`.

        Learners that share the minibatch then sum `adam.gradient`, and each calls `adam.step`.
        """
        return self._work([rows], [minibatch_size], np.empty((0, 4)), math.inf).terms[0].sum(0)

    def _work(
        self, minibatches: Sequence[Ints], sizes: list[int], schedule: Floats, largest_norm: float
    ) -> _Plan:
        lengths, parameters = [len(rows) for rows in minibatches], len(self._adam.vector)
        shard_rows = _SHARD * max(math.ceil(max(lengths) / _SHARD / _MOST_SHARDS), 1)
        shards = max(math.ceil(max(lengths) / shard_rows), 1)
        threads = min(self._threads, 2 * shards)
        if len(self._shard_gradients) < shards:
            self._shard_gradients = aligned_zeros(shards, parameters)
        while len(self._scratch) < threads:
            self._scratch.append(make_loss_scratch(self._networks, self._table))
        plan = _Plan(
            np.concatenate(minibatches, dtype=np.int64),
            np.cumsum([0, *lengths], dtype=np.int64),
            1.0 / np.array(sizes),
            shard_rows,
            schedule,
            float(largest_norm),
            self._shard_gradients,
            np.zeros((len(sizes), 2 * shards, len(LOSS_TERMS))),
            np.zeros((len(sizes), math.ceil(parameters / _CHUNK))),
            new_progress(),
        )
        shared = (self._networks, self._table, self._weights, self._adam.state, plan)
        map_in_threads(
            lambda _, own: _update(*shared, self._scratch[own], own % 2 == 1),
            range(threads),
            threads,
        )
        return plan


@kernel
def _update(
    networks: Networks,
    table: Floats32,
    weights: LossWeights,
    adam: AdamState,
    plan: _Plan,
    scratch: LossScratch,
    from_end: bool,
) -> None:
    """What every thread runs. A minibatch has three stages: gradients, their sum, and Adam."""
    progress, chunks, first = plan.progress, plan.squares.shape[1], 0
    for batch in range(len(plan.shares)):
        rows = plan.rows[plan.bounds[batch] : plan.bounds[batch + 1]]
        shards = (len(rows) + plan.shard_rows - 1) // plan.shard_rows
        while True:
            task = claim(progress, first, 2 * shards, from_end)
            if task < 0:
                break
            shard, is_actor = _shard_of(task, shards)
            loss_and_gradient(
                networks, is_actor, table,
                rows[shard * plan.shard_rows : (shard + 1) * plan.shard_rows], plan.shares[batch],
                weights, scratch, plan.shard_gradients[shard],
                plan.terms[batch, shard if is_actor else shards + shard],
            )  # fmt: skip
            finish(progress)
        first += 2 * shards

        while True:
            chunk = claim(progress, first, chunks, from_end)
            if chunk < 0:
                break
            total = adam.gradient[chunk * _CHUNK : (chunk + 1) * _CHUNK]
            _sum_shards(plan.shard_gradients, shards, chunk * _CHUNK, total)
            plan.squares[batch, chunk] = squared_norm(total)
            finish(progress)
        first += chunks

        if len(plan.schedule):
            while True:
                chunk = claim(progress, first, chunks, from_end)
                if chunk < 0:
                    break
                square = 0.0
                for part in plan.squares[batch]:
                    square += part
                start, stop, norm = chunk * _CHUNK, (chunk + 1) * _CHUNK, math.sqrt(square)
                descend(adam, start, stop, plan.schedule[batch], norm, plan.largest_norm)
                finish(progress)
            first += chunks


@internal
def _shard_of(task: int, shards: int) -> tuple[int, bool]:
    """A task's shard, and whether it is for the actor. The actor's take longer, so they lie at both
    ends: two threads then get as many each, and even out with the critic's where they meet."""
    half = shards // 2
    if half <= task < half + shards:
        return task - half, False
    return (task if task < half else task - shards), True


@internal
def _sum_shards(gradients: Floats32, shards: int, start: int, total: Floats32) -> None:
    for i in range(len(total)):
        total[i] = 0.0
    for shard in range(shards):
        part = gradients[shard][start:]
        for i in range(len(total)):
            total[i] += part[i]
