"""From our settings to an RLlib config."""

import math
from typing import TypeVar

from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.algorithms.ppo import PPOConfig

from env import ENV_ID
from env.errors import InputError
from env.markets.base import Market
from env.markets.kinds import make_market
from env.settings import Settings
from env.settings.spec import MarketSpec
from env.vector import ActionSpace
from rllib_ext.keep_callback import keep_our_callback
from rllib_ext.module import module_spec
from rllib_ext.quick_connectors import build_connectors_quickly
from rllib_ext.quiet import drop_routine_notices

Config = TypeVar("Config", bound=AlgorithmConfig)

# With the module named, Gymnasium finds the env in any process, with or without a running Ray.
ENV = f"env:{ENV_ID}"


def configure(
    config: Config,
    spec: MarketSpec,
    rate_factor: float = 1.0,
    action_space: ActionSpace | None = None,
) -> Config:
    """Set up a stock RLlib config, such as PPO's, APPO's or SAC's, for a market, and return it.

    Every config gets the env, our callback beside any of its own, and the settings' discount, seed
    and numbers of workers and learners. A `PPOConfig` also gets the `ppo` settings, with its
    learning rates times `rate_factor`. RLlib's own runners and learner stay in place.

    `action_space` is "unit", for actions in [-1, 1] with the algorithm's own module and action
    handling, or "raw", for our RLModule. Only PPO can take "raw", and does so by default.

    >>> from ray.rllib.algorithms.sac import SACConfig
    >>> from env.markets.inputs import make_spec
    >>> configure(SACConfig(), make_spec("paper")).env_config["action_space"]
    'unit'
    """
    is_ppo = isinstance(config, PPOConfig)
    action_space = action_space or ("raw" if is_ppo else "unit")
    if action_space not in (choices := ("raw", "unit") if is_ppo else ("unit",)):
        raise InputError(
            f"action_space = {action_space!r}: for {type(config).__name__}, choose from "
            f"{', '.join(choices)}."
        )
    if rate_factor != 1.0 and not is_ppo:
        raise InputError("rate_factor is for PPO's rates. Set this algorithm's with .training().")
    drop_routine_notices()
    build_connectors_quickly()
    settings, market = spec.settings, make_market(spec)
    cluster = settings.cluster
    config.environment(ENV, env_config={"market_spec": spec})
    if action_space == "raw":
        config.environment(normalize_actions=False, clip_actions=False)
        config.rl_module(rl_module_spec=module_spec(market))
    else:
        config.environment(env_config={"action_space": action_space})
    config.env_runners(
        num_env_runners=cluster.workers,
        gym_env_vectorize_mode="vector_entry_point",
        sample_timeout_s=cluster.sample_timeout_seconds,
    )
    config.learners(num_learners=cluster.learners, num_gpus_per_learner=cluster.gpus_per_learner)
    config.training(gamma=settings.ppo.gamma)
    if isinstance(config, PPOConfig):
        _configure_ppo(config, market, rate_factor)
    keep_our_callback(config)
    config.evaluation(evaluation_config=AlgorithmConfig.overrides(explore=False))
    config.debugging(seed=settings.run.seed, log_sys_usage=False)
    return config


def days_a_runner(settings: Settings) -> int:
    """Each runner's share of an iteration's days."""
    return math.ceil(settings.rollout.days / max(settings.cluster.workers, 1))


def _configure_ppo(config: PPOConfig, market: Market, rate_factor: float) -> None:
    settings = market.spec.settings
    ppo, batch = settings.ppo, settings.rollout.days * market.steps
    last_update = batch * max(settings.run.iterations - 1, 1)
    first_rate, last_rate = (rate_factor * rate for rate in ppo.learning_rate)
    config.env_runners(
        num_envs_per_env_runner=days_a_runner(settings), rollout_fragment_length=market.steps
    )
    config.training(
        train_batch_size_per_learner=math.ceil(batch / max(settings.cluster.learners, 1)),
        minibatch_size=min(ppo.minibatch_size, batch),
        num_epochs=ppo.epochs,
        lr=[[0, first_rate], [last_update, last_rate]],
        lambda_=ppo.gae_lambda,
        clip_param=ppo.clip,
        use_kl_loss=False,
        vf_loss_coeff=ppo.value_weight,
        vf_clip_param=math.inf,  # a bound on the squared error stops a critic that is far off
        entropy_coeff=ppo.entropy_weight,
        grad_clip=ppo.gradient_clip,
        grad_clip_by="global_norm",
    )
