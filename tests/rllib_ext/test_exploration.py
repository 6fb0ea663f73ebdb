"""How large the trials are, and how long they last."""

import numpy as np
import pytest

from env.numerics.streams import Days, Purpose
from rllib_ext.ppo.exploration import exploration_noise
from tests.support.algorithms import built, tiny_config


@pytest.mark.parametrize(
    ("own", "expected"),
    [
        ("hedge_std", [0.1, 0.4, 0.1, 0.1, 0.1, 0.1]),
        ("lean_std", [0.1, 0.1, 0.4, 0.4, 0.1, 0.4]),
    ],
)
def test_the_hedge_and_the_leans_start_with_their_own_stds(own, expected):
    config = tiny_config("desk", **{"network.initial_std": 0.1, f"network.{own}": 0.4})
    with built(config) as algorithm:
        module = algorithm.env_runner.whole_module
        stds = module.gaussian(module.observation_shift)[1].exp().tolist()
    assert stds == pytest.approx(expected)


@pytest.mark.parametrize("memory", [0.0, 0.9])
def test_noise_with_a_memory_is_still_standard_normal_and_mirrored(memory):
    days = Days(0, Purpose.TRAINING, 1, range(4000), mirrored=True)
    noise = exploration_noise(days, 6, 5, memory)
    np.testing.assert_array_equal(noise[::2], -noise[1::2])
    lags = np.abs(np.subtract.outer(np.arange(6), np.arange(6)))
    assert np.cov(noise.swapaxes(0, 1).reshape(6, -1)) == pytest.approx(memory**lags, abs=0.04)
