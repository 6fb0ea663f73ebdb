"""How many steps of the market the exact gradient saves over PPO."""

import contextlib
import math

from env.markets.inputs import make_spec
from env.numerics.streams import Days, Purpose
from env.policies.learned import LearnedPolicy
from env.policies.rollout import play_days
from optmm.benchmarks.measuring import Figure, figure, ratio
from optmm.benchmarks.trainers import logging_algorithm

TARGET = 0.753  # quote P&L a step
_VALIDATION = Days(0, Purpose.VALIDATION, 0, range(32))
# Small batches, so that the count is not rounded up far. PPO needs fewest steps with them too.
_SETTINGS = {"rollout.days": 8, "run.iterations": 100}


def measure(rounds: int) -> list[Figure]:
    """A round is a seed. Both start from the same warm start, which is not counted."""
    exact, ppo = (
        list(zip(*(_effort(seed, stage) for seed in range(rounds)), strict=True))
        for stage in (_SETTINGS["run.iterations"], 0)
    )
    return [
        figure("The exact gradient", "steps", exact[0]),
        figure("PPO", "steps", ppo[0]),
        ratio("PPO over the exact gradient, in steps", ppo[0], exact[0]),
        ratio("The same, in time", ppo[1], exact[1]),
    ]


def _effort(seed: int, stage_iterations: int) -> tuple[float, float]:
    """Steps and seconds until the deterministic policy first reaches the target."""
    overrides = _SETTINGS | {"run.seed": seed, "pathwise.iterations": stage_iterations}
    with contextlib.ExitStack() as stack:
        algorithm = logging_algorithm(make_spec("paper", overrides=overrides), stack)
        algorithm.warm_start()
        market = algorithm.market
        for iteration in range(1, _SETTINGS["run.iterations"] + 1):
            seconds = algorithm.train()["time_total_s"]
            days = play_days(market, LearnedPolicy(algorithm.module_state()), _VALIDATION)
            if days["pnl_quote"].mean() / market.steps >= TARGET:
                return iteration * algorithm.days_per_iteration * market.steps, seconds
    return math.inf, math.inf
