"""Whole iterations on two cores beside those on one, and whether they end with the same weights."""

import contextlib
import logging

import numpy as np

from env.numerics.threads import thread_count
from optmm.benchmarks.measuring import Figure, figure, race, ratio, speeds
from optmm.benchmarks.trainers import iterations_of, logging_algorithm, ppo_spec

_ITERATIONS_A_TURN = 5

logger = logging.getLogger("optmm")


def measure(rounds: int) -> list[Figure]:
    if thread_count() < 2:
        logger.info("The cores are left out: they need two.")
        return []
    return [each for preset in ("paper", "desk") for each in _compare(preset, rounds)]


def _compare(preset: str, rounds: int) -> list[Figure]:
    threads = {f"{preset}: two cores": 2, f"{preset}: one core": 1}
    with contextlib.ExitStack() as stack:
        algorithms = {
            name: logging_algorithm(ppo_spec({"cluster.threads": count}, preset), stack)
            for name, count in threads.items()
        }
        turns = {name: iterations_of(each, _ITERATIONS_A_TURN) for name, each in algorithms.items()}
        rates = race(turns, rounds)
        first, second = (each.module_state() for each in algorithms.values())
    gap = max(float(np.abs(first[name] - second[name]).max()) for name in first)
    two, one = rates.values()
    return [
        *speeds(rates),
        ratio(f"{preset}: two over one", two, one),
        figure(f"{preset}: largest difference in a weight", "", [gap]),
    ]
