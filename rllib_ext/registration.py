"""The market as RLlib knows it: its name, and how `env_config` describes it."""

from collections.abc import Mapping
from typing import Any

from ray.tune.registry import register_env

from env import ENV_ID
from env.settings.spec import MarketSpec
from env.vector import OptionMarketMakingEnv, OptionMarketMakingVectorEnv, spec_from

_NOT_OF_THE_MARKET = ("action_space", "render_mode")


def create_env(
    env_config: Mapping[str, Any],
) -> OptionMarketMakingEnv | OptionMarketMakingVectorEnv:
    """`env_config` holds the env's arguments. RLlib adds `num_envs` when it wants a vector env."""
    if "num_envs" in env_config:
        return OptionMarketMakingVectorEnv(**env_config)
    return OptionMarketMakingEnv(**env_config)


def spec_of(config: Any) -> MarketSpec:
    """The market of an AlgorithmConfig."""
    arguments = config.env_config
    return spec_from(**{key: arguments[key] for key in arguments if key not in _NOT_OF_THE_MARKET})


def seed_of(config: Any) -> int:
    """The config's own seed, or else that of its settings."""
    return spec_of(config).settings.run.seed if config.seed is None else config.seed


def register() -> str:
    """Register the env with RLlib, and return its name."""
    register_env(ENV_ID, create_env)
    return ENV_ID
