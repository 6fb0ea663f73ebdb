"""The teacher's straight lines beside the network, and the controls that are tethered to them."""

import json

import numpy as np
import pytest

from env.errors import InputError
from env.policies.learned import SHORTCUT, LearnedPolicy
from env.policies.rollout import run_days
from optmm.runs.feasibility import require_trainable
from optmm.runs.onnx_export import export_policy
from rllib_ext import warm_start
from tests.jobs.test_export import session_of
from tests.support.algorithms import built, largest_change, tiny_config, trained_state
from tests.support.desk import some_days
from tests.support.policies import evaluation_days, handmade_run, random_weights
from tests.support.runs import tiny_spec

ON = {"network.shortcut": True}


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
    rows, weights = observations.reshape(records.size, -1), dict(run.weights)
    line = weights.pop(SHORTCUT)
    raw = LearnedPolicy(weights)(rows) + rows @ line[:, :-1].T + line[:, -1]
    taken = np.column_stack([records[name].ravel() for name in run.market.actions.names])
    (exported,) = session_of(export_policy(run)).run(["raw_actions"], {"observations": rows})
    np.testing.assert_allclose(run.policy(rows), raw, atol=1e-5)
    np.testing.assert_allclose(exported, raw, atol=1e-5)
    np.testing.assert_allclose(taken, run.market.actions.physical(raw), atol=1e-5)
    assert json.loads((tmp_path / "policy" / "policy.json").read_text())["format"] == 2


def test_the_compiled_update_moves_the_weights_as_autograd_does():
    def config(**options):
        return tiny_config("desk", **ON).training(**options)

    start, compiled = (trained_state(config(), iterations) for iterations in (1, 2))
    autograd = trained_state(config(use_kl_loss=True, kl_coeff=0.0), 2)
    assert largest_change(compiled, autograd) < 0.02 * largest_change(compiled, start)
    np.testing.assert_array_equal(start[SHORTCUT], compiled[SHORTCUT])


def test_a_tethered_control_stays_nearer_its_line():
    def distance(**settings):
        settings |= ON | {"ppo.learning_rate": [3e-3, 3e-3], "run.iterations": 12}
        with built(tiny_config("desk", **settings)) as algorithm:
            for _ in range(12):
                algorithm.train()
            policy, market = algorithm.policy(), algorithm.market
        seen = run_days(market, policy, some_days(8)).observations
        rows = seen.reshape(-1, seen.shape[-1])
        return np.square(policy(rows) - policy.straight_part(rows))[:, -1].mean()

    assert distance(**{"ppo.tethered": ["theta_scale"], "ppo.tether": 1e3}) < 0.5 * distance()


def test_a_tether_needs_a_shortcut_and_a_control():
    with pytest.raises(InputError, match=r"needs network\.shortcut"):
        tiny_spec("paper", **{"ppo.tethered": ["alpha"]})
    with pytest.raises(InputError, match="names 'theta_scale'"):
        require_trainable(tiny_spec("paper", **ON, **{"ppo.tethered": ["theta_scale"]}))
