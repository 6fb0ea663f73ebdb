import numpy as np
import pytest

from env.markets.desk.ledger import LEDGER
from tests.support.desk import (
    COARSE,
    desk,
    fair_calls,
    fixed,
    play,
    random_actions,
    some_days,
    strikes_of,
)  # fmt: skip

GREEK_TERMS = ("ledger_delta", "ledger_gamma", "ledger_vega", "ledger_theta")
EVENTFUL = {
    "heston.jump_rate": 500, "heston.turbulence_rate": 500, "costs.fee": -0.001,
    "shock.gap": -0.03, "fair.ripple": 0.02,
    "surface.maturity_days": [3, 10, 21, 30, 60, 90],
}  # fmt: skip


@pytest.mark.parametrize("overrides", [{}, EVENTFUL])
def test_the_ledger_sums_to_the_change_in_wealth(overrides):
    records = play(desk(overrides), 32, random_actions()).records
    change = np.diff(records["wealth"], axis=0, prepend=0.0)
    np.testing.assert_array_equal(records["pnl"], change)
    gap = np.abs(sum(records[term] for term in LEDGER) - change)
    assert (gap <= 1e-9 * records["gross_value"]).all()
    np.testing.assert_allclose(records["pnl_quote"] + records["pnl_hedge"], change, atol=1e-12)


def test_the_greeks_leave_a_residual_under_two_percent():
    records = play(desk(), 32, random_actions()).records
    explained = sum(np.abs(records[term]).sum() for term in GREEK_TERMS)
    assert 0.0 < np.abs(records["ledger_residual"]).sum() < 0.02 * explained


def test_wealth_is_cash_and_positions_at_fair_value():
    market, policy = desk(COARSE), random_actions(1.0)
    seen, record = (
        np.empty((4, len(market.observation_names)), np.float32),
        np.empty(4, market.record),
    )
    market.open(some_days(4), seen)
    fair = fair_calls(market, market.world)
    for t in range(1, market.steps + 1):
        market.step(policy(seen), record, seen)
        calls, puts = (lots[:, :30].reshape(4, 6, 5) for lots in market.books[:2])
        spot = market.world.spot[:, t]
        put_price = fair.price[:, t] - spot[:, None, None] + strikes_of(market)
        options = (calls * fair.price[:, t] + puts * put_price).sum((1, 2))
        wealth = record["cash"] + record["shares"] * spot + options
        np.testing.assert_allclose(record["wealth"], wealth, atol=1e-9)
        delta = ((calls + puts) * fair.delta[:, t - 1] - puts).sum((1, 2)) + record["shares"]
        np.testing.assert_allclose(record["delta"], delta, atol=1e-10)
        lots = np.stack([calls, puts], axis=1).reshape(4, -1)
        np.testing.assert_array_equal(record["long_lots"], np.maximum(lots, 0.0).sum(1))
        np.testing.assert_array_equal(record["short_lots"], np.maximum(-lots, 0.0).sum(1))

    d_plus = 0.5 * fair.total_vol[:, -1]
    d_plus += np.log(spot[:, None, None] / strikes_of(market)) / fair.total_vol[:, -1]
    root_maturity = np.sqrt(market.spec.maturities - 1 / 252)[:, None]
    vega = (
        0.01 * spot[:, None, None] * np.exp(-0.5 * d_plus**2) / np.sqrt(2 * np.pi) * root_maturity
    )
    left = np.abs(((calls + puts) * fair.delta[:, -1] - puts).sum((1, 2)) + record["shares"])
    cost = 0.15 * (np.abs(calls + puts) * vega).sum((1, 2)) + left * spot * (0.5 + 0.1 * left) / 1e4
    np.testing.assert_allclose(record["ledger_closing"], -cost)


def test_the_hedge_trades_its_share_of_the_delta_and_pays_for_it():
    market = desk(COARSE)
    records = play(market, 4, fixed(market, alpha=0.05, hedge=0.3)).records
    bought = np.diff(records["shares"], axis=0, prepend=0.0)
    np.testing.assert_allclose(bought, -0.3 * records["net_delta"], atol=1e-12)
    paid = np.abs(bought) * records["spot"] * (0.5 + 0.1 * np.abs(bought)) / 1e4
    np.testing.assert_allclose(records["ledger_hedge_cost"], -paid, atol=1e-14)
    np.testing.assert_allclose(records["ledger_fees"], -0.0005 * records["fills"])
    assert not records["ledger_closing"][:-1].any()


def test_a_day_is_the_same_in_any_batch():
    market = desk(COARSE)
    np.testing.assert_array_equal(play(market, 2).records, play(market, 5).records[:, :2])


def test_the_reward_and_the_costs_follow_from_the_record():
    market = desk(COARSE | {"penalty.lambda_risk": 0.3, "penalty.lambda_cvar": [0.2, 0.2]})
    records = play(market, 4).records
    charges = 0.3 * records["pnl_variance"] + 0.2 * records["cvar"] + 0.5 * records["shape"]
    charges += 0.05 * (records["bf"] + records["cal"])
    accrued = records["expected_pnl"] + records["accrual"]
    np.testing.assert_allclose(records["reward"], accrued - charges, atol=1e-12)
    np.testing.assert_allclose(records["accrual"].sum(0), 0.0, atol=1e-12)
    assert (records["ledger_closing"] + records["accrual"]).min() > -0.5
    for name in ("vega", "gamma"):
        np.testing.assert_array_equal(market.costs(records)[name], np.abs(records[name]))
