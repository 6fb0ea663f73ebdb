import numpy as np
import pytest

from env.pricing.certificate import certify, is_arbitrage_free
from env.pricing.essvi import Surface, total_variance
from tests.support.arbitrage import DENSE_K, count_arbitrage

# Slices that differ only in the slope of a wing cross far out.
EVERY_K = np.sinh(np.linspace(-14.0, 14.0, 6001)) * 1e-2


def test_the_calendar_conditions_are_exact():
    rng = np.random.default_rng(0)
    near = rng.uniform([0.001, -0.95, 0.2], [0.1, 0.95, 1.4], (5000, 3))
    far = near * rng.uniform([0.95, 0.7, 0.7], [2.0, 1.05, 1.6], (5000, 3))
    pairs = np.stack([near, far], axis=-1)
    passes = np.array([certify(Surface(*pair)).calendar[0] for pair in pairs])
    assert 0.3 < passes.mean() < 0.8
    np.testing.assert_array_equal(passes, count_arbitrage(pairs, EVERY_K)[1] == 0)


def test_ordered_wings_alone_do_not_rule_out_a_crossing():
    theta, wing = np.array([0.01, 0.011]), np.array([0.05, 0.12])
    surface = Surface(theta, np.array([-0.7, -0.7]), wing / np.sqrt(theta))
    near, far = total_variance(0.1, *surface)
    assert far < near
    assert not certify(surface).calendar[0]


def test_rounding_does_not_fail_slices_that_share_their_wings():
    theta = np.linspace(2.0, 6.0, 100)
    assert certify(Surface(theta, np.full(100, -0.4), 1.9 / np.sqrt(theta))).holds


def test_the_butterfly_conditions_are_sufficient():
    slices = np.random.default_rng(1).uniform([1e-3, -0.99, 0.1], [8.0, 0.99, 3.0], (5000, 3))
    slices[::2, 0] /= 200.0
    passes = certify(Surface(*slices.T)).butterfly
    negative = count_arbitrage(slices[..., None], DENSE_K)[0] > 0
    assert passes.mean() > 0.3 and negative.mean() > 0.2
    assert not (passes & negative).any()


@pytest.mark.parametrize(("theta", "bound"), [(0.01, 2 / 1.5**0.5), (9.0, 4 / (1.5 * 3.0))])
def test_each_butterfly_bound_is_where_gatheral_and_jacquier_put_it(theta, bound):
    psi = bound * np.array([1 - 1e-9, 1 + 1e-9])
    certificate = certify(Surface(np.full(2, theta), np.full(2, -0.5), psi))
    assert certificate.butterfly.tolist() == [True, False]


@pytest.mark.parametrize(
    ("parameter", "value"),
    [(0, np.nan), (1, np.nan), (2, np.nan), (0, 0.0), (0, -0.01), (1, -1.0), (2, -0.1)],
)
@pytest.mark.parametrize("maturity", [0, 1])
def test_what_is_no_surface_does_not_pass(parameter, value, maturity):
    values = np.array([[0.01, 0.02], [-0.4, -0.4], [0.7, 0.7]])
    assert is_arbitrage_free(Surface(*values))
    values[parameter, maturity] = value
    assert not is_arbitrage_free(Surface(*values))
    assert not certify(Surface(*values)).holds
