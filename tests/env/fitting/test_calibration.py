"""The fit against independent truth: QuantLib's prices, and dense checks for arbitrage."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from env.data.options import ReadOptions
from env.fitting.calibration import calibrate
from env.fitting.synthetic import synthetic_chain, synthetic_market
from env.pricing.certificate import certify
from env.pricing.essvi import total_variance
from env.pricing.implied import implied_total_vols

MARKET = synthetic_market(3, (14, 91, 182, 364), spot=100.0)
EUROPEAN = ReadOptions(exercise="european")


def black(kind, strike, forward, total_vol, discount=1.0):
    side = ql.Option.Call if kind == "call" else ql.Option.Put
    return ql.blackFormula(side, strike, forward, total_vol, discount)


def test_implied_vols_invert_quantlibs_prices():
    rng = np.random.default_rng(0)
    total_vols = np.exp(rng.uniform(np.log(0.002), np.log(3), 500))
    k, call = total_vols * rng.uniform(-3, 3, 500), rng.random(500) < 0.5
    kinds = np.where(call, "call", "put")
    prices = np.array(list(map(black, kinds, np.exp(k), np.ones(500), total_vols)))
    np.testing.assert_allclose(implied_total_vols(k, call, prices), total_vols, rtol=1e-8)


def test_a_price_outside_its_bounds_has_no_vol():
    below_intrinsic_and_above_the_forward = np.array([0.05, 1.01])
    vols = implied_total_vols(
        np.full(2, -0.1), np.ones(2, bool), below_intrinsic_and_above_the_forward
    )
    assert np.isnan(vols).all()


def test_the_synthetic_chain_has_quantlibs_prices():
    one = MARKET.slices[1]
    for quote in synthetic_chain(MARKET).query(f"expiry == '{one.expiry}'").itertuples():
        x = one.psi / np.sqrt(one.theta) * np.log(quote.strike / one.forward)
        variance = one.theta / 2 * (1 + one.rho * x + np.sqrt((x + one.rho) ** 2 + 1 - one.rho**2))
        price = black(quote.type, quote.strike, one.forward, np.sqrt(variance), one.discount)
        assert (quote.bid + quote.ask) / 2 == pytest.approx(price, rel=1e-10)


def american_chain(rate, dividend_yield):
    today = ql.Date(5, 1, 2024)
    ql.Settings.instance().evaluationDate = today
    curves = [
        ql.YieldTermStructureHandle(ql.FlatForward(today, level, ql.Actual365Fixed()))
        for level in (dividend_yield, rate)
    ]
    rows = []
    for one in MARKET.slices:
        forward = 100 * np.exp((rate - dividend_yield) * one.maturity)
        for k in np.sqrt(one.theta) * np.linspace(-1.8, 1.1, 17):
            vol = float(np.sqrt(total_variance(k, one.theta, one.rho, one.psi) / one.maturity))
            vols = ql.BlackConstantVol(today, ql.NullCalendar(), vol, ql.Actual365Fixed())
            process = ql.BlackScholesMertonProcess(
                ql.QuoteHandle(ql.SimpleQuote(100.0)), *curves, ql.BlackVolTermStructureHandle(vols)
            )
            for kind, side in (("call", ql.Option.Call), ("put", ql.Option.Put)):
                option = ql.VanillaOption(
                    ql.PlainVanillaPayoff(side, forward * np.exp(k)),
                    ql.AmericanExercise(today, today + round(one.maturity * 365)),
                )
                option.setPricingEngine(ql.QdFpAmericanEngine(process))
                rows.append((one.expiry, forward * np.exp(k), kind, option.NPV()))
    quotes = pd.DataFrame(rows, columns=["expiry", "strike", "type", "value"])
    return quotes.assign(
        date="2024-01-05", spot=100.0, bid=quotes["value"] - 0.01, ask=quotes["value"] + 0.01
    )


def vol_error(found):
    """The largest miss, in vol points, from one standard deviation below the money to one above."""
    k = np.sqrt(MARKET.surface.theta) * np.linspace(-1, 1, 9)[:, None]
    # One clock for both: MARKET counts whole days, and the readers see the clocks change.
    fitted, known = (np.sqrt(total_variance(k, *m.surface)) for m in (found, MARKET))
    return 100 * np.abs((fitted - known) / np.sqrt(MARKET.maturities)).max()


@pytest.mark.parametrize(("rate", "dividend_yield"), [(0.05, 0.0), (0.02, 0.05)])
def test_the_premium_for_early_exercise_is_removed(rate, dividend_yield):
    quotes = american_chain(rate, dividend_yield)
    calibration = calibrate(quotes.assign(ticker="ACME"))
    assert "American" in calibration.warnings[0]
    assert vol_error(calibration.market) < 0.05
    last = calibration.market.slices[-1]
    assert last.forward == pytest.approx(
        100 * np.exp((rate - dividend_yield) * 364 / 365), rel=2e-4
    )
    assert vol_error(calibrate(quotes, EUROPEAN).market) > 0.2


@pytest.mark.parametrize("seed", range(6))
def test_quotes_with_calendar_arbitrage_give_a_surface_with_none(seed):
    """Each expiry is quoted off another surface. Checked densely, between the expiries too."""
    rng = np.random.default_rng(seed)
    base = synthetic_market(seed, (28, 30, 32, 34, 60))
    slices = [
        one.model_copy(
            update={
                "theta": one.theta * rng.uniform(0.8, 1.2),
                "rho": rng.uniform(-0.9, -0.1),
                "psi": rng.uniform(0.4, 1.2),
            }
        )
        for one in base.slices
    ]
    crossing = base.model_copy(update={"slices": slices})
    assert not certify(crossing.surface).holds
    market = calibrate(synthetic_chain(crossing), EUROPEAN).market
    assert market.fit.error > market.fit.separate_error

    surface = market.surface_at(np.geomspace(0.5, 900, 400) / 365)
    assert certify(surface).holds
    k = np.sinh(np.linspace(-6, 6, 601))[:, None] / 20
    assert (np.diff(total_variance(k, *surface), axis=1) >= 0).all()


def test_stale_quotes_do_not_move_the_fit():
    quotes = synthetic_chain(MARKET, strikes=41)
    stale = quotes.query("type == 'put' and expiry == '2024-04-05'").index[[12, 15]]
    quotes.loc[stale, ["bid", "ask"]] *= 1.5
    calibration = calibrate(quotes, EUROPEAN)
    assert calibration.chain.reading.dropped["far off the smile"] == 2
    assert vol_error(calibration.market) < 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_months_old_quotes_in_the_money_do_not_move_the_forwards(seed):
    """Yahoo keeps the last quote of a contract that no longer trades."""
    rng, quotes = np.random.default_rng(seed), synthetic_chain(MARKET, strikes=41)
    in_the_money = (quotes["type"] == "call") == (quotes["strike"] < 100)
    stale = quotes.index[in_the_money & (rng.random(len(quotes)) < 0.25)]
    quotes.loc[stale, ["bid", "ask"]] *= rng.uniform(0.2, 1.5, (len(stale), 1))
    found = calibrate(quotes, EUROPEAN).market
    for fitted, known in zip(found.slices, MARKET.slices, strict=True):
        assert fitted.forward == pytest.approx(known.forward, rel=1e-4)
    assert vol_error(found) < 0.02


def test_the_reported_error_is_the_noise_in_the_quotes():
    market = calibrate(synthetic_chain(MARKET, strikes=201, noise=0.01), EUROPEAN).market
    for one, fit in zip(market.slices, market.fit.expiries, strict=True):
        assert fit.error == pytest.approx(np.mean(fit.ask_vol), rel=0.25)  # 1% of it, in points
        assert 0.3 < fit.inside_spread < 0.7
        assert fit.expiry == one.expiry


def test_quotes_at_the_money_alone_leave_the_shape_barely_determined():
    quotes = synthetic_chain(MARKET, strikes=301)
    assert calibrate(quotes, EUROPEAN).warnings == []
    calibration = calibrate(quotes[quotes["strike"].between(99.5, 102)], EUROPEAN)
    assert calibration.market.fit.expiries[1].barely_determined
    assert any("barely determined" in warning for warning in calibration.warnings)
    assert calibration.market.slices[1].expiry == dt.date(2024, 4, 5)
