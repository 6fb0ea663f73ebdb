"""Whole data-parallel iterations on two Ray nodes of one core each, beside those on one."""

import contextlib
import logging
import os
import pickle
from typing import Any

from cluster.connection import connect_to_nodes
from cluster.patching import replaced
from optmm.benchmarks.measuring import Figure, figure, race, ratio, speeds
from optmm.benchmarks.trainers import iterations_of, logging_algorithm, ppo_spec, validation_score
from rllib_ext import supervision
from rllib_ext.algorithm import MarketMakingPPO

_ITERATIONS_A_TURN = 5
_CASES: dict[str, tuple[str, dict[str, Any]]] = {
    f"desk, {days} days": ("desk", {"rollout.days": days, "ppo.minibatch_size": rows})
    for days, rows in ((48, 512), (192, 2048), (768, 8192))
}
# They take turns, so they may share a node. No node has room for both of the pair.
_CPUS_A_LEARNER = {1: 0.25, 2: 0.75}

logger = logging.getLogger("optmm")


def measure(rounds: int) -> list[Figure]:
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    if len(cores) < 2:
        logger.info("The learners are left out: they need two cores, on Linux.")
        return []
    with connect_to_nodes(cores[:2]):
        return [each for case in _CASES for each in _compare(case, rounds)]


def _compare(case: str, rounds: int) -> list[Figure]:
    preset, overrides = _CASES[case]
    overrides = overrides | {"run.iterations": (rounds + 1) * _ITERATIONS_A_TURN}
    with contextlib.ExitStack() as stack:
        algorithms = {}
        for name, count in {f"{case}: two learners": 2, f"{case}: one learner": 1}.items():
            spec = ppo_spec(overrides | {"cluster.learners": count}, preset)
            algorithms[name] = logging_algorithm(spec, stack, _CPUS_A_LEARNER[count])
        pair, single = algorithms.values()
        pair.warm_start()
        single.restore_checkpoint(pair.to_checkpoint())
        turns = {name: iterations_of(each, _ITERATIONS_A_TURN) for name, each in algorithms.items()}
        rates = race(turns, rounds)
        scores = {name: validation_score(each) for name, each in algorithms.items()}
        moved = _driver_bytes(pair)
    two, one = rates.values()
    return [
        *speeds(rates),
        ratio(f"{case}: two over one", two, one),
        *(figure(f"{name}, score", "", [score]) for name, score in scores.items()),
        figure(f"{case}: through the driver", "bytes an iteration", [moved]),
    ]


def _driver_bytes(algorithm: MarketMakingPPO) -> int:
    """The size of all that an iteration sends to the learners and gets back."""
    on_each_learner = supervision.on_each_learner
    sizes: list[int] = []

    def weighed(group: Any, function: Any) -> list[Any]:
        answers = on_each_learner(group, function)
        sizes.extend(len(pickle.dumps((function, answer))) for answer in answers)
        return answers

    with replaced(supervision, "on_each_learner", weighed):
        algorithm.train()
    return sum(sizes)
