import numpy as np
import pytest

from env.markets.kinds import make_market
from env.numerics.streams import Days, Purpose
from env.policies.rollout import run_days
from env.pricing.essvi import total_variance
from rllib_ext.metrics.monitors import monitor_days
from tests.support.runs import tiny_spec


@pytest.fixture(params=["paper", "desk"])
def records(request):
    market, rng = make_market(tiny_spec(request.param)), np.random.default_rng(0)
    shape = (4, len(market.actions.names))
    days = Days(0, Purpose.TRAINING, 1, range(4))
    return run_days(market, lambda _: rng.normal(-0.3, 1.0, shape), days).records


def test_the_money_stays_put_unless_something_moves_it(records):
    assert monitor_days(records)["atm_drift"].max() < 1e-12
    records["quoted_theta"][3, 1, 2] *= 1.01
    np.testing.assert_allclose(monitor_days(records)["atm_drift"], [0, 0.01, 0, 0], atol=1e-12)


def test_the_link_is_the_correlation_of_spread_with_fills(records):
    expected = [np.corrcoef(day["alpha"], day["fills"])[0, 1] for day in records.T]
    np.testing.assert_allclose(monitor_days(records)["spread_fill_link"], expected)
    assert np.mean(expected) < 0


def test_the_wing_slope_is_that_of_total_variance_far_out(records):
    surface = [records[f"quoted_{name}"] for name in ("theta", "rho", "psi")]
    slopes = [total_variance(k, *surface) / abs(k) for k in (-1e7, 1e7)]
    expected = np.max(slopes, axis=(0, 1, 3))
    np.testing.assert_allclose(monitor_days(records)["wing_slope"], expected, rtol=1e-5)
