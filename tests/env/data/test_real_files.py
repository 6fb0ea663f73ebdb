"""Real downloads give their known values. They cannot be shipped, so these tests may skip."""

from functools import cache

import numpy as np
import pytest

from env.data.prices import read_prices
from env.errors import InputError
from env.fitting.calibration import calibrate
from env.markets.kinds import make_market
from env.pricing.certificate import certify
from env.settings import load_settings
from env.settings.spec import MarketSpec

calibrated = cache(calibrate)


@pytest.mark.parametrize(
    ("name", "quoted", "expiry", "forward", "theta", "limit"),
    [
        ("cboenew_spx_2024-01-07.csv", "2024-01-05", "2024-02-05", 4717.0, 0.001085, 0.042),
        ("cboeold_spx_2020-03-22.dat", "2020-03-20", "2020-04-20", 2296.6, 0.02843, 0.326),
        ("cboelegacy_spx_2018-10-15.csv", "2018-10-15", "2018-11-14", 2747.3, 0.002556, 0.046),
        ("cboenew_spx_2026-03-14.csv", "2026-03-13", "2026-04-13", 6643.8, 0.00428, None),
    ],
)
def test_cboe_chains(shared_data, name, quoted, expiry, forward, theta, limit):
    """The limit is the error of separate fits, from an independent implementation."""
    calibration = calibrated(shared_data / "chains" / name)
    market = calibration.market
    one = next(one for one in market.slices if str(one.expiry) == expiry)
    assert str(market.quote_date) == quoted
    assert one.forward == pytest.approx(forward, rel=5e-4)
    assert one.theta == pytest.approx(theta, rel=0.03)
    assert certify(market.surface).holds
    if limit:
        assert market.fit.error == pytest.approx(limit, abs=0.05)
    else:
        assert "barely determined at 29 of the 31 expiries" in " ".join(calibration.warnings)


@pytest.mark.parametrize(
    ("name", "field", "value", "tolerance", "american"),
    [
        ("optionmetrics_spx_2011-09-15_converted.csv", "forward", 1208, 3e-3, False),
        ("optionsdx_spy_2022-09-02.csv", "spot", 392.27, 1e-9, True),
        ("yfinance_spy_2025-08-26.csv", "forward", 646.2, 3e-3, True),
        ("deribit_btc_2020-05-21.csv", "spot", 9085, 3e-3, False),
        ("gatheral_spx_ivgrid_2023-02-15.csv", "forward", 4146.74, 5e-4, False),
    ],
)
def test_other_vendors(shared_data, name, field, value, tolerance, american):
    calibration = calibrated(shared_data / "chains" / name)
    market = calibration.market
    assert str(market.quote_date) in name
    found = market.spot if field == "spot" else market.slices[0].forward
    assert found == pytest.approx(value, rel=tolerance)
    assert calibration.chain.american == american
    assert certify(MarketSpec(load_settings(), market).surface).holds


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("cboenew_spx_2023-04-05_noquotes.csv", "97% of them are zero"),
        ("optionmetrics_spx_2007-2009.csv", "one expiry a date, on each of its 41 dates"),
    ],
)
def test_unusable_chains(shared_data, name, message):
    with pytest.raises(InputError, match=message):
        calibrate(shared_data / "chains" / name)


@pytest.mark.parametrize(
    ("vendor", "days", "bar_seconds", "bars", "level"),
    [
        ("msofday", 61, 60, 389, 4743),
        ("ohlc", 30, 60, 390, 596),
        ("histdata", 20, 60, 390, 5918),
        ("yfinance", 4, 60, 390, 581),
        ("lobster", 1, 10, 1438, 224),
        ("abides", 1, 5, 358, 1000),
    ],
)
def test_price_files(shared_data, vendor, days, bar_seconds, bars, level):
    prices = read_prices(list((shared_data / "prices").glob(f"{vendor}_*")))
    assert (len(prices.dates), prices.bar_seconds, prices.bars) == (days, bar_seconds, bars)
    assert prices.prices[0, 0] == pytest.approx(level, rel=2e-3)
    assert np.abs(np.diff(np.log(prices.prices))).max() < 0.05
    market = make_market(MarketSpec(load_settings(), prices=prices))
    assert market.prices.steps == (bars if days > 2 else bars // 3)
