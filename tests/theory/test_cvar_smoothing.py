"""T4.1: the smoothed Rockafellar-Uryasev form. T4.2 is in differentiable/test_torch_cvar.py."""

import numpy as np
import pytest

from env.risk.tail import empirical_tail, smooth_tail

LOSS = np.random.default_rng(0).standard_t(4, 1010)


@pytest.mark.parametrize("level", [0.01, 0.05, 0.5])
@pytest.mark.parametrize("temperature", [1.0, 1e-1, 1e-2, 1e-3])
def test_t4_smoothing_adds_at_most_tau_log_2_over_q(temperature, level):
    excess = smooth_tail(LOSS, level, temperature).cvar - empirical_tail(-LOSS, level).cvar
    assert -1e-12 < excess <= temperature * np.log(2.0) / level


def test_t4_a_certain_loss_attains_that_bound():
    assert smooth_tail(np.zeros(8), 0.5, 0.1).cvar == pytest.approx(0.1 * np.log(2.0) / 0.5)


def test_t4_the_minimiser_tends_to_the_value_at_risk():
    var = empirical_tail(-LOSS, 0.05).var
    misses = [abs(smooth_tail(LOSS, 0.05, tau).var - var) for tau in (1.0, 0.1, 1e-3, 1e-5)]
    assert misses == sorted(misses, reverse=True)
    assert misses[-1] < 1e-6


def test_the_smoothed_cvar_is_convex_and_cash_invariant():
    def cvar(loss):
        return smooth_tail(loss, 0.05, 0.05).cvar

    other = np.random.default_rng(1).normal(size=len(LOSS))
    assert cvar(LOSS + 3.0) == pytest.approx(cvar(LOSS) + 3.0, rel=1e-12)
    assert cvar(0.5 * (LOSS + other)) < 0.5 * (cvar(LOSS) + cvar(other))


def test_the_printed_objective_has_no_minimum():
    eta = np.linspace(-50.0, 50.0, 201)
    printed = eta + 1e-3 * np.logaddexp(0.0, (eta[:, None] + LOSS) / 1e-3).mean(1) / 0.95
    assert (np.diff(printed) >= np.diff(eta) - 1e-12).all()
