"""From our settings to an RLlib config."""

import math
from typing import TypeVar

from ray.rllib.algorithms.ppo import PPOConfig

from env import ENV_ID
from env.markets.kinds import make_market
from env.settings.spec import MarketSpec
from rllib_ext.callback import MarketMakingCallback
from rllib_ext.module import module_spec
from rllib_ext.quiet import drop_routine_notices

Config = TypeVar("Config", bound=PPOConfig)

# With the module named, Gymnasium finds the env in any process, with or without a running Ray.
_ENV = f"env:{ENV_ID}"


def configure(config: Config, spec: MarketSpec, rate_factor: float = 1.0) -> Config:
    """Give a PPO config our env, RLModule and callback, and the PPO values of the settings.

    On a plain `PPOConfig()` this leaves RLlib's own runners and learner in place.
    """
    drop_routine_notices()
    settings, market = spec.settings, make_market(spec)
    ppo, cluster = settings.ppo, settings.cluster
    batch = settings.rollout.days * market.steps
    last_update = batch * max(settings.run.iterations - 1, 1)
    first_rate, last_rate = (rate_factor * rate for rate in ppo.learning_rate)
    days_a_runner = math.ceil(settings.rollout.days / max(cluster.workers, 1))
    config.environment(
        _ENV, env_config={"market_spec": spec}, normalize_actions=False, clip_actions=False
    )
    config.env_runners(
        num_env_runners=cluster.workers,
        num_envs_per_env_runner=days_a_runner,
        gym_env_vectorize_mode="vector_entry_point",
        rollout_fragment_length=market.steps,
        sample_timeout_s=cluster.sample_timeout_seconds,
    )
    config.learners(num_learners=cluster.learners, num_gpus_per_learner=cluster.gpus_per_learner)
    config.training(
        train_batch_size_per_learner=math.ceil(batch / max(cluster.learners, 1)),
        minibatch_size=min(ppo.minibatch_size, batch),
        num_epochs=ppo.epochs,
        lr=[[0, first_rate], [last_update, last_rate]],
        gamma=ppo.gamma,
        lambda_=ppo.gae_lambda,
        clip_param=ppo.clip,
        use_kl_loss=False,
        vf_loss_coeff=ppo.value_weight,
        vf_clip_param=math.inf,  # a bound on the squared error stops a critic that is far off
        entropy_coeff=ppo.entropy_weight,
        grad_clip=ppo.gradient_clip,
        grad_clip_by="global_norm",
    )
    config.rl_module(rl_module_spec=module_spec(market))
    config.callbacks(MarketMakingCallback)
    config.evaluation(evaluation_config=PPOConfig.overrides(explore=False))
    config.debugging(seed=settings.run.seed, log_sys_usage=False)
    return config
