"""A model of an iteration of `desk` on up to 512 learners, from parts that are measured here.

The first learner has the most to do, so its work is run and timed at each size, with stand-ins for
the others. To that the model adds the sums, the gather and the driver's calls.
"""

import contextlib
import functools
import math
import pickle
import statistics
import time
from collections.abc import Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import ray

from cluster.connection import connect
from cluster.patching import replaced
from optmm.benchmarks import network
from optmm.benchmarks.batches import batch_of
from optmm.benchmarks.measuring import Figure, figure, on_one_core
from optmm.benchmarks.trainers import logging_algorithm, ppo_spec
from rllib_ext import data_parallel, learner, supervision
from rllib_ext.algorithm import MarketMakingPPO

_LEARNERS = (1, 2, 8, 16, 32, 64, 128, 512)
_DAYS = (48, 192, 768, 3072)  # an iteration
_MOST_DAYS_EACH = 400  # larger shares would only take long
_DELAY_SECONDS = 1e-4
_BYTES_A_SECOND = 10e9 / 8  # assumed, since a veth pair has no limit
_CALLS = 128


@dataclass
class _Traffic:
    """What the first learner would have sent and received."""

    sums: int = 0
    summed_bytes: int = 0
    gathered_bytes: int = 0


def measure(rounds: int) -> list[Figure]:
    if not (timed := network.time_sums([(2, _DELAY_SECONDS)], rounds)):
        return []
    exchanges = timed[2, _DELAY_SECONDS]["pairs"]
    with on_one_core(), contextlib.ExitStack() as stack:
        specs = [ppo_spec(batch_of(days), "desk") for days in _DAYS]
        algorithms = [logging_algorithm(spec, stack) for spec in specs]
        algorithms[0].warm_start()
        for algorithm in algorithms[1:]:
            algorithm.restore_checkpoint(algorithms[0].to_checkpoint())
        calls = _seconds_a_call(algorithms[0], rounds)
        figures = [
            figure(
                f"An exchange, at {1e3 * _DELAY_SECONDS:g} ms", "ms", [1e3 * s for s in exchanges]
            ),
            figure("The driver's call to a learner", "ms", [1e3 * each for each in calls]),
        ]
        exchange, call = statistics.median(exchanges), statistics.median(calls)
        for algorithm in algorithms:
            for size in _LEARNERS:
                if 1 <= algorithm.days_per_iteration / size <= _MOST_DAYS_EACH:
                    figures += _modelled(algorithm, size, exchange, call, rounds)
    return figures


def _modelled(
    algorithm: MarketMakingPPO, size: int, exchange: float, call: float, rounds: int
) -> list[Figure]:
    own = []
    for _ in range(rounds + 1):
        with _as_first_of(size, algorithm) as traffic:
            started = time.process_time()
            algorithm.train()
            own.append(time.process_time() - started)
    exchanging = traffic.sums * exchange + traffic.summed_bytes / _BYTES_A_SECOND
    on_the_wire = math.log2(size) * exchanging + traffic.gathered_bytes / _BYTES_A_SECOND
    days, rest = algorithm.days_per_iteration, on_the_wire + size * call
    name, steps = f"{days} days, {size} learners", days * algorithm.market.steps
    return [
        figure(f"{name}: own work", "ms", [1e3 * each for each in own[1:]]),
        figure(f"{name}: network, modelled", "ms", [1e3 * on_the_wire]),
        figure(f"{name}: modelled", "steps/s", [steps / (each + rest) for each in own[1:]]),
    ]


@contextlib.contextmanager
def _as_first_of(size: int, algorithm: MarketMakingPPO) -> Iterator[_Traffic]:
    """The driver's own learner plays the first of a group, whose others all give what it gives."""
    traffic = _Traffic()

    def sum_over_group(values: np.ndarray) -> None:
        traffic.sums += 1
        traffic.summed_bytes += values.nbytes
        values *= size

    def gathered_on_first(value: Any) -> list[Any]:
        sent = pickle.dumps(value)
        traffic.sums += 1  # it takes as long as one
        traffic.gathered_bytes += (size - 1) * len(sent)
        return [pickle.loads(sent) for _ in range(size)]

    group = SimpleNamespace(get_rank=lambda: 0, get_world_size=lambda: size)
    with contextlib.ExitStack() as stack:
        for stand_in in (sum_over_group, gathered_on_first):
            stack.enter_context(replaced(data_parallel, stand_in.__name__, stand_in))
        stack.enter_context(replaced(data_parallel, "distributed", group))
        stack.enter_context(replaced(learner, "sum_over_group", sum_over_group))
        stack.enter_context(replaced(learner.MarketMakingLearner, "_learners", size))
        stack.enter_context(replaced(algorithm, "_learners_can_sample", True))
        yield traffic


def _seconds_a_call(algorithm: MarketMakingPPO, rounds: int) -> list[float]:
    """The driver's processor time to send a learner its assignment and take the answer."""

    class Idle:
        def apply(self, function: Any) -> tuple[None, list[Any]]:
            return None, []

    iterate = functools.partial(data_parallel.iterate, assignment=algorithm._assignment(1))
    seconds = []
    with connect(cpus=1):
        group = SimpleNamespace(is_local=False, _workers=[ray.remote(Idle).remote()] * _CALLS)
        for _ in range(rounds + 1):
            started = time.process_time()
            supervision.on_each_learner(group, iterate)
            seconds.append((time.process_time() - started) / _CALLS)
    return seconds[1:]
