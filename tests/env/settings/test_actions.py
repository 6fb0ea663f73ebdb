import numpy as np
import pytest
from scipy.special import expit

from env.settings.actions import ANCHOR, RAW_LIMIT, make_action_map, squash
from env.settings.market import ActionSection

FIVE = make_action_map(ActionSection())
SIX = make_action_map(ActionSection(), theta_scale=(0.9, 1.2))
RAW = np.random.default_rng(0).normal(0.0, 2.0, (200, 6))


def test_the_squash_is_the_papers():
    z = RAW.T
    printed = [
        0.2 * expit(z[0]),
        expit(z[1]),
        0.7 + 0.6 * expit(z[2]),
        0.2 * np.tanh(z[3]),
        np.log1p(np.exp(z[4])),
        0.9 + 0.3 * expit(z[5]),
    ]
    np.testing.assert_allclose(SIX.physical(RAW).T, printed, rtol=1e-13, atol=1e-16)
    np.testing.assert_array_equal(FIVE.physical(RAW[:, :5]), SIX.physical(RAW)[:, :5])


def test_the_markets_squash_is_the_same_and_leaves_theta_alone_without_a_sixth_action():
    np.testing.assert_allclose(squash(SIX, RAW[0]), SIX.physical(RAW[0]), rtol=1e-14)
    assert squash(FIVE, RAW[0, :5]).theta_scale == 1.0


def test_raw_inverts_physical():
    np.testing.assert_allclose(SIX.raw(SIX.physical(RAW)), RAW, atol=1e-9)
    np.testing.assert_allclose(SIX.physical(SIX.raw(ANCHOR)), ANCHOR, atol=1e-14)
    wide = FIVE.physical(FIVE.raw({"alpha": 0.1}))
    np.testing.assert_allclose(wide, ANCHOR._replace(alpha=0.1)[:5], atol=1e-14)


@pytest.mark.parametrize("size", [RAW_LIMIT, 1e30])
def test_extreme_actions_reach_the_ends_of_their_ranges(size):
    low, high = SIX.physical(np.outer([-size, size], np.ones(6)))
    np.testing.assert_allclose(low, [0.0, 0.0, 0.7, -0.2, 0.0, 0.9], atol=1e-15)
    np.testing.assert_allclose(high, [0.2, 1.0, 1.3, 0.2, size, 1.2])
    assert np.isfinite(SIX.raw(np.array([low, high]))).all()
