import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from env.errors import InputError, NonFiniteError
from env.markets.inputs import make_spec
from env.vector import OptionMarketMakingVectorEnv
from tests.support.processes import REPOSITORY

ENV = "env:OptionMarketMaking-v0"
SHORT = {"market.steps": 6}
CONTRACT = """step spot alpha hedge psi_scale rho_shift dual quoted_theta quoted_rho quoted_psi
fair_theta fair_rho fair_psi pnl pnl_quote pnl_hedge net_delta bf cal bf_hard cal_hard shape cvar
reward lambda_shape lambda_arb lambda_cvar"""


def short_envs(count=3, preset="paper"):
    return gym.make_vec(ENV, num_envs=count, preset=preset, overrides=SHORT)


def zeros(envs):
    return np.zeros(envs.action_space.shape)


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")  # actions are raw coordinates
@pytest.mark.parametrize("preset", ["paper", "desk", "tempting"])
def test_gymnasiums_checker_passes(preset):
    check_env(gym.make(ENV, preset=preset, overrides=SHORT).unwrapped, skip_render_check=True)


@pytest.mark.parametrize("preset", ["paper", "desk"])
def test_the_vector_env_is_native_and_its_info_has_the_logs_names(preset):
    envs = short_envs(preset=preset)
    assert isinstance(envs.unwrapped, OptionMarketMakingVectorEnv)
    envs.reset(seed=0)
    _, rewards, _, _, info = envs.step(zeros(envs))
    assert set(CONTRACT.split()) <= set(info)
    assert info["quoted_rho"].shape == (3, 6)
    np.testing.assert_array_equal(info["reward"], rewards)
    np.testing.assert_array_equal(info["spot"], 100.0)


def test_the_close_terminates_and_the_next_step_opens_new_days():
    envs = short_envs()
    first, _ = envs.reset(seed=0)
    ends = [envs.step(zeros(envs))[2:4] for _ in range(6)]
    assert [terminated.all() for terminated, _ in ends] == [False] * 5 + [True]
    assert not np.any([truncated for _, truncated in ends])
    second, rewards, terminated, _, _ = envs.step(zeros(envs))
    assert not rewards.any() and not terminated.any()
    assert not np.array_equal(first, second)
    assert (envs.step(zeros(envs))[4]["step"] == 0).all()


def test_results_are_fresh_arrays():
    envs = short_envs()
    envs.reset(seed=0)
    observations, _, _, _, info = envs.step(zeros(envs))
    kept = observations.copy(), info["pnl"].copy()
    envs.step(zeros(envs) + 1.0)
    np.testing.assert_array_equal(observations, kept[0])
    np.testing.assert_array_equal(info["pnl"], kept[1])


def test_the_single_env_is_the_first_day_of_a_batch():
    envs, env = short_envs(), gym.make(ENV, overrides=SHORT)
    np.testing.assert_array_equal(env.reset(seed=5)[0], envs.reset(seed=5)[0][0])
    assert env.step(np.zeros(5, np.float32))[1] == envs.step(zeros(envs))[1][0]


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_non_finite_action_is_refused_by_name_step_and_day(value):
    envs = short_envs()
    envs.reset(seed=0)
    envs.step(actions := zeros(envs))
    actions[2, 3] = value
    with pytest.raises(NonFiniteError, match=r"`rho_shift` is (nan|inf) at step 1 of day 2"):
        envs.step(actions)


def test_actions_of_the_wrong_shape_are_refused():
    envs = short_envs()
    envs.reset(seed=0)
    with pytest.raises(ValueError, match=r"shape \(3, 4\), not \(3, 5\)"):
        envs.step(np.zeros((3, 4)))


def test_making_the_env_loads_neither_ray_nor_torch():
    code = f"import gymnasium, sys; gymnasium.make('{ENV}'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=REPOSITORY, text=True)
    assert {"ray", "torch", "env.vector"} & set(loaded.split()) == {"env.vector"}


def test_unit_actions_lie_evenly_over_each_controls_range_and_are_clipped():
    envs = gym.make_vec("env:OptionMarketMakingUnit-v0", num_envs=4, overrides=SHORT)
    assert envs.single_action_space == gym.spaces.Box(-1.0, 1.0, (5,))
    envs.reset(seed=0)
    info = envs.step(np.repeat([[-1.0], [-0.5], [1.0], [7.0]], 5, axis=1))[4]
    expected = {
        "alpha": [0.0, 0.05, 0.2, 0.2],
        "psi_scale": [0.7, 0.85, 1.3, 1.3],
        "rho_shift": [-0.2, -0.1, 0.2, 0.2],
        "dual": [0.0, 0.25, 1.0, 1.0],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(info[name], values, atol=1e-12, err_msg=name)
    with pytest.raises(NonFiniteError, match="`alpha` is inf"):
        envs.step(zeros(envs) + np.inf)


def test_gymnasiums_checker_has_no_complaint_of_the_unit_env():
    check_env(gym.make(ENV, action_space="unit", overrides=SHORT, render_mode=None).unwrapped)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"render_mode": "human"}, "render_mode = 'human'"),
        ({"action_space": "tanh"}, "choose from raw, unit"),
        ({"preset": "desk", "market_spec": make_spec()}, "`preset` cannot be used beside"),
    ],
)
def test_an_argument_that_cannot_act_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        OptionMarketMakingVectorEnv(**arguments)


@pytest.mark.parametrize("preset", ["paper", "desk"])
def test_a_reset_mask_reopens_its_days_and_leaves_the_others_as_they_were(preset):
    envs, unbroken, fresh = (short_envs(preset=preset) for _ in range(3))
    mask, actions = np.array([True, False, True]), zeros(envs) + np.c_[[-1.0, 0.0, 1.0]]
    for each in (envs, unbroken):
        each.reset(seed=0)
        latest = [each.step(actions) for _ in range(2)][-1][0]
    observations, _ = envs.reset(seed=9, options={"reset_mask": mask})
    expected = np.where(mask[:, None], fresh.reset(seed=9)[0], latest)
    np.testing.assert_array_equal(observations, expected)
    for _ in range(4):
        results = [each.step(actions)[:3] for each in (envs, fresh, unbroken)]
        for ours, reopened, others in zip(*results, strict=True):
            np.testing.assert_array_equal(ours[mask], reopened[mask])
            np.testing.assert_array_equal(ours[~mask], others[~mask])
    assert results[0][2].tolist() == [False, True, False]

    _, rewards, closed, _, info = envs.step(actions)  # the middle day opens again by itself
    assert info["_pnl"].tolist() == mask.tolist() and rewards[1] == 0 and not closed.any()
    _, _, closed, _, info = envs.step(actions)
    assert info["step"].tolist() == [5, 0, 5] and closed.tolist() == mask.tolist()
    envs.reset()
    assert envs.step(actions)[4]["step"].tolist() == [0, 0, 0]


def test_a_reset_mask_needs_a_flag_a_day_and_open_days():
    envs = short_envs()
    with pytest.raises(gym.error.ResetNeeded):
        envs.reset(options={"reset_mask": np.array([True, False, True])})
    with pytest.raises(InputError, match="should hold 3 booleans"):
        envs.reset(options={"reset_mask": np.array([0, 2])})
