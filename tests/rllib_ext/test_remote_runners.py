"""What is in force on real Ray workers and learners, with our runner and with RLlib's own."""

import pickle

import numpy as np
import pandas as pd
import pytest
from ray.rllib.algorithms.ppo import PPOConfig

from cluster.run_folder import RunFolder
from env.errors import InputError, RunError
from env.settings.actions import ANCHOR
from rllib_ext import supervised, supervision
from rllib_ext.config import configure
from rllib_ext.metrics.log import metrics_row
from rllib_ext.registration import register
from tests.support.algorithms import built, tiny_config
from tests.support.runs import tiny_spec

pytestmark = pytest.mark.usefixtures("ray_cluster")

LAMBDA_ARB = [0.0, 0.025, 0.05]
LOGGED = {"log.step_days": "all", "warm_start.steps": 800, "cvar.estimator": "sampled"}


def step_log(folder, workers):
    config = tiny_config(**LOGGED, **{"cluster.workers": workers})
    with built(config.env_runners(num_cpus_per_env_runner=0.5)) as algorithm:
        algorithm.log_to(RunFolder(str(folder)))
        for _ in LAMBDA_ARB:
            algorithm.train()
    return pd.read_parquet(folder / "steps")


@pytest.fixture(scope="module")
def remote(ray_cluster, tmp_path_factory):
    return step_log(tmp_path_factory.mktemp("remote"), workers=2)


def test_the_annealed_lambdas_are_in_force(remote):
    for name, values in {"lambda_arb": LAMBDA_ARB, "lambda_shape": [0.0, 0.25, 0.5]}.items():
        np.testing.assert_allclose(remote[name], np.array(values)[remote["iteration"] - 1])


def test_the_first_sample_comes_from_the_warmed_weights(remote):
    by_day = remote[remote["iteration"] == 1].groupby("day")["alpha"].median()
    np.testing.assert_allclose(by_day, ANCHOR.alpha, rtol=0.4)  # a cold actor gives 0.1


def test_no_two_days_share_prices_or_exploration(remote):
    second_step = remote[remote["step"] == 1]
    assert second_step["day"].tolist() == list(range(24))
    assert second_step["spot"].is_unique and second_step["alpha"].is_unique


def test_workers_play_the_days_that_the_driver_would(remote, tmp_path):
    local = step_log(tmp_path, workers=0)
    np.testing.assert_array_equal(remote["spot"], local["spot"])
    for name in ("alpha", "pnl", "bf", "reward"):  # `reward` holds the annealed scenario count
        np.testing.assert_allclose(remote[name], local[name], rtol=2e-3, atol=2e-3, err_msg=name)


def test_three_learners_with_uneven_shares_learn_as_the_driver_does(monkeypatch):
    settings = {"dual.mode": "state", "constraints.shape": 1e-5, "objective.cvar_weight": 0.3}
    config = tiny_config(**settings, **{"rollout.days": 7, "cluster.learners": 3})
    on_each, sizes = supervision.on_each_learner, []

    def weighing(group, function):
        answers = on_each(group, function)
        sizes.append(len(pickle.dumps((function, answers))))
        return answers

    def fail_on_one(learner):
        if learner._rank == 1:
            raise InputError("A part is broken.")
        learner._sum_over_learners(np.zeros(1))

    with built(config.learners(num_cpus_per_learner=0.25)) as spread:
        with built(tiny_config(**settings, **{"rollout.days": 7})) as alone:
            for _ in range(3):
                found, wanted = spread.train(), alone.train()
            expected = alone.to_checkpoint().arrays
        for name, values in spread.to_checkpoint().arrays.items():
            np.testing.assert_allclose(values, expected[name], 1e-4, 1e-5, err_msg=name)
        assert metrics_row(found) | {"seconds": 0} == pytest.approx(
            metrics_row(wanted) | {"seconds": 0}, rel=1e-3, abs=1e-5
        )
        trained = (each["learners"]["__all_modules__"] for each in (found, wanted))
        assert len({round(each["num_env_steps_trained_lifetime"]) for each in trained}) == 1

        with monkeypatch.context() as patch:
            patch.setattr(supervision, "on_each_learner", weighing)
            spread.train()
            patch.setattr(type(spread), "days_per_iteration", 140)
            spread.train()
        assert len(sizes) == 2 and sizes[1] == pytest.approx(sizes[0], abs=64)

        with pytest.raises(InputError, match="A part is broken"):  # though the others wait for it
            spread._on_learners(fail_on_one)
        monkeypatch.setattr(supervised, "_MOST_REPLACEMENTS", 0)
        with pytest.raises(RunError, match=r"was lost.*Continue with --resume"):
            spread.train()


def test_stock_ppo_runs_with_our_registered_env_module_and_callback():
    config = configure(PPOConfig(), tiny_spec(**{"cluster.workers": 1})).environment(register())
    with built(config.evaluation(evaluation_interval=1, evaluation_duration=8)) as algorithm:
        before = algorithm.get_weights()["default_policy"]["actor.0.weight"].copy()
        results = [algorithm.train() for _ in LAMBDA_ARB]
        assert (algorithm.get_weights()["default_policy"]["actor.0.weight"] != before).any()
    for source in (results, [result["evaluation"] for result in results]):
        markets = [each["env_runners"]["market"] for each in source]
        assert [market["lambda_arb"] for market in markets] == pytest.approx(LAMBDA_ARB)
    assert results[0]["env_runners"]["market"]["action_std"] == pytest.approx(0.4, rel=0.05)
