"""What `MarketMakingConfig.validate` refuses: each option that training would otherwise ignore."""

from collections.abc import Iterator
from typing import Any

import torch
from ray.rllib.algorithms.ppo.torch.ppo_torch_learner import PPOTorchLearner
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.core.distribution.torch.torch_distribution import TorchDiagGaussian
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.tune.registry import ENV_CREATOR, _global_registry

from env import ENV_ID
from env.errors import InputError
from env.markets.base import Market
from env.vector import OptionMarketMakingVectorEnv
from rllib_ext.config import ENV
from rllib_ext.module import MarketMakerModule, module_spec
from rllib_ext.objectives.objective_learner import carries_dual_head
from rllib_ext.options import HONOURED, REFUSED, STOCK
from rllib_ext.registration import spec_of
from rllib_ext.runner import ColumnarEnvRunner

Refusal = tuple[str, str]  # an option, and what to do instead

_UNKNOWN = f"It is newer than this optmm. Leave it unset, or {STOCK}"
_NETWORK_SETTINGS = "Use the settings network.*, or an RLModule of your own in rl_module_spec"
# `market` has copied these into the config by the time that env_config is read.
_COPIED_SECTIONS = ("run", "cluster", "rollout", "network", "ppo", "pathwise", "dual", "action")


def refuse_ignored_options(config: Any, defaults: Any) -> None:
    """Raise one InputError that names each option that cannot be honoured, with what to use."""
    refusals = list(_changed_fields(config, defaults)) or list(_of_the_parts(config))
    if refusals:
        lines = (f"`{name.lstrip('_')}` is not supported. {advice}." for name, advice in refusals)
        raise InputError("MarketMakingConfig: " + "\n".join(lines))


def _changed_fields(config: Any, defaults: Any) -> Iterator[Refusal]:
    for name, default in vars(defaults).items():
        if name not in HONOURED and getattr(config, name) != default:
            yield name, REFUSED.get(name, _UNKNOWN)


def _of_the_parts(config: Any) -> Iterator[Refusal]:
    envs = OptionMarketMakingVectorEnv(1, market_spec=spec_of(config))
    if config.is_multi_agent:
        yield "policies", REFUSED["policies_to_train"]
    if not issubclass(config.env_runner_cls or object, ColumnarEnvRunner):
        yield "env_runner_cls", f"Subclass ColumnarEnvRunner, or {STOCK}"
    if not issubclass(config.learner_class, PPOTorchLearner):
        yield "learner_class", "Subclass MarketMakingLearner or PPOTorchLearner"
    yield from _of_the_env(config, envs.market)
    yield from _of_the_module(config, envs)


def _of_the_env(config: Any, market: Market) -> Iterator[Refusal]:
    if not _makes_our_env(config, market):
        yield "env", f"Choose the market with .market(spec). For a wrapper or a subclass, {STOCK}"
    if config.env_config.get("action_space", "raw") != "raw":
        yield 'env_config["action_space"]', REFUSED["normalize_actions"]
    if (given := config.env_config.get("market_spec")) is not None:
        before, after = given.settings, market.spec.settings
        for name in _COPIED_SECTIONS:
            if getattr(before, name, None) != getattr(after, name, None):
                yield (
                    f'env_config["overrides"] of {name}.*',
                    "Use .market(spec.with_overrides(...))",
                )
    if config.rollout_fragment_length not in ("auto", market.steps):
        yield (
            "rollout_fragment_length",
            f"Runners play whole days, here of {market.steps} steps. Set market.steps in the spec "
            "that .market() is given",
        )


def _makes_our_env(config: Any, market: Market) -> bool:
    creator = config.env
    if isinstance(creator, str) and _global_registry.contains(ENV_CREATOR, creator):
        creator = _global_registry.get(ENV_CREATOR, creator)
    if isinstance(creator, type) or not callable(creator):  # RLlib cannot call our class itself
        return creator in (ENV, ENV_ID)
    made = creator({**config.env_config, "num_envs": 1})
    is_ours = type(made) is OptionMarketMakingVectorEnv
    return is_ours and made.market.spec.settings == market.spec.settings


def _of_the_module(config: Any, envs: OptionMarketMakingVectorEnv) -> Iterator[Refusal]:
    spec, settings = config._rl_module_spec, envs.market.spec.settings
    if not isinstance(spec, RLModuleSpec):
        yield "rl_module_spec", "Give one RLModuleSpec, or call .market(spec) for ours"
        return
    is_ours, specified = spec.module_class is MarketMakerModule, spec._get_model_config() or {}
    if is_ours:
        for key in specified.keys() - module_spec(envs.market).model_config.keys():
            yield f"rl_module_spec.model_config[{key!r}]", _NETWORK_SETTINGS
    if is_ours and config._model_config:
        keys = ", ".join(config._model_config) if isinstance(config._model_config, dict) else "..."
        yield f"model_config ({keys})", _NETWORK_SETTINGS
    elif isinstance(config._model_config, dict):
        for key in config._model_config.keys() & specified.keys():
            if config._model_config[key] != specified[key]:
                yield f"model_config ({key})", "Set it in rl_module_spec's, which takes precedence"
    spaces = {DEFAULT_MODULE_ID: (envs.single_observation_space, envs.single_action_space)}
    with torch.random.fork_rng(devices=[]):
        module = config.get_rl_module_spec(spaces=spaces, inference_only=False).build()
        if lack := _what_it_lacks(module):
            yield "rl_module_spec", f"The module must {lack}. For any other, {STOCK}"
    has_state_multipliers = settings.dual.mode == "state" and settings.constraints.budgets
    if has_state_multipliers and not carries_dual_head(module, settings):
        yield (
            "rl_module_spec",
            'dual.mode = "state" reads the last layer of the actor that network.hidden describes. '
            'Use dual.mode = "pid"',
        )


def _what_it_lacks(module: Any) -> str | None:
    if module.is_stateful():
        return "keep no state between steps, as use_lstm does"
    if not isinstance(module, ValueFunctionAPI):
        return "have a critic (ValueFunctionAPI)"
    outputs = module.forward_exploration(
        {Columns.OBS: torch.zeros(2, *module.observation_space.shape)}
    )
    is_gaussian = issubclass(module.get_exploration_action_dist_cls(), TorchDiagGaussian)
    if not is_gaussian or Columns.ACTIONS in outputs or Columns.ACTION_DIST_INPUTS not in outputs:
        return "leave the draw to us, and give a diagonal Gaussian as its action_dist_inputs"
    return None
