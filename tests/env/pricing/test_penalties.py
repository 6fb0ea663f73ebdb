import numpy as np
import pytest
from scipy.special import ndtr

from env.pricing.essvi import Surface, total_variance
from env.pricing.lattice import price_lattice
from env.pricing.penalties import butterfly_penalty, calendar_penalty, make_penalty_grids

# Far outside the caps: the first slice has butterflies, and it crosses the second.
BROKEN = Surface(*np.array([[0.01, 0.011, 0.03], [-0.9, -0.2, -0.3], [4.0, 0.7, 0.8]]))
SPOT = 97.0


def calls(k):
    total_vol = np.sqrt(total_variance(k, *(each[:, None] for each in BROKEN)))
    d_plus = total_vol / 2 - k / total_vol
    return SPOT * (ndtr(d_plus) - np.exp(k) * ndtr(d_plus - total_vol))


def penalty(violation, level, temperature):
    hinges = (temperature * np.logaddexp(0.0, violation / temperature), violation.clip(min=0.0))
    return [(hinge.mean(1) / level).mean() for hinge in hinges]


@pytest.mark.parametrize("temperature", [1e-6, 1e-3, 10.0])
@pytest.mark.parametrize("strikes", [8, 21, 1500])
def test_bf_and_cal_follow_their_definitions(strikes, temperature):
    grids = make_penalty_grids(0.35, strikes, 3, temperature)
    price_lattice(grids.butterfly, BROKEN)
    price_lattice(grids.calendar, BROKEN)

    even, step = np.linspace(np.exp(-0.35), np.exp(0.35), strikes, retstep=True)
    prices = calls(np.log(even))
    bf = penalty(-np.diff(prices, 2) / (SPOT * step) ** 2, prices.mean(1), temperature)
    prices = calls(np.linspace(-0.35, 0.35, strikes))
    cal = penalty(-np.diff(prices, axis=0), (prices[1:] + prices[:-1]).mean(1) / 2, temperature)
    assert min(*bf, *cal) > 0.0
    np.testing.assert_allclose(butterfly_penalty(grids, SPOT), bf, rtol=1e-9)
    np.testing.assert_allclose(calendar_penalty(grids, SPOT), cal, rtol=1e-9)
