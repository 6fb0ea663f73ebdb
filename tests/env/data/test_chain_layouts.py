"""A chain made from a known surface gives that surface back, however it is laid out."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from env.data.options import ReadOptions
from env.fitting.calibration import calibrate
from env.fitting.synthetic import synthetic_market
from env.pricing.essvi import total_variance
from tests.support.chain_layouts import LAYOUTS, contracts, write_chain

DAYS = (7, 42, 63)  # before the clocks change, so that each is a whole number of days


def assert_same_surface(found, market, tolerance):
    assert found.quote_date == market.quote_date
    assert [one.expiry for one in found.slices] == [one.expiry for one in market.slices]
    for name in ("maturity", "forward", "theta", "rho", "psi"):
        fitted, known = ([getattr(one, name) for one in m.slices] for m in (found, market))
        np.testing.assert_allclose(fitted, known, rtol=tolerance, err_msg=name)


@pytest.mark.parametrize(("seed", "name"), list(enumerate(LAYOUTS)))
def test_every_layout_gives_its_surface_back(seed, name, tmp_path):
    market = synthetic_market(seed, DAYS)
    first = market.slices[0]
    lacks_parity = name == "out_of_the_money_alone"
    options = ReadOptions(rate=-np.log(first.discount) / first.maturity if lacks_parity else None)
    found = calibrate(write_chain(name, market, tmp_path / "chain.csv"), options).market
    assert_same_surface(found, market, 2e-3 if lacks_parity else 1e-6)
    assert found.spot == pytest.approx(market.spot, rel=1e-4)


@pytest.mark.parametrize(("seed", "spot"), list(enumerate((0.85, 12.0, 430.0, 68_000.0), 100)))
def test_a_data_frame_in_any_order_at_any_price_level(seed, spot):
    market = synthetic_market(seed, DAYS, spot)
    quotes = contracts(market)[["quote_date", "day", "strike", "type", "bid", "ask"]]
    quotes = quotes.rename(columns={"day": "expiry"}).sample(frac=1, random_state=seed)
    found = calibrate(quotes, ReadOptions(exercise="european")).market
    assert_same_surface(found, market, 1e-6)
    discounts = [[one.discount for one in m.slices] for m in (found, market)]
    np.testing.assert_allclose(*discounts, rtol=1e-9)


def test_calls_and_puts_in_two_files(tmp_path):
    market = synthetic_market(0, DAYS)
    paths = [tmp_path / "calls_2024-01-05.csv", tmp_path / "puts_2024-01-05.csv"]
    for path, (_, side) in zip(paths, contracts(market).groupby("type"), strict=True):
        side[["occ", "bid", "ask"]].to_csv(path, index=False)
    assert_same_surface(calibrate(paths).market, market, 1e-6)


def test_without_parity_or_a_rate_the_fit_is_near_and_says_so(tmp_path):
    market = synthetic_market(1, DAYS)
    calibration = calibrate(write_chain("out_of_the_money_alone", market, tmp_path / "chain.csv"))
    assert_same_surface(calibration.market, market, 0.03)
    assert "--rate" in calibration.warnings[0]


@pytest.mark.parametrize("tenors_across", [True, False])
def test_a_matrix_of_tenors_and_percent_strikes(tenors_across, tmp_path):
    market, percents = synthetic_market(2, (14, 28, 91)), np.arange(94, 107)
    vols = pd.DataFrame(
        {
            tenor: np.sqrt(
                total_variance(np.log(percents / 100), s.theta, s.rho, s.psi) / s.maturity
            )
            for tenor, s in zip(("2W", "28D", "13W"), market.slices, strict=True)
        },
        index=pd.Index([f"{percent}%" for percent in percents], name="Strike"),
    )
    vols = vols if tenors_across else vols.T.rename_axis("Tenor")
    (100 * vols).to_csv(tmp_path / "vols.csv")
    calibration = calibrate(tmp_path / "vols.csv", ReadOptions(date="2024-01-05"))
    np.testing.assert_allclose(calibration.market.surface, market.surface, rtol=1e-6)
    assert calibration.market.slices[0].expiry == dt.date(2024, 1, 19)
    assert "moneyness" in calibration.warnings[0]
