import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from env.risk.tail import empirical_tail, smooth_tail
from tests.support.paper import REFERENCE


@pytest.mark.parametrize("case", REFERENCE["smooth_cvar"])
def test_the_smoothed_cvar_matches_the_reference(case):
    tail = smooth_tail(-np.array(case["pnl"]), case["q"], case["tau"])
    assert tail.cvar == pytest.approx(case["value"], rel=1e-9)


@pytest.mark.parametrize("temperature", [1e-5, 1e-3, 1.0])
@pytest.mark.parametrize("count", [1, 16, 64, 1000])
def test_it_is_the_minimum_of_the_rockafellar_uryasev_objective(count, temperature):
    loss = np.random.default_rng(count).standard_t(3, count).round(1)  # with ties

    def objective(eta):
        return eta + temperature * np.logaddexp(0.0, (loss - eta) / temperature).mean() / 0.05

    tail = smooth_tail(loss, 0.05, temperature)
    assert tail.cvar == pytest.approx(objective(tail.var), rel=1e-12)
    assert tail.cvar <= minimize_scalar(objective, tol=1e-12).fun + 1e-10


@pytest.mark.parametrize(("count", "level"), [(1, 0.05), (30, 0.05), (100, 0.07), (64, 0.5)])
def test_the_empirical_tail_is_the_unsmoothed_minimum(count, level):
    loss = np.random.default_rng(count).normal(size=count)
    objective = loss + np.maximum(loss - loss[:, None], 0.0).mean(1) / level
    tail = empirical_tail(-loss, level)
    assert tail.cvar == pytest.approx(objective.min(), rel=1e-12)
    assert objective[loss == tail.var] == pytest.approx(objective.min(), rel=1e-12)


@pytest.mark.parametrize("where", [0, 7])
def test_a_nan_is_not_hidden(where):
    loss = np.arange(8.0)
    loss[where] = math.nan
    assert math.isnan(smooth_tail(loss, 0.05, 1e-3).cvar)
    assert math.isnan(empirical_tail(-loss, 0.05).cvar)
