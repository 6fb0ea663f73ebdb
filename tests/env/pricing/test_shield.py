"""OPTMM_SHIELD_ACTIONS=1000000 runs the dense check at full size."""

import os

import numpy as np
import pytest
from scipy.special import ndtr

from env.pricing.essvi import Caps, Surface, blank_surface, deform, total_variance
from env.pricing.shield import deform_shielded, shield_batch
from env.settings.actions import make_action_map
from env.settings.market import ActionSection
from tests.support.arbitrage import fitted_surfaces, has_arbitrage
from tests.support.breaches import count_breaches
from tests.support.paper import paper_spec

ACTIONS = int(os.environ.get("OPTMM_SHIELD_ACTIONS", "40000"))
SURFACES = {
    "default": paper_spec().surface,
    "steep": paper_spec(surface={"rho": [-0.3, -0.6], "psi": [0.8, 1.1]}).surface,
    **fitted_surfaces(),
}
GRID_K = np.sinh(np.linspace(-3.0, 3.0, 13)) / 5.0
USUAL = make_action_map(ActionSection(), theta_scale=(0.9, 1.1))
EXTREME = make_action_map(ActionSection(psi_scale=(0.01, 8.0), rho_shift_max=2.0), (0.05, 400.0))


def caps_for(name):
    return Caps(0.999, 0.001, 1.9, exact_butterfly=name not in ("default", "steep"))


def random_requests(name, count, seed=0):
    """Noisy estimates and deformations. Half are far beyond the default ranges, and a third of
    the raw actions saturate."""
    rng = np.random.default_rng(seed)
    estimates = np.tile(SURFACES[name], (count, 1, 1))
    estimates[:, 1] += rng.normal(0.0, 0.03, (count, 1))
    estimates[:, 2] *= np.exp(rng.normal(0.0, 0.05, (count, 1)))
    raw = rng.normal(size=(count, 6)) * rng.choice([1.0, 3.0, 100.0], (count, 6))
    is_usual = rng.uniform(size=(count, 1)) < 0.5
    controls = np.where(is_usual, USUAL.physical(raw), EXTREME.physical(raw))
    return estimates, controls[:, [5, 3, 2]].copy()


def unshielded(estimates, deformations, caps):
    quoted = np.empty_like(estimates)
    for estimate, deformation, out in zip(estimates, deformations, quoted, strict=True):
        deform(Surface(*estimate), *deformation, caps, Surface(*out))
    return quoted


def passes(estimate, deformation, caps):
    return not deform_shielded(Surface(*estimate), *deformation, caps, blank_surface(6))


def grid_calls(surfaces):
    """Unit calls of shape [..., maturities, strikes]."""
    total_vol = np.sqrt(total_variance(GRID_K, *np.moveaxis(surfaces, -2, 0)[..., None]))
    d_plus = total_vol / 2 - GRID_K / total_vol
    return ndtr(d_plus) - np.exp(GRID_K) * ndtr(d_plus - total_vol)


def breaches(calls):
    """How many of its constraints arbitragerepair finds broken."""
    maturities, strikes = np.meshgrid(np.arange(1.0, 7.0), np.exp(GRID_K), indexing="ij")
    return count_breaches(maturities.ravel(), strikes.ravel(), calls.ravel(), 1e-10)


@pytest.mark.parametrize("name", SURFACES)
def test_no_action_gives_arbitrage(name):
    requests = random_requests(name, -(-ACTIONS // len(SURFACES)))
    quoted, _ = shield_batch(*requests, caps_for(name))
    assert not has_arbitrage(quoted).any()


def test_without_the_shield_those_actions_do_give_arbitrage():
    for name in SURFACES:
        assert has_arbitrage(unshielded(*random_requests(name, 1000), caps_for(name))).any(), name


def test_arbitragerepair_agrees():
    without = 0
    for name in SURFACES:
        requests = random_requests(name, 1000)
        asked = grid_calls(unshielded(*requests, caps_for(name)))
        quoted = grid_calls(shield_batch(*requests, caps_for(name))[0])
        worst_first = np.diff(asked, axis=1).min((1, 2)).argsort()
        for row in worst_first[: 1 + ACTIONS // 100_000]:
            assert breaches(quoted[row]) == 0
            without += breaches(asked[row]) > 0
    assert without >= len(SURFACES) / 2


@pytest.mark.parametrize("name", SURFACES)
def test_a_surface_without_arbitrage_passes_through_unchanged(name):
    requests, caps = random_requests(name, 500), caps_for(name)
    asked = unshielded(*requests, caps)
    quoted, allowed = shield_batch(*requests, caps)
    is_free = ~has_arbitrage(asked, np.sinh(np.linspace(-18.0, 18.0, 4001)) * 1e-2)
    assert is_free.sum() > 50
    np.testing.assert_array_equal(quoted[is_free], asked[is_free])
    np.testing.assert_array_equal(allowed[is_free], requests[1][is_free])


@pytest.mark.parametrize("name", SURFACES)
def test_the_markets_shield_is_the_batch_one_and_says_when_it_acts(name):
    requests, caps = random_requests(name, 200), caps_for(name)
    asked, (quoted, _) = unshielded(*requests, caps), shield_batch(*requests, caps)
    for estimate, deformation, plain, expected in zip(*requests, asked, quoted, strict=True):
        out = blank_surface(6)
        acted = deform_shielded(Surface(*estimate), *deformation, caps, out)
        np.testing.assert_allclose(out, expected, rtol=1e-12)
        assert acted == (not np.array_equal(out, plain))


@pytest.mark.parametrize("name", SURFACES)
def test_no_nearer_shift_would_pass(name):
    estimate, caps = np.array(SURFACES[name]), caps_for(name)
    asked = np.array([[1.0, shift, 0.5] for shift in np.linspace(-0.2, 0.2, 21)])
    _, allowed = shield_batch(np.tile(estimate, (21, 1, 1)), asked, caps)
    np.testing.assert_array_equal(allowed[:, [0, 2]], asked[:, [0, 2]])
    for wanted, given in zip(asked, allowed, strict=True):
        assert passes(estimate, given, caps)
        gap = abs(given[1] - wanted[1]) - 1e-6
        for shift in np.clip(wanted[1] + np.linspace(-gap, gap, 41), -0.2, 0.2) if gap > 0 else ():
            assert not passes(estimate, (1.0, shift, 0.5), caps)


def test_an_estimate_that_itself_has_arbitrage_is_repaired():
    rng = np.random.default_rng(2)
    estimates = rng.uniform([[1e-4], [-1.1], [0.01]], [[0.5], [1.1], [3.0]], (2000, 3, 6))
    for caps in map(caps_for, ("default", "calibrated")):
        quoted, _ = shield_batch(estimates, random_requests("default", 2000)[1], caps)
        assert not has_arbitrage(quoted).any()
