"""Whole iterations on two cores beside those on one, and whether they end with the same weights."""

import contextlib
import logging

import numpy as np

from env.numerics.threads import thread_count
from optmm.benchmarks.measuring import Figure, Work, figure, on_one_core, race, ratio, speeds
from optmm.benchmarks.trainers import CASES, iterations_of, logging_algorithm, ppo_spec

_ITERATIONS_A_TURN = 5

logger = logging.getLogger("optmm")


def measure(rounds: int) -> list[Figure]:
    if thread_count() < 2:
        logger.info("The cores are left out: they need two.")
        return []
    return [each for case in CASES for each in _compare(case, rounds)]


def _compare(case: str, rounds: int) -> list[Figure]:
    (overrides, preset), alone = CASES[case], f"{case}: one core"
    threads = {f"{case}: two cores": 2, alone: 1}
    with contextlib.ExitStack() as stack:
        algorithms = {
            name: logging_algorithm(ppo_spec(overrides | {"cluster.threads": count}, preset), stack)
            for name, count in threads.items()
        }
        turns = {name: iterations_of(each, _ITERATIONS_A_TURN) for name, each in algorithms.items()}
        rates = race(turns | {alone: _on_one_core(turns[alone])}, rounds)
        first, second = (each.module_state() for each in algorithms.values())
    gap = max(float(np.abs(first[name] - second[name]).max()) for name in first)
    two, one = rates.values()
    return [
        *speeds(rates),
        ratio(f"{case}: two over one", two, one),
        figure(f"{case}: largest difference in a weight", "", [gap]),
    ]


def _on_one_core(work: Work) -> Work:
    """Or else the thread that stores the logs would take a second."""

    def confined() -> int:
        with on_one_core():
            return work()

    return confined
