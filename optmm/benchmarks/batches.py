"""What larger batches learn from the same number of days of `desk`."""

import contextlib
import math
from typing import Any

from optmm.benchmarks.measuring import Figure, figure
from optmm.benchmarks.trainers import logging_algorithm, ppo_spec, validation_score

_DAYS = (12, 48, 192, 768)  # an iteration
_DAYS_IN_ALL = 12288
_SCORED_DAYS = 2000
# The batch that the others are scaled from, with its minibatch and its rates.
_USUAL_DAYS, _USUAL_MINIBATCH, _USUAL_RATES = 192, 2048, (7e-4, 1e-5)


def batch_of(days: int) -> dict[str, Any]:
    """Settings with this many days an iteration, and always as many minibatches."""
    minibatch = _USUAL_MINIBATCH * days // _USUAL_DAYS
    return {"rollout.days": days, "ppo.minibatch_size": minibatch, "ppo.epochs": 2}


def measure(rounds: int) -> list[Figure]:
    """A round is a seed. Each batch is tried at two rates, which grow as its square root."""
    scores: dict[str, list[float]] = {}
    for seed in range(rounds):
        for name, score in _scores(seed).items():
            scores.setdefault(name, []).append(score)
    return [figure(name, "", values) for name, values in scores.items()]


def _scores(seed: int) -> dict[str, float]:
    spec = ppo_spec({"run.seed": seed}, "desk")
    with contextlib.ExitStack() as stack:
        (warm := logging_algorithm(spec, stack)).warm_start()
        start = warm.to_checkpoint()
        scores = {"The warm start": validation_score(warm, _SCORED_DAYS)}
    for days in _DAYS:
        run = {"run.seed": seed, "run.iterations": _DAYS_IN_ALL // days}
        for boost in (1.0, 2.5):
            rates = [boost * math.sqrt(days / _USUAL_DAYS) * rate for rate in _USUAL_RATES]
            larger = ppo_spec(batch_of(days) | run | {"ppo.learning_rate": rates}, "desk")
            with contextlib.ExitStack() as stack:
                algorithm = logging_algorithm(larger, stack)
                algorithm.restore_checkpoint(start)
                for _ in range(run["run.iterations"]):
                    algorithm.train()
                name = f"{days} days, from a rate of {rates[0]:.2g}"
                scores[name] = validation_score(algorithm, _SCORED_DAYS)
    return scores
