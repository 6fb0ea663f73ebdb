import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from env.errors import NonFiniteError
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
