import numpy as np
import pytest
import QuantLib as ql

from env.dynamics.heston import Heston
from env.settings.spec import SECONDS_A_YEAR
from tests.support.desk import some_days, z_score
from tests.support.paper import paper_spec


def a_year(days, **heston):
    market = {"steps": 200, "step_seconds": SECONDS_A_YEAR / 200}
    return Heston(paper_spec(market=market, heston=heston)).paths(some_days(days))


def test_paths_with_jumps_price_calls_as_quantlibs_bates():
    spot = a_year(10_000, jump_rate=3.0, jump_mean=-0.1, jump_sd=0.15).spot[:, -1]
    today = ql.Settings.instance().evaluationDate
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    quote = ql.QuoteHandle(ql.SimpleQuote(100.0))
    process = ql.BatesProcess(flat, flat, quote, 0.04, 3.0, 0.04, 0.4, -0.5, 3.0, -0.1, 0.15)
    for strike in (1.0, 80.0, 100.0, 130.0):
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + 365))
        option.setPricingEngine(ql.BatesEngine(ql.BatesModel(process)))
        assert abs(z_score(np.maximum(spot - strike, 0.0) - option.NPV())) < 3.5


def test_regimes_switch_at_their_rates_and_move_the_variance():
    paths = a_year(500, xi=0.0, turbulence_rate=10.0, calming_rate=30.0, turbulent_variance=0.1)
    np.testing.assert_allclose(paths.variance, 0.04 + 0.1 * paths.turbulent)
    assert paths.turbulent[:, 30:].mean() == pytest.approx(10 / 40, rel=0.05)
    leaving = np.diff(paths.turbulent)[paths.turbulent[:, :-1] == 1.0]
    assert -leaving.mean() == pytest.approx(30 / 200, rel=0.05)
