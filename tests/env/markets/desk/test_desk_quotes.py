import numpy as np
import pytest
import QuantLib as ql

from env.markets.desk.contracts import blank_marks, mark
from env.markets.desk.live import DeskBoard
from env.markets.live.state import MarketState
from env.pricing.certificate import certify
from env.pricing.essvi import Surface
from env.settings.actions import ANCHOR, Controls
from tests.support.desk import (
    COARSE,
    desk,
    play,
    price_calls,
    quote_table,
    random_actions,
    some_days,
    strikes_of,
)

CONTROLS = Controls(0.05, 0.5, 1.04, -0.03, 0.0, 1.02)


@pytest.fixture(scope="module")
def market():
    return desk(COARSE)


def marks_at(market, spot, ripple=0.0):
    marks, contracts = blank_marks(market.desk.contracts), market.desk.contracts
    mark(contracts, market.spec.surface, market.spec.maturities, spot, ripple, marks)
    return type(marks)(*(each[: contracts.size].reshape(6, 5) for each in marks))


def test_prices_and_greeks_match_quantlib(market):
    table = quote_table(market, 7, 101.3, market.spec.surface, CONTROLS).columns
    for i, maturity in enumerate(table["maturity"]):
        kind = ql.Option.Put if table["is_put"][i] else ql.Option.Call
        total_vol = 0.01 * table["volatility"][i] * maturity**0.5
        black = ql.BlackCalculator(
            ql.PlainVanillaPayoff(kind, table["strike"][i]), 101.3, total_vol
        )
        expected = [
            black.value(),
            black.delta(101.3),
            black.gamma(101.3),
            black.vega(maturity) / 100,
        ]
        found = [table[name][i] for name in ("mid", "delta", "gamma", "vega")]
        np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_exposures_to_the_smile_match_finite_differences(market):
    marks, (theta, rho, psi) = marks_at(market, 98.0), np.array(market.spec.surface)[..., None]

    def slope(spot=0.0, level=0.0, skew=0.0, curvature=0.0):
        def price(h):
            moved = (theta * np.exp(h * level), rho + h * skew, psi * np.exp(h * curvature))
            return price_calls(98.0 + h * spot, strikes_of(market), *moved).price

        return (price(1e-5) - price(-1e-5)) / 2e-5

    np.testing.assert_allclose(marks.smile_delta, slope(spot=1.0), atol=1e-8)
    for name in ("level", "skew", "curvature"):
        np.testing.assert_allclose(getattr(marks, name), slope(**{name: 1.0}), atol=1e-8)


def test_the_ripple_scales_volatility_by_a_wave(market):
    ratio = marks_at(market, 100.0, ripple=0.02).volatility / marks_at(market, 100.0).volatility
    np.testing.assert_allclose(ratio[3], 1.0 + 0.02 * np.cos(4.0 * np.linspace(-1.25, 1.25, 5)))


def test_the_half_spread_is_the_papers_at_the_money_and_follows_vega():
    market = desk(COARSE | {"contracts.tick": 0.0})
    quoted, _, table = quote_table(market, 0, 100.0, market.spec.surface, CONTROLS)
    half_spread = (0.5 * (table["ask"] - table["bid"])).reshape(2, 6, 5)
    vega = table["vega"].reshape(2, 6, 5)
    at_the_money = 0.05 * 100.0 * np.sqrt(quoted.theta) * 0.1
    np.testing.assert_allclose(half_spread, at_the_money[:, None] * vega / vega[..., 2:3])


@pytest.mark.parametrize("spot", [60.0, 93.0, 100.0, 112.0])
def test_quotes_are_rounded_outward_and_no_bid_is_negative(spot):
    ticked, exact = (
        quote_table(market, 0, spot, market.spec.surface, CONTROLS, market.spec.surface).columns
        for market in (desk(COARSE | {"contracts.tick": tick}) for tick in (0.05, 0.0))
    )
    for side, outward in (("ask", 1.0), ("bid", -1.0)):
        np.testing.assert_allclose(ticked[side] / 0.05, np.round(ticked[side] / 0.05), atol=1e-9)
        given = outward * (ticked[side] - exact[side])
        assert (given > -1e-12).all() and (given < 0.05 + 1e-12).all()
    assert (ticked["bid"] >= 0.0).all() and (ticked["ask"] > ticked["bid"]).all()
    assert (ticked["bid"] == 0.0).any() == (spot != 100.0)
    assert not ticked["bid_chance"][ticked["bid"] == 0.0].any()


def test_the_chance_of_a_trade_is_logistic_in_edge_over_vega(market):
    surface = market.spec.surface
    table = quote_table(market, 0, 100.0, surface, CONTROLS, surface).columns
    fair = quote_table(market, 0, 100.0, surface, Controls(0.0, 0.0, 1.0, 0.0, 0.0)).columns
    for side, edge in (("ask", table["ask"] - fair["mid"]), ("bid", fair["mid"] - table["bid"])):
        expected = 1.0 / (1.0 + np.exp((edge / fair["vega"] - 0.15) / 0.12))
        np.testing.assert_allclose(table[f"{side}_chance"], expected, rtol=1e-9)


@pytest.mark.parametrize("shield", [True, False])
def test_the_shield_keeps_wild_quotes_free_of_arbitrage(shield):
    wild = {"action.rho_shift_max": 1.5, "action.psi_scale": [0.3, 3.0], "shield.enabled": shield}
    market = desk(
        COARSE
        | wild
        | {"surface.maturity_days": [25, 26, 27, 28, 29, 30], "surface.psi": [0.7, 0.71]}
        | {"surface.rho": [-0.41, -0.4]}
    )
    records = play(market, 8, random_actions()).records.ravel()
    quoted = zip(*(records[f"quoted_{name}"] for name in Surface._fields), strict=True)
    assert all(certify(Surface(*each)).holds for each in quoted) == shield
    assert records["shielded"].any() == shield and records["arbitrage"].any() != shield


def test_an_observer_of_single_states_sees_what_the_market_shows(market):
    shown = np.empty((1, len(market.observation_names)), np.float32)
    record, policy = np.empty(1, market.record), random_actions(1.0)
    observer = DeskBoard(market).open_day()
    market.open(some_days(1), shown)
    state, last = MarketState(100.0, Surface(*market.world.estimate[0, 0])), ANCHOR
    for t in range(1, market.steps):
        np.testing.assert_array_equal(observer(state, last).observation, shown[0])
        market.step(policy(shown), record, shown)
        state = MarketState(
            market.world.spot[0, t],
            Surface(*market.world.estimate[0, t]),
            market.books.calls[0, :30],
            market.books.puts[0, :30],
            *(record[name][0] for name in ("shares", "wealth", "requests")),
        )
        last = Controls(*(record[name][0] for name in Controls._fields))
