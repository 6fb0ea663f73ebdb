import numpy as np
import pytest
import QuantLib as ql

from env.dynamics.heston import Heston
from env.numerics.streams import Days, Purpose
from env.settings.spec import SECONDS_A_YEAR
from tests.support.paper import paper_spec

PARAMETERS = {"v0": 0.09, "vbar": 0.04, "kappa": 3.0, "xi": 0.4, "correlation": -0.5}


def simulate(days, steps=780, step_seconds=30.0, **heston):
    spec = paper_spec(market={"steps": steps, "step_seconds": step_seconds}, heston=heston)
    return Heston(spec).paths(Days(0, Purpose.EVALUATION, 0, range(days)))


def assert_mean(sample, expected):
    assert sample.mean() == pytest.approx(expected, abs=4.0 * sample.std() / len(sample) ** 0.5)


@pytest.fixture(scope="module")
def year():
    return simulate(20_000, 200, SECONDS_A_YEAR / 200, **PARAMETERS)


@pytest.mark.parametrize("strike", [0.01, 70.0, 100.0, 140.0])
def test_a_years_paths_price_calls_as_quantlibs_heston(year, strike):
    today = ql.Settings.instance().evaluationDate
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    spot = ql.QuoteHandle(ql.SimpleQuote(100.0))
    model = ql.HestonModel(ql.HestonProcess(flat, flat, spot, 0.09, 3.0, 0.04, 0.4, -0.5))
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + 365))
    option.setPricingEngine(ql.AnalyticHestonEngine(model))
    assert_mean(np.maximum(year.spot[:, -1] - strike, 0.0), option.NPV())


def test_the_variance_reverts_to_its_mean(year):
    for step in (50, 200):
        assert_mean(year.variance[:, step], 0.04 + 0.05 * np.exp(-3.0 * step / 200))


def test_a_default_step_has_the_papers_variances_and_correlation():
    paths, dt = simulate(200), 1.0 / (252 * 780)
    assert (paths.spot[:, 0] == 100.0).all() and (paths.variance[:, 0] == 0.04).all()
    step_sd = np.sqrt(paths.variance[:, :-1] * dt)
    shocks = [np.diff(np.log(paths.spot)) / step_sd, np.diff(paths.variance) / (0.4 * step_sd)]
    covariance = np.cov(np.reshape(shocks, (2, -1)))
    np.testing.assert_allclose(covariance, [[1.0, -0.5], [-0.5, 1.0]], atol=0.015)


def test_the_drift_is_mu():
    assert_mean(simulate(2000, 20, SECONDS_A_YEAR / 20, mu=0.3).spot[:, -1], 100 * np.exp(0.3))


def test_the_variance_is_never_negative():
    paths = simulate(50, 200, SECONDS_A_YEAR / 200, xi=3.0)
    assert paths.variance.min() == 0.0
    assert np.isfinite(paths.spot).all()
