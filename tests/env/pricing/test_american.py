"""American prices and Greeks against QuantLib's finite differences."""

import numpy as np
import pytest

from env.pricing.black_scholes import call_prices
from env.pricing.carry import Carry, Dividends
from tests.support.american import quantlib_option

QUARTERLY = [(30 + 91 * quarter, 1.0) for quarter in range(8)]


def carry_of(rate, dividend_yield, cash):
    dividends = Dividends(np.array([d / 365 for d, _ in cash]), np.array([a for _, a in cash]))
    years = np.array([0.05, 2.0])
    net_spot = 100 - dividends.present_value(years, rate)
    forwards = net_spot * np.exp((rate - dividend_yield) * years)
    return Carry(100.0, years, forwards, np.full(2, rate), True, dividends)


@pytest.mark.parametrize(
    ("rate", "dividend_yield", "cash"), [(0.05, 0, []), (0.02, 0.06, []), (0.05, 0, QUARTERLY)]
)
@pytest.mark.parametrize("days", [35, 400])
def test_prices_and_greeks_are_quantlibs(rate, dividend_yield, cash, days):
    carry, years = carry_of(rate, dividend_yield, cash), days / 365
    spots = np.array([99.5, 100, 100.5])
    for strike in 100 * np.exp(0.25 * np.sqrt(years) * np.array([-0.8, 0, 0.8])):
        for call in (True, False):
            forward = carry.forward(years, spots)
            black = forward * call_prices(np.log(strike / forward), np.full(3, 0.25 * years**0.5))
            black = carry.discount(years) * (black - (not call) * (forward - strike))
            down, price, up = black + carry.exercise_premium(years, strike, call, 0.25, spots)
            truth = quantlib_option(days, strike, call, 0.25, rate, dividend_yield, cash, grid=400)
            assert price == pytest.approx(truth.NPV(), abs=0.01)  # a cent
            assert up - down == pytest.approx(truth.delta(), abs=0.002)
            assert (up - 2 * price + down) / 0.25 == pytest.approx(truth.gamma(), rel=0.04)


def test_the_forward_drops_by_the_dividend_on_its_ex_date():
    before, after = carry_of(0.05, 0, QUARTERLY).forward(np.array([120.999, 121.001]) / 365)
    assert before - after == pytest.approx(1.0, abs=1e-3)


def test_a_deep_put_is_worth_its_exercise_value():
    carry = carry_of(0.05, 0, [])
    european = 300 * carry.discount(1.0) - 100
    assert european + carry.exercise_premium(1.0, 300.0, False, 0.2) == pytest.approx(200, abs=1e-4)
