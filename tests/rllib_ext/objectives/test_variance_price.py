import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from env.errors import InputError
from rllib_ext.objectives.daily_cvar import DailyCvar
from rllib_ext.objectives.variance_price import variance_adjustment, variance_price
from tests.support.runs import tiny_spec

MEAN, SD = 20.0, 3.0
TAILS = [DailyCvar(w, q, norm.ppf(q, MEAN, SD), MEAN, SD) for w, q in ((0.4, 0.05), (0.2, 0.25))]


def expected_objective(so_far, left):
    """By quadrature of the Rockafellar-Uryasev form, up to a constant."""
    rest = norm(so_far + MEAN * left, SD * np.sqrt(left + 0.01))
    total = (1.0 - sum(tail.weight for tail in TAILS)) * rest.mean()
    for tail in TAILS:
        below = quad(rest.cdf, rest.ppf(1e-15), tail.threshold, epsabs=1e-12)[0]
        total -= tail.weight / tail.level * below
    return total


@pytest.mark.parametrize(("so_far", "left"), [(0.0, 1.0), (7.0, 0.5), (13.0, 0.5), (13.5, 0.1)])
def test_the_price_is_half_the_objectives_curvature_over_its_slope(so_far, left):
    low, middle, high = (expected_objective(so_far + move, left) for move in (-0.01, 0.0, 0.01))
    slope, bend = (high - low) / 0.02, (high - 2.0 * middle + low) / 0.01**2
    price = variance_price(TAILS, np.array(so_far), np.array(left))
    assert price == pytest.approx(-0.5 * bend / slope, rel=1e-3)


def test_variance_is_charged_on_a_poor_day_and_free_on_a_good_one():
    records = np.zeros((10, 2), [(name, float) for name in ("pnl", "accrual", "pnl_variance")])
    records["pnl"], records["pnl_variance"] = [1.5, 4.0], 2.0
    poor, good = variance_adjustment(TAILS, records)[7]
    assert poor < -0.1 and good == pytest.approx(0.0, abs=1e-6)


def test_a_venues_risk_is_that_of_a_whole_day():
    desk = np.zeros((10, 2), [(name, float) for name in ("pnl", "accrual", "pnl_variance")])
    venue = np.zeros((10, 2), [(name, float) for name in ("pnl", "accrual", "risk")])
    desk["pnl"] = venue["pnl"] = [1.5, 2.0]
    desk["pnl_variance"], venue["risk"] = 0.9, 3.0
    assert variance_adjustment(TAILS, venue) == pytest.approx(variance_adjustment(TAILS, desk))


def test_it_is_refused_where_a_step_has_no_variance():
    with pytest.raises(InputError, match="needs a book"):
        tiny_spec("paper", **{"objective.form": "variance"})
