"""The rate and the cash dividends behind American quotes, against QuantLib's prices."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from env.data.options import ReadOptions
from env.fitting.calibration import calibrate
from tests.support.american import flat_american_chain

CASE = Path(__file__).parents[1] / "data" / "cases" / "american_dividends.csv"
DAYS = (14, 42, 105, 196, 378)


@cache
def quarterly_payer(rate, amount):
    cash = [(30 + 91 * quarter, amount) for quarter in range(5)]
    return flat_american_chain(DAYS, 0.3, rate, cash)


def atm_vols(market):
    return np.sqrt(market.surface.theta / market.maturities)


def rate_of(market):
    return -np.log(market.slices[-1].discount) / market.slices[-1].maturity


def test_quarterly_dividends_leave_a_flat_smile_and_the_true_discount():
    calibration = calibrate(CASE)
    last = calibration.market.slices[-1]
    np.testing.assert_allclose(atm_vols(calibration.market), 0.2, atol=3e-4)
    assert last.discount == pytest.approx(0.976, abs=0.002)
    assert last.psi < 0.1
    assert calibration.assumptions["dividends"].value.startswith("1 every 3 months")


@pytest.mark.parametrize("amount", [0.4, 1.2])
def test_cash_dividends_do_not_pass_for_a_lower_rate(amount):
    calibration = calibrate(quarterly_payer(0.05, amount))
    assert rate_of(calibration.market) == pytest.approx(0.05, abs=0.003)
    assert calibration.assumptions["rate"].source == "put-call parity"
    assert calibration.carry.dividends.amounts[0] == pytest.approx(amount, rel=0.1)
    np.testing.assert_allclose(atm_vols(calibration.market), 0.3, atol=1e-3)
    assert not any("out of line" in warning for warning in calibration.warnings)


def test_a_rate_beyond_the_search_is_not_stated_as_found_and_the_flag_gives_it():
    quotes = flat_american_chain((42, 105, 196), 0.3, rate=-0.04)
    lost = calibrate(quotes)
    assert "The rate was not found" in lost.warnings[0]
    assert "--rate" in lost.warnings[0]
    assert lost.assumptions["rate"].source != "put-call parity"

    told = calibrate(quotes, ReadOptions(rate=-0.04))
    assert not any("not found" in warning for warning in told.warnings)
    np.testing.assert_allclose(atm_vols(told.market), 0.3, atol=1e-3)


def test_one_american_expiry_gives_its_vol():
    quotes = quarterly_payer(0.05, 0.4)
    calibration = calibrate(quotes[quotes["expiry"] == quotes["expiry"].unique()[1]])
    np.testing.assert_allclose(atm_vols(calibration.market), 0.3, atol=3e-3)
