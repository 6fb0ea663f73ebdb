"""What our trainer is compared with. Each has the same networks, epochs and minibatch."""

import contextlib
import importlib.util
import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig

from env.markets.kinds import make_market
from env.numerics.arrays import Floats32
from env.settings.spec import MarketSpec
from env.vector import OptionMarketMakingVectorEnv
from optmm.benchmarks.measuring import Work
from optmm.benchmarks.plain_env import PlainEnv
from rllib_ext.local_mode import without_object_store
from rllib_ext.module import TanhNetwork

_STOCK_BATCH = 4096  # its cost is per step, and a batch of ours would take it a minute

logger = logging.getLogger("optmm")


def stock_rllib(spec: MarketSpec, stack: contextlib.ExitStack) -> Work:
    """RLlib's own PPO, runner and module, on the plain NumPy env."""
    ppo, hidden = spec.settings.ppo, list(spec.settings.network.hidden)
    networks = DefaultModelConfig(
        fcnet_hiddens=hidden, fcnet_activation="tanh", vf_share_layers=False
    )
    config = (
        PPOConfig()
        .environment(PlainEnv, normalize_actions=False, clip_actions=False)
        .env_runners(num_env_runners=0)
        .rl_module(model_config=networks)
        .training(
            train_batch_size_per_learner=_STOCK_BATCH,
            minibatch_size=ppo.minibatch_size,
            num_epochs=ppo.epochs,
            use_kl_loss=False,
            grad_clip=ppo.gradient_clip,
        )
        .debugging(log_sys_usage=False)
    )
    stack.enter_context(without_object_store(config))
    algorithm = config.build_algo()
    stack.callback(algorithm.stop)

    def iterate() -> int:
        algorithm.train()
        return _STOCK_BATCH

    return iterate


def stable_baselines(spec: MarketSpec) -> Work:
    """Stable-Baselines3's PPO on our vector env."""
    from stable_baselines3 import PPO

    envs = OptionMarketMakingVectorEnv(spec.settings.rollout.days, market_spec=spec)
    return iterating(PPO("MlpPolicy", as_vec_env(envs), **_our_sizes(spec, {})))


def has_sbx() -> bool:
    """Whether SBX is installed. If not, says how to get it."""
    if importlib.util.find_spec("sbx") is None:
        logger.info("SBX is left out: `pip install 'optmm[sbx]'` adds it.")
        return False
    return True


def sbx(spec: MarketSpec) -> Work:
    """SBX's PPO, which JAX compiles, on our vector env."""
    envs = OptionMarketMakingVectorEnv(spec.settings.rollout.days, market_spec=spec)
    return iterating(sbx_model(as_vec_env(envs), spec, {}))


def sbx_model(envs: Any, spec: MarketSpec, policy: dict[str, Any], **options: Any) -> Any:
    """JAX sizes its pool of threads by the cores that this process has when it first runs."""
    import jax

    jax.config.update("jax_platforms", "cpu")
    from sbx import PPO

    return PPO("MlpPolicy", envs, **_our_sizes(spec, policy), **options)


def iterating(model: Any) -> Work:
    """An iteration of a PPO with Stable-Baselines3's interface."""

    def iterate() -> int:
        batch = model.n_steps * model.n_envs
        model.learn(batch, reset_num_timesteps=False)
        return batch

    return iterate


def as_vec_env(
    envs: OptionMarketMakingVectorEnv,
    scaled: Callable[[Floats32], Floats32] = lambda observations: observations,
    action_offset: Floats32 | float = 0.0,
    reward_unit: float = 1.0,
) -> Any:
    """Our vector env, through the thinnest adapter that Stable-Baselines3 and SBX take."""
    from stable_baselines3.common.vec_env import VecEnv

    no_infos: list[dict[str, Any]] = [{}] * envs.num_envs

    class Adapter(VecEnv):
        def reset(self) -> np.ndarray:
            return scaled(envs.reset()[0])

        def step_async(self, actions: np.ndarray) -> None:
            self._actions = actions + action_offset

        def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
            observations, rewards, closed, _, _ = envs.step(self._actions)
            seen = self.reset() if closed[0] else scaled(observations)
            return seen, rewards / reward_unit, closed, no_infos

        def get_attr(self, *args: Any, **kwargs: Any) -> list[None]:
            return [None] * envs.num_envs

        close = set_attr = env_method = env_is_wrapped = get_attr

    return Adapter(envs.num_envs, envs.single_observation_space, envs.single_action_space)


def _our_sizes(spec: MarketSpec, policy: dict[str, Any]) -> dict[str, Any]:
    """Our networks, epochs and minibatch, and the nearest batch that is whole minibatches."""
    settings, hidden = spec.settings, list(spec.settings.network.hidden)
    minibatch, days = settings.ppo.minibatch_size, settings.rollout.days
    stride = minibatch // math.gcd(minibatch, days)
    return {
        "n_steps": max(make_market(spec).steps // stride, 1) * stride,
        "batch_size": minibatch,
        "n_epochs": settings.ppo.epochs,
        "policy_kwargs": {"net_arch": {"pi": hidden, "vf": hidden}, **policy},
        "device": "cpu",
    }


def eager_networks(spec: MarketSpec) -> Work:
    """Only the networks' share of an iteration: acting, values, gradients and Adam. No env."""
    envs, settings = OptionMarketMakingVectorEnv(1, market_spec=spec), spec.settings
    features, actions = len(envs.market.observation_names), len(envs.market.actions.names)
    generator = torch.Generator().manual_seed(0)
    actor = TanhNetwork([features, *settings.network.hidden, 2 * actions], 1.0, generator)
    critic = TanhNetwork([features, *settings.network.hidden, 1], 1.0, generator)
    optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], 1e-5)
    observations = torch.randn(envs.market.steps * settings.rollout.days, features)
    minibatches = observations.split(settings.ppo.minibatch_size)

    def iterate() -> int:
        with torch.no_grad():
            for rows in observations.split(settings.rollout.days):
                actor(rows)
            for rows in minibatches:
                critic(rows)
        for rows in minibatches * settings.ppo.epochs:
            optimizer.zero_grad()
            (actor(rows).square().mean() + critic(rows).square().mean()).backward()
            optimizer.step()
        return len(observations)

    return iterate
