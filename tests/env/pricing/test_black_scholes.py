import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.special import log_ndtr

from env.pricing.black_scholes import call_greeks, unit_call
from env.pricing.essvi import Surface, total_variance
from env.pricing.lattice import make_lattice, price_lattice


def quantlib_call(spot, strike, total_vol):
    return ql.BlackCalculator(ql.PlainVanillaPayoff(ql.Option.Call, strike), spot, total_vol, 1.0)


def test_prices_and_greeks_match_quantlib():
    rng = np.random.default_rng(0)
    for spot, z, maturity, vol in rng.uniform([5, -5, 0.002, 0.03], [5000, 5, 3, 1.5], (2000, 4)):
        total_vol = vol * math.sqrt(maturity)
        strike = spot * math.exp(z * total_vol)
        ours, theirs = (
            call_greeks(spot, strike, maturity, vol),
            quantlib_call(spot, strike, total_vol),
        )
        # QuantLib's normal tail is good to 1e-16 absolutely, and not relatively.
        money = {"rel": 1e-9, "abs": 1e-14 * max(spot, strike) / maturity}
        assert ours.price == pytest.approx(theirs.value(), **money)
        assert ours.delta == pytest.approx(theirs.delta(spot), rel=1e-9, abs=1e-13)
        assert ours.gamma == pytest.approx(theirs.gamma(spot), rel=1e-9)
        assert ours.vega == pytest.approx(theirs.vega(maturity), rel=1e-9)
        assert ours.theta == pytest.approx(theirs.theta(spot, maturity), **money)


@pytest.mark.parametrize("deviations", [6.0, 12.0, 30.0])
def test_far_calls_keep_their_relative_accuracy(deviations):
    total_vol = 0.05
    k = deviations * total_vol
    first, second = log_ndtr(-deviations + np.array([0.5, -0.5]) * total_vol)
    truth = -math.exp(first) * math.expm1(k + second - first)
    assert unit_call(k, math.exp(k), total_vol).price == pytest.approx(truth, rel=1e-9, abs=0.0)


def test_a_call_without_time_value_is_worth_its_payoff():
    assert unit_call(-0.5, math.exp(-0.5), 1e-9)[:2] == (1.0 - math.exp(-0.5), 1.0)
    assert unit_call(0.5, math.exp(0.5), 1e-9)[:2] == pytest.approx((0.0, 0.0), abs=1e-300)


@pytest.mark.parametrize(("strikes", "maturities"), [(3, 2), (21, 6), (32, 4), (50, 7)])
def test_a_lattice_of_any_size_matches_quantlib(strikes, maturities):
    k = np.linspace(-0.4, 0.3, strikes)
    surface = Surface(*np.linspace([0.002, -0.9, 1.0], [0.1, 0.3, 0.5], maturities).T.copy())
    lattice = make_lattice(k, maturities)
    price_lattice(lattice, surface)
    total_vol = np.sqrt(total_variance(k, *(each[:, None] for each in surface))).ravel()
    points = zip(np.exp(np.tile(k, maturities)), total_vol, strict=True)
    calls = [quantlib_call(1.0, *point) for point in points]
    used = slice(lattice.size)
    np.testing.assert_allclose(lattice.total_vol[used], total_vol, rtol=1e-12)
    np.testing.assert_allclose(lattice.price[used], [c.value() for c in calls], 1e-9, 1e-14)
    np.testing.assert_allclose(lattice.delta[used], [c.delta(1.0) for c in calls], 1e-9, 1e-13)
