import numpy as np
import pytest

from env.pricing.certificate import certify
from env.pricing.essvi import Caps, Surface, blank_surface, deform, total_variance
from tests.support.arbitrage import fitted_surfaces

PAPER_CAPS, EXACT_CAPS = (Caps(0.999, 0.001, 1.9, exact) for exact in (False, True))
WILD = Surface(*np.random.default_rng(0).uniform([1e-4, -1, 0.05], [6, 1, 3], (2000, 3)).T.copy())


def deformed(estimate, caps, theta_scale=1.0, rho_shift=0.0, psi_scale=1.0):
    quoted = blank_surface(len(estimate.theta))
    deform(estimate, theta_scale, rho_shift, psi_scale, caps, quoted)
    return quoted


def test_total_variance_is_the_papers_formula():
    k = np.linspace(-1.0, 1.0, 9)[:, None]
    theta, rho, psi = WILD
    x = psi / np.sqrt(theta) * k
    printed = theta / 2 * (1 + rho * x + np.sqrt((x + rho) ** 2 + 1 - rho**2))
    np.testing.assert_allclose(total_variance(k, *WILD), printed, rtol=1e-10)


def test_the_deformation_is_capped_as_in_the_paper():
    theta, rho = 1.1 * WILD.theta, np.clip(WILD.rho - 0.15, -0.999, 0.999)
    bounds = np.array([1.2 * WILD.psi, 2 / (1 + abs(rho)) - 0.001, 1.9 / np.sqrt(theta)])
    assert set(bounds.argmin(0)) == {0, 1, 2}
    quoted = deformed(WILD, PAPER_CAPS, 1.1, -0.15, 1.2)
    np.testing.assert_allclose(quoted, [theta, rho, bounds.min(0)], rtol=1e-14)


@pytest.mark.parametrize("caps", [PAPER_CAPS, EXACT_CAPS])
def test_a_capped_slice_has_no_butterfly(caps):
    assert not certify(WILD).butterfly.all()
    assert certify(deformed(WILD, caps, psi_scale=5.0)).butterfly.all()


@pytest.mark.parametrize("name", fitted_surfaces())
def test_the_neutral_action_leaves_a_calibrated_surface_alone(name):
    surface = fitted_surfaces()[name]
    np.testing.assert_array_equal(deformed(surface, EXACT_CAPS), surface)
