"""The weights of the reward's penalties, and how they are annealed."""

from typing import NamedTuple

from env.settings import Settings


class Weights(NamedTuple):
    lambda_shape: float
    lambda_arb: float
    lambda_cvar: float
    scenarios: int


def progress_at(settings: Settings, iteration: int) -> float:
    """0 in the first iteration, which is number 1, and 1 from the last one on."""
    return min((iteration - 1) / max(settings.run.iterations - 1, 1), 1.0)


def anneal(ends: tuple[float, float], progress: float) -> float:
    """The point that lies `progress` of the way from the first end to the second."""
    return ends[0] * (1.0 - progress) + ends[1] * progress


def weights_at(settings: Settings, progress: float) -> Weights:
    """The weights in force at a point of training, from 0 to 1."""
    penalty = settings.penalty
    return Weights(
        anneal(penalty.lambda_shape, progress),
        anneal(penalty.lambda_arb, progress),
        anneal(penalty.lambda_cvar, progress),
        round(anneal(settings.cvar.scenarios, progress)),
    )
