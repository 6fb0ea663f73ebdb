"""What our trainer is compared with. Each has the same networks, epochs and minibatch."""

import contextlib
from typing import Any

import numpy as np
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig

from env.settings.spec import MarketSpec
from env.vector import OptionMarketMakingVectorEnv
from optmm.benchmarks.measuring import Work
from optmm.benchmarks.plain_env import PlainEnv
from rllib_ext.local_mode import without_object_store
from rllib_ext.module import TanhNetwork

_STOCK_BATCH = 4096  # its cost is per step, and a batch of ours would take it a minute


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
    """Stable-Baselines3's PPO on our vector env, through the thinnest adapter that it takes."""
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecEnv

    envs = OptionMarketMakingVectorEnv(spec.settings.rollout.days, market_spec=spec)
    no_infos: list[dict[str, Any]] = [{}] * envs.num_envs

    class Adapter(VecEnv):
        def reset(self) -> np.ndarray:
            return envs.reset()[0]

        def step_async(self, actions: np.ndarray) -> None:
            self._actions = actions

        def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
            observations, rewards, closed, _, _ = envs.step(self._actions)
            return self.reset() if closed[0] else observations, rewards, closed, no_infos

        def get_attr(self, *args: Any, **kwargs: Any) -> list[None]:
            return [None] * envs.num_envs

        close = set_attr = env_method = env_is_wrapped = get_attr

    ppo, hidden = spec.settings.ppo, list(spec.settings.network.hidden)
    whole_minibatches = envs.market.steps * envs.num_envs // ppo.minibatch_size
    model = PPO(
        "MlpPolicy",
        Adapter(envs.num_envs, envs.single_observation_space, envs.single_action_space),
        n_steps=whole_minibatches * ppo.minibatch_size // envs.num_envs,
        batch_size=ppo.minibatch_size,
        n_epochs=ppo.epochs,
        policy_kwargs={"net_arch": {"pi": hidden, "vf": hidden}},
        device="cpu",
    )

    def iterate() -> int:
        batch = model.n_steps * envs.num_envs
        model.learn(batch, reset_num_timesteps=False)
        return batch

    return iterate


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
