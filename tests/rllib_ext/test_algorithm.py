import numpy as np
import pytest
import ray

from env.errors import NonFiniteError
from env.numerics.streams import Days, Purpose
from env.policies.learned import LearnedPolicy
from env.policies.rollout import play_days
from env.settings.actions import ANCHOR
from tests.support.algorithms import built, tiny_config, trained_state

CONSTRAINED = {
    "constraints.arbitrage": 1e-7,
    "constraints.shape": 1e-4,
    "objective.cvar_weight": 0.5,
}


def assert_same(state, other):
    assert state.keys() == other.keys()
    for name, values in state.items():
        np.testing.assert_array_equal(values, other[name], err_msg=name)


def test_the_seed_alone_decides_the_weights_and_no_ray_is_started():
    first, again, other = (trained_state(tiny_config(**{"run.seed": seed})) for seed in (1, 1, 2))
    assert_same(first, again)
    assert all((first[name] != other[name]).any() for name in first if "weight" in name)
    assert not ray.is_initialized()


def test_the_warm_start_stops_early_at_the_anchor():
    with built(tiny_config(**{"warm_start.steps": 800})) as algorithm:
        result = algorithm.warm_start()
        market, policy = algorithm.market, LearnedPolicy(algorithm.module_state())
    assert result.steps < 400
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
