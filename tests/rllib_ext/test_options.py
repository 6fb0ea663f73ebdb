"""Each of RLlib's options changes the outcome, or is refused by name."""

import re
from functools import cache

import numpy as np
import pytest
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.connectors.env_to_module import MeanStdFilter
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner

from env.errors import InputError
from rllib_ext.algorithm import MarketMakingConfig, MarketMakingPPO
from rllib_ext.config import configure
from rllib_ext.options import HONOURED, REFUSED
from rllib_ext.registration import create_env, register
from tests.support.algorithms import built, largest_change, tiny_config, trained_state
from tests.support.runs import tiny_spec

ONLY_PPO = {"pathwise.iterations": 0, "warm_start.steps": 0}


def test_every_field_of_rllibs_configs_is_honoured_or_refused():
    fields = {*vars(AlgorithmConfig()), *vars(PPOConfig()), *vars(MarketMakingConfig())}
    assert fields - HONOURED - REFUSED.keys() == set(), "Decide on these in rllib_ext/options.py"
    assert (HONOURED | REFUSED.keys()) - fields == set(), "RLlib no longer has these"
    assert not HONOURED & REFUSED.keys()


def test_every_refused_field_is_named_with_its_advice():
    config = tiny_config()
    for name, advice in REFUSED.items():
        default = getattr(config, name)
        setattr(config, name, "changed")
        with pytest.raises(InputError, match=re.escape(f"`{name.lstrip('_')}` is not")) as error:
            config.validate()
        assert advice in str(error.value)
        setattr(config, name, default)
    config.validate()


def test_a_field_that_a_newer_ray_adds_is_refused_once_it_is_set(monkeypatch):
    def newer(self, algo_class=None, today=PPOConfig.__init__):
        today(self, algo_class)
        self.novelty = 0

    monkeypatch.setattr(PPOConfig, "__init__", newer)
    (config := tiny_config()).validate()
    config.novelty = 1
    with pytest.raises(InputError, match="`novelty` is not supported"):
        config.validate()


def overriding(overrides):
    return lambda config: config.environment(env_config={"overrides": overrides})


def with_lstm(config):
    lstm = RLModuleSpec(model_config=DefaultModelConfig(use_lstm=True))
    return config.rl_module(rl_module_spec=lstm)


def another_market(env_config):
    return create_env(env_config | {"overrides": {"shield.enabled": True}})


REFUSALS = {
    "clip_rewards": lambda c: c.environment(clip_rewards=True),
    "normalize_actions": lambda c: c.environment(normalize_actions=True),
    "env_to_module_connector": lambda c: c.env_runners(
        env_to_module_connector=lambda *_: MeanStdFilter()
    ),
    "model_config (use_lstm)": lambda c: c.rl_module(model_config={"use_lstm": True}),
    "model_config": lambda c: c.rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[8])),
    "keep no state": with_lstm,
    "ppo.*": overriding({"ppo.epochs": 1}),
    "market.steps": overriding({"market.steps": 12}),
    "`preset`": lambda c: c.environment(env_config={"preset": "desk"}),
    "action_space": lambda c: c.environment(env_config={"action_space": "unit"}),
    "`env`": lambda c: c.environment("Pendulum-v1"),
    "Choose the market": lambda c: c.environment(another_market),
    "env_runner_cls": lambda c: c.env_runners(env_runner_cls=SingleAgentEnvRunner),
    "learner_class": lambda c: c.learners(learner_class=TorchLearner),
    "policies": lambda c: c.multi_agent(policies={"one", "two"}),
}


@pytest.mark.parametrize("named", REFUSALS)
def test_what_training_would_ignore_is_refused(named):
    with pytest.raises(InputError, match=re.escape(named)):
        REFUSALS[named](tiny_config()).validate()


def test_what_is_refused_in_training_is_free_in_evaluation_and_on_stock_ppo():
    connector = {"_env_to_module_connector": lambda *_: MeanStdFilter(), "explore": False}
    tiny_config().evaluation(evaluation_config=connector).get_evaluation_config_object().validate()
    REFUSALS["env_to_module_connector"](configure(PPOConfig(), tiny_spec())).validate()


def test_a_config_is_still_valid_as_tunes_dict_and_with_the_registered_env():
    config = tiny_config().environment(register())
    MarketMakingPPO.get_default_config().update_from_dict(config.to_dict()).validate()


@cache
def usual(stage_iterations):
    return trained_state(tiny_config(**ONLY_PPO | {"pathwise.iterations": stage_iterations}), 1)


@pytest.mark.parametrize(
    "option",
    [
        {"lr": 1e-3},
        {"gamma": 0.5},
        {"grad_clip": 1e-7},
        {"grad_clip": 1e-7, "grad_clip_by": "value"},
    ],
    ids=str,
)
@pytest.mark.parametrize("stage_iterations", [0, 1], ids=["PPO", "exact gradient"])
def test_an_option_of_every_iteration_changes_the_weights(option, stage_iterations):
    config = tiny_config(**ONLY_PPO | {"pathwise.iterations": stage_iterations})
    assert (
        largest_change(trained_state(config.training(**option), 1), usual(stage_iterations)) > 1e-4
    )


@pytest.mark.parametrize(
    "option",
    [
        {"num_epochs": 1},
        {"minibatch_size": None},
        {"shuffle_batch_per_epoch": False},
        {"_train_batch_size_per_learner": 96},
        {"clip_param": 1e-3},
        {"entropy_coeff": 1.0},
        {"vf_loss_coeff": 0.0},
        {"vf_clip_param": 1e-3},
        {"use_critic": False},
        {"use_kl_loss": True, "minibatch_size": None},
        {"seed": 5},
        {"env_config": {"overrides": {"flow.sensitivity": 1.0}}},
    ],
    ids=str,
)
def test_an_option_of_ppo_changes_the_weights(option):
    config = tiny_config(**ONLY_PPO).update_from_dict(option)
    assert largest_change(trained_state(config, 1), usual(0)) > 1e-4


def test_the_exact_gradient_steps_at_the_configs_rate():
    config = tiny_config(**{"pathwise.steps": 1, "warm_start.steps": 0}).training(lr=1e-5)
    with built(config) as algorithm:
        before = algorithm.module_state()["actor.1.weight"]
        algorithm.train()
        moved = np.abs(algorithm.module_state()["actor.1.weight"] - before).max()
    assert moved == pytest.approx(1e-5, rel=0.01)  # Adam's first step is its rate


def test_num_envs_per_env_runner_is_the_days_in_a_block():
    with built(tiny_config().env_runners(num_envs_per_env_runner=2)) as algorithm:
        samples = algorithm.sample_days(1, algorithm.module_state())
    assert [len(sample.summary["pnl"]) for sample in samples] == [2, 2, 2, 2]
