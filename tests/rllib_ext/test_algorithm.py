import numpy as np
import pytest
import ray

from env.errors import NonFiniteError
from env.numerics.streams import Days, Purpose
from env.policies.learned import LearnedPolicy
from env.policies.rollout import play_days
from env.settings.actions import ANCHOR
from tests.support.algorithms import (
    assert_resumes_exactly,
    assert_same,
    built,
    tiny_config,
    trained_state,
)

CONSTRAINED = {
    "constraints.arbitrage": 1e-7,
    "constraints.shape": 1e-4,
    "objective.cvar_weight": 0.5,
}


def test_the_seed_alone_decides_the_weights_and_no_ray_is_started():
    first, again, other = (trained_state(tiny_config(**{"run.seed": seed})) for seed in (1, 1, 2))
    assert_same(first, again)
    assert all((first[name] != other[name]).any() for name in first if "weight" in name)
    assert not ray.is_initialized()


def test_the_warm_start_stops_early_at_the_anchor(caplog):
    with built(tiny_config(**{"warm_start.steps": 800})) as algorithm:
        result = algorithm.warm_start()
        market, policy = algorithm.market, LearnedPolicy(algorithm.module_state())
    assert result.steps < 400 and "warm start" not in caplog.text
    days = play_days(market, policy, Days(0, Purpose.EVALUATION, 0, range(8)))
    for name, span in zip(market.actions.names, market.actions.span, strict=True):
        assert days[name].mean() == pytest.approx(getattr(ANCHOR, name), abs=0.01 * span)


@pytest.mark.parametrize("mode", ["action", "pid", "state"])
@pytest.mark.parametrize("stop_after", [1, 2])  # at the end of the exact gradient, and within PPO
def test_our_checkpoint_continues_to_the_same_state(mode, stop_after):
    def config():
        return tiny_config("tempting", **CONSTRAINED, **{"dual.mode": mode})

    with built(config()) as first, built(config()) as second:
        for _ in range(stop_after):
            first.train()
        second.restore_checkpoint(first.to_checkpoint())
        for algorithm in (first, second) * 2:
            algorithm.train()
        assert_same(first.to_checkpoint().arrays, second.to_checkpoint().arrays)


def test_rllibs_own_checkpoint_continues_to_the_same_weights(tmp_path):
    with built(tiny_config("tempting")) as first, built(tiny_config("tempting")) as second:
        first.train(), first.train()
        first.save_to_path(str(tmp_path))
        second.restore_from_path(str(tmp_path))
        results = first.train(), second.train()
        for name, values in first.module_state().items():  # RLlib rounds the rate to float32
            np.testing.assert_allclose(second.module_state()[name], values, atol=1e-6)
    assert results[0]["env_runners"]["market"] == results[1]["env_runners"]["market"]
    assert not ray.is_initialized()


def test_options_that_the_kernels_lack_go_through_autograd():
    config = tiny_config(**{"pathwise.iterations": 0}).training(use_kl_loss=True)
    with built(config) as algorithm:
        algorithm.warm_start()
        before = algorithm.module_state()["actor.0.weight"]
        result = algorithm.train()
        assert (algorithm.module_state()["actor.0.weight"] != before).any()
    assert result["learners"]["default_policy"]["curr_kl_coeff"] > 0


@pytest.mark.parametrize(
    ("weight", "stage", "message"),
    [
        ("actor.0.weight", 0, "action `alpha` is nan at step 0 of day 0, in iteration 1"),
        ("critic.0.weight", 0, "loss or its gradient is not finite in minibatch 1 of iteration 1"),
        ("critic.0.weight", 1, "gradient is not finite in step 1 of iteration 1"),
    ],
)
def test_a_nan_stops_training_and_says_where(weight, stage, message):
    with built(tiny_config(**{"pathwise.iterations": stage})) as algorithm:
        algorithm.warm_start()
        state = algorithm.module_state()
        state[weight][0, 0] = np.nan
        algorithm.learner_group.set_weights({"default_policy": state})
        with pytest.raises(NonFiniteError, match=message):
            algorithm.train()


def test_a_warm_start_that_misses_its_tolerance_warns(caplog):
    with built(tiny_config(**{"warm_start.steps": 2})) as algorithm:
        error = algorithm.warm_start().error
    (record,) = (each for each in caplog.records if each.name == "optmm")
    assert record.levelname == "WARNING"
    assert f"off by {error:.2%}" in record.message and "warm_start.steps" in record.message


@pytest.mark.parametrize(
    "give",
    [
        lambda algorithm, state: algorithm.set_weights({"default_policy": state}),
        lambda algorithm, state: algorithm.learner_group.set_weights({"default_policy": state}),
        lambda algorithm, state: algorithm.get_module().set_state(state),
    ],
    ids=["algorithm", "learners", "module"],
)
def test_weights_set_before_training_are_kept(give):
    with built(tiny_config().training(lr=0.0)) as algorithm:
        state = {name: values + 0.01 for name, values in algorithm.module_state().items()}
        give(algorithm, state)
        algorithm.train()
        assert_same(algorithm.module_state(), state)


def test_on_the_autograd_path_a_resumed_run_equals_an_unbroken_one(tmp_path):
    config = tiny_config().training(use_kl_loss=True, entropy_coeff=[[0, 0.1], [600, 0.0]])
    assert_resumes_exactly(config)
    with built(config) as first, built(config) as second:
        first.train(), first.train()
        second.restore_from_path(first.save_to_path(str(tmp_path)))
        first.train(), second.train()
        assert_same(first.to_checkpoint().arrays, second.to_checkpoint().arrays)


def test_evaluation_plays_the_latest_weights_and_starts_no_ray():
    config = tiny_config().evaluation(evaluation_interval=1, evaluation_duration=8)
    with built(config) as algorithm:
        for _ in range(3):
            assert "pnl_quote" in algorithm.train()["evaluation"]["env_runners"]["market"]
            assert_same(algorithm.eval_env_runner.module.arrays(), algorithm.module_state())
    assert not ray.is_initialized()


@pytest.mark.parametrize("preset", ["paper", "desk"])
def test_threads_change_no_bit_of_the_weights(preset):
    settings = {"rollout.days": 450, "rollout.block_days": 450, "ppo.minibatch_size": 1024}
    settings |= {"pathwise.iterations": 1} if preset == "paper" else {}
    configs = (tiny_config(preset, **settings, **{"cluster.threads": n}) for n in (1, 3))
    assert_same(*(trained_state(config, iterations=2) for config in configs))
