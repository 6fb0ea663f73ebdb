"""The teacher's straight lines beside the network, and the controls that are kept on them."""

import json

import numpy as np
import pytest
import safetensors.numpy

from env.errors import InputError
from env.policies.baselines import fixed_action
from env.policies.learned import SHORTCUT, LearnedPolicy, straight_part
from env.policies.rollout import run_days
from env.settings.actions import HEDGE
from optmm.runs.feasibility import require_trainable
from optmm.runs.onnx_export import export_policy
from rllib_ext import warm_start
from tests.jobs.test_export import session_of
from tests.support.algorithms import built, tiny_config
from tests.support.desk import some_days
from tests.support.policies import evaluation_days, handmade_run, random_weights
from tests.support.runs import tiny_spec

ON = {"network.shortcut": True, "network.kept": ["theta_scale"]}


def with_shortcut(market):
    shape = len(market.actions.names), len(market.observation_names) + 1
    return random_weights(market) | {SHORTCUT: np.random.default_rng(1).normal(0.0, 0.1, shape)}


def test_it_takes_a_teachers_straight_lines_and_no_curve():
    with built(tiny_config("desk", **ON)) as algorithm:
        module = algorithm.env_runner.whole_module
        actions, features = len(module.shortcut), module.shortcut.shape[1] - 1
        rng = np.random.default_rng(0)
        seen, slopes = rng.normal(1.0, 1.0, (4000, features)), rng.normal(size=(actions, features))

        def teacher(rows):
            return np.column_stack([np.square(rows[:, 0] - 1.0), rows @ slopes[1:].T + 0.3])

        warm_start.fit_shortcut(module, teacher, seen)
        fitted = module.shortcut.numpy()
    np.testing.assert_allclose(fitted[1:], np.c_[slopes[1:], [0.3] * (actions - 1)], atol=5e-3)
    assert not fitted[0, :-1].any()


def test_the_kernel_numpy_and_the_export_add_the_same_line(tmp_path):
    run = handmade_run(tmp_path, "desk", ON, with_shortcut)
    observations, records = evaluation_days(run, 4)
    rows, weights = observations.reshape(records.size, -1), safetensors.numpy.load(run.weights)
    line = weights.pop(SHORTCUT)
    raw = LearnedPolicy(weights)(rows) + rows @ line[:, :-1].T + line[:, -1]
    taken = np.column_stack([records[name].ravel() for name in run.market.actions.names])
    (exported,) = session_of(export_policy(run)).run(["raw_actions"], {"observations": rows})
    np.testing.assert_allclose(run.policy(rows), raw, atol=1e-5)
    np.testing.assert_allclose(exported, raw, atol=1e-5)
    np.testing.assert_allclose(taken, run.market.actions.physical(raw), atol=1e-5)
    assert json.loads((tmp_path / "policy" / "policy.json").read_text())["format"] == 2


@pytest.mark.parametrize("options", [{}, {"use_kl_loss": True}], ids=["compiled", "autograd"])
def test_the_learner_gives_actions_the_chance_that_they_were_drawn_with(options):
    still = {"ppo.learning_rate": [1e-9, 1e-9]}
    with built(tiny_config("desk", **ON, **still).training(**options)) as algorithm:
        learned = algorithm.train()["learners"]["default_policy"]
    assert learned["mean_kl_loss"] == pytest.approx(0.0, abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"use_kl_loss": True}], ids=["compiled", "autograd"])
def test_a_kept_control_stays_on_its_line(options):
    with built(tiny_config("desk", **ON).training(**options)) as algorithm:
        algorithm.train(), algorithm.train()
        policy, market = algorithm.policy(), algorithm.market
    seen = run_days(market, policy, some_days(2)).observations[:, 0]
    off_the_line = np.abs(policy(seen) - straight_part(policy.shortcut, seen)).max(0)
    assert off_the_line[-1] == 0.0 and off_the_line[:-1].min() > 0.0


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"network.kept": ["alpha"]}, r"needs network\.shortcut"),
        (ON, "names 'theta_scale'"),
        (ON | {"network.kept": ["alpha", "hedge", "psi_scale", "rho_shift"]}, "nothing to learn"),
    ],
)
def test_what_cannot_be_kept_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        require_trainable(tiny_spec("paper", **settings))


@pytest.mark.parametrize("is_straight_through", [True, False])
def test_only_a_straight_through_warm_start_frees_a_saturated_hedge(is_straight_through):
    settings = {"warm_start.steps": 300, "warm_start.straight_through": is_straight_through}
    with built(tiny_config("desk", **settings)) as algorithm:
        module, market = algorithm.env_runner.whole_module, algorithm.market
    teacher = fixed_action(market, {"hedge": 0.0})
    module.actor[-1].bias.data[HEDGE] = -25.0
    seen = warm_start.watch_teacher(market, teacher).observations
    error = warm_start.imitate(module, market, teacher, seen).error
    assert error == pytest.approx(0.0 if is_straight_through else 0.5, abs=0.05)
