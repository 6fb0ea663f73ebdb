"""Sampling on one Ray worker and on two, and what a step costs to sample, move and learn from."""

import contextlib
import time

import ray

from cluster.connection import connect
from optmm.benchmarks.measuring import Figure, Work, figure, race, ratio, speeds
from optmm.benchmarks.trainers import logging_algorithm, ppo_spec
from rllib_ext.algorithm import MarketMakingPPO

_DAYS = 256
_HERE, _ONE, _TWO = "Sampling in the driver", "Sampling on one worker", "Sampling on two workers"


def measure(rounds: int) -> list[Figure]:
    with connect(cpus=2), contextlib.ExitStack() as stack:
        algorithms = {}
        for name, workers in {_HERE: 0, _ONE: 1, _TWO: 2}.items():
            spec = ppo_spec({"rollout.days": _DAYS, "cluster.workers": workers})
            # They take turns, so three runners may share two CPUs.
            algorithms[name] = logging_algorithm(spec, stack, num_cpus_per_env_runner=0.5)
            algorithms[name].warm_start()
        rates = race({name: _sampling(each) for name, each in algorithms.items()}, rounds)
        costs = [_step_costs(algorithms[_HERE]) for _ in range(rounds)]
    return [
        *speeds(rates),
        ratio("Two workers over one", rates[_TWO], rates[_ONE]),
        figure("A step, to sample on a worker", "µs", [1e6 / rate for rate in rates[_ONE]]),
        *(figure(name, unit, [each[name, unit] for each in costs]) for name, unit in costs[0]),
    ]


def _sampling(algorithm: MarketMakingPPO) -> Work:
    def sample() -> int:
        algorithm.sample_days(1, algorithm.module_state())
        return algorithm.days_per_iteration * algorithm.market.steps

    return sample


def _step_costs(algorithm: MarketMakingPPO) -> dict[tuple[str, str], float]:
    steps = algorithm.days_per_iteration * algorithm.market.steps
    state = algorithm.module_state()
    samples = algorithm.sample_days(1, state)
    started = time.perf_counter()
    received = ray.get([ray.put(sample) for sample in samples])
    moved = time.perf_counter()
    algorithm.learn_from(1, received, state)
    learned = time.perf_counter()
    size = sum(column.nbytes for sample in samples for column in sample.columns.values())
    return {
        ("A step, through the object store", "µs"): 1e6 * (moved - started) / steps,
        ("A step, to learn from", "µs"): 1e6 * (learned - moved) / steps,
        ("A step's size", "bytes"): size / steps,
        ("The weights' size", "bytes"): sum(values.nbytes for values in state.values()),
    }
