"""How many steps RLlib's own PPO, APPO and SAC take to beat the best constant action on `paper`."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.algorithms.appo import APPOConfig
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.algorithms.sac import SACConfig
from ray.rllib.core.columns import Columns
from ray.rllib.utils import metrics as keys

from env.markets.base import Market
from env.markets.inputs import make_spec
from env.markets.kinds import make_market
from env.numerics.arrays import Floats32
from env.numerics.streams import Days, Purpose
from env.policies.rollout import play_days
from env.vector import raw_from_unit
from optmm.benchmarks.measuring import Figure, figure, on_one_core
from rllib_ext.config import configure
from rllib_ext.local_mode import without_object_store

_TARGET = 0.71  # quote P&L a step: above the best constant action's 0.695 by more than chance
_MOST_STEPS = 500_000
_CHECK_EVERY = 6_000  # steps
_VALIDATION = Days(0, Purpose.VALIDATION, 0, range(16))
_UNSEEN = Days(0, Purpose.EVALUATION, 0, range(128))
# Small batches, so that the count is not rounded up far. Only PPO's config reads these.
_SETTINGS = {"rollout.days": 8, "run.iterations": 100}
_CONFIGS: dict[str, Callable[[], AlgorithmConfig]] = {
    "PPO": PPOConfig,
    "APPO": lambda: APPOConfig().env_runners(num_envs_per_env_runner=32),
    "SAC": lambda: (
        SACConfig()
        .env_runners(num_envs_per_env_runner=32)
        # The default entropy bonus, of 1, would outweigh a step's whole reward for a long time.
        .training(initial_alpha=0.02, actor_lr=1e-3, critic_lr=1e-3)
    ),
}


def measure(rounds: int) -> list[Figure]:
    """A round is a seed. Each algorithm keeps its own runner, module and action handling."""
    figures = []
    for name, stock in _CONFIGS.items():
        steps, earned = zip(*(_trial(stock(), seed) for seed in range(rounds)), strict=True)
        figures.append(figure(f"{name}, to reach {_TARGET}", "steps", steps))
        figures.append(figure(f"{name}, then on unseen days", "quote P&L a step", earned))
    return figures


def _trial(config: AlgorithmConfig, seed: int) -> tuple[float, float]:
    """The steps to reach the target on the validation days, and the P&L then on other days."""
    spec = make_spec("paper", overrides=_SETTINGS | {"run.seed": seed})
    configure(config, spec, action_space="unit")
    config.reporting(min_time_s_per_iteration=0, min_sample_timesteps_per_iteration=_CHECK_EVERY)
    market, steps = make_market(spec), 0
    with on_one_core(), _built(config) as algorithm:
        while steps < _MOST_STEPS:
            steps = algorithm.train()[keys.ENV_RUNNER_RESULTS][keys.NUM_ENV_STEPS_SAMPLED_LIFETIME]
            if _quote_pnl(market, algorithm.get_module(), _VALIDATION) >= _TARGET:
                return steps, _quote_pnl(market, algorithm.get_module(), _UNSEEN)
        return math.inf, _quote_pnl(market, algorithm.get_module(), _UNSEEN)


@contextlib.contextmanager
def _built(config: AlgorithmConfig) -> Iterator[Any]:
    with without_object_store(config):
        algorithm = config.build_algo()
        try:
            yield algorithm
        finally:
            algorithm.stop()


def _quote_pnl(market: Market, module: Any, days: Days) -> float:
    """What the module's deterministic policy earns from its quotes, a step."""

    @torch.no_grad()
    def act(observations: Floats32) -> np.ndarray:
        outputs = module.forward_inference({Columns.OBS: torch.tensor(observations)})
        kind = module.get_inference_action_dist_cls()
        actions = kind.from_logits(outputs[Columns.ACTION_DIST_INPUTS]).to_deterministic().sample()
        return raw_from_unit(market.actions, actions.numpy())

    return float(play_days(market, act, days)["pnl_quote"].mean()) / market.steps
