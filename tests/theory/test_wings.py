"""T5: the growth of total variance in the wings, against Lee's bound of 2."""

import numpy as np
import pytest

from env.pricing.essvi import Caps, Surface, blank_surface, deform, total_variance

WILD = Surface(*np.random.default_rng(0).uniform([1e-3, -1, 0.1], [9, 1, 3], (3000, 3)).T.copy())


def far_slope(surface):
    k = np.array([[-1e9], [1e9]])
    return (total_variance(k, *surface) / 1e9).max(0)


def test_t5_the_steeper_wing_has_the_slope_that_the_paper_gives():
    theta, rho, psi = WILD
    np.testing.assert_allclose(far_slope(WILD), psi * np.sqrt(theta) * (1 + abs(rho)) / 2, 1e-6)


@pytest.mark.parametrize("exact_butterfly", [False, True])
@pytest.mark.parametrize("wing_limit", [0.3, 1.9])
def test_t5_the_cap_bounds_it_and_no_lower_bound_would_hold(wing_limit, exact_butterfly):
    quoted = blank_surface(len(WILD.theta))
    deform(WILD, 1.0, -0.2, 1.3, Caps(0.999, 0.001, wing_limit, exact_butterfly), quoted)
    assert far_slope(WILD).max() > 2.0
    assert 0.99 * wing_limit < far_slope(quoted).max() <= wing_limit
