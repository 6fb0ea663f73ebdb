"""The scales for speed must do the same work as the compiled market."""

import math

import numpy as np
import pytest

from env.vector import OptionMarketMakingVectorEnv
from optmm.benchmarks.plain_env import PlainEnv


def test_it_settles_a_step_as_the_compiled_market_does():
    plain, envs = (
        PlainEnv(),
        OptionMarketMakingVectorEnv(200, overrides={"cvar.estimator": "sampled"}),
    )
    actions = np.random.default_rng(0).normal(-0.3, 0.8, (200, 5))
    assert plain.reset(seed=0)[0].shape == envs.reset(seed=0)[0].shape[1:]
    info = envs.step(actions)[4]
    moves, move_sd = envs.step(actions)[4]["spot"] - 100.0, 100.0 * math.sqrt(0.04 * plain.dt)
    states = zip(actions, info["estimate_rho"], info["estimate_psi"], moves, strict=True)
    outcomes = [plain.settle(raw, rho, psi, 100.0, move, move_sd) for raw, rho, psi, move in states]
    found = {name: np.array([each[name] for each in outcomes]) for name in outcomes[0]}
    for name in ("pnl", "bf", "cal", "shape"):
        np.testing.assert_allclose(found[name], info[name], rtol=1e-8, err_msg=name)
    noise = found["cvar"] - info["cvar"]
    assert abs(noise.mean()) < 4 * noise.std() / math.sqrt(len(noise))
    np.testing.assert_allclose(found["reward"] + 0.01 * noise, info["reward"], rtol=1e-8)


def test_its_day_ends_at_the_close_with_the_anchors_pnl():
    plain, anchor = PlainEnv(), np.array([-math.log(19.0), 0.0, 0.0, 0.0, -7.0])
    plain.reset(seed=0)
    plain.errors[:] = 0.0
    steps = [plain.step(anchor) for _ in range(780)]
    assert steps[0][4]["pnl"] == pytest.approx(0.365732953729465)
    assert [step[2] for step in steps] == [False] * 779 + [True]
