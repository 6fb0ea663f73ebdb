import numpy as np
import pytest

from env.policies.rollout import play_days
from env.settings.price_days import PriceDays
from tests.support.desk import (
    COARSE,
    desk,
    fair_calls,
    fixed,
    play,
    some_days,
    textbook,
    world_of,
    z_score,
)  # fmt: skip

FRICTIONLESS = {
    "contracts.tick": 0.0, "flow.informed_share": 0.0, "estimate.lag_seconds": 0.0,
    **{f"estimate.{name}_sd": 0.0 for name in ("theta", "rho", "psi")},
    **{f"costs.{name}": 0.0 for name in ("fee", "hedge_spread", "hedge_impact", "closing")},
}  # fmt: skip


def hedged_gains(overrides, days):
    """Of each call, held all day, in vol points. By parity, a hedged put's are the same."""
    market = desk({"market.steps": 13, "market.step_seconds": 1800.0} | overrides)
    world = world_of(market, days)
    calls = fair_calls(market, world)
    hedge = (calls.delta[:, :-1] * np.diff(world.spot)[..., None, None]).sum(1)
    vega = market.view.marks.vega[:30].reshape(6, 5)
    return (calls.price[:, -1] - calls.price[:, 0] - hedge) / vega, world


@pytest.mark.parametrize(
    "overrides",
    [{}, {"heston.jump_rate": 100}, {"heston.turbulence_rate": 252}, {"heston.v0": 0.08}],
)
def test_a_hedged_option_held_all_day_earns_nothing(overrides):
    assert np.abs(z_score(hedged_gains(overrides, 3000)[0])).max() < 3.5


def test_what_carry_is_left_is_far_below_the_cost_of_closing():
    gains, world = hedged_gains({}, 12_000)
    news = (world.variance[:, -1] - 0.04)[:, None, None]  # has mean zero, and is most of the noise
    gains -= news * (gains * news).mean(0) / news.var()
    assert np.abs(gains.mean(0)).max() < 0.07


def test_a_variance_premium_pays_the_seller():
    gains = [hedged_gains({"fair.variance_premium": each}, 200)[0] for each in (0.2, 0.0)]
    a_days_decay = 20.0 / (2 * 30)  # of a 30-day option at 20% volatility, in vol points
    assert (gains[0] - gains[1])[:, 3, 2].mean() == pytest.approx(-0.2 * a_days_decay, rel=0.15)


def test_with_no_spread_fees_or_information_the_mean_pnl_is_zero():
    market = desk(COARSE | FRICTIONLESS)
    days = play_days(market, fixed(market, alpha=0.0, hedge=1.0), some_days(1500))
    assert days["fills"].mean() > 3000
    assert np.abs(days["ledger_spread"]).max() < 1e-9 and np.abs(days["expected_pnl"]).max() < 1e-9
    assert abs(z_score(days["pnl"])) < 3.0


def test_informed_customers_cost_the_maker_money():
    market = desk(COARSE | FRICTIONLESS | {"flow.informed_share": 0.15})
    days = play_days(market, fixed(market, alpha=0.0, hedge=1.0), some_days(100))
    assert z_score(days["pnl"]) < -5.0


def test_no_observation_predicts_the_next_return():
    market = desk(COARSE)
    seen = play(market, 600).observations.swapaxes(0, 1).astype(np.float64)
    returns = np.diff(np.log(market.world.spot))[..., None]
    seen = (seen - seen.mean((0, 1)))[..., seen.std((0, 1)) > 1e-6]
    assert np.abs(z_score((seen * returns).reshape(returns.size, -1))).max() < 3.7
    assert (
        np.abs(z_score((seen[:, 1:] * returns[:, :-1]).sum(1))).max() > 20.0
    )  # the last one shows


def replayed(prices):
    days = PriceDays(tuple(f"2025-01-{day + 1:02}" for day in range(len(prices))), 600.0, prices)
    return desk(prices=days, prices_are_unseen=True)


def random_prices(days, volatility=0.2):
    steps = np.random.default_rng(0).normal(0.0, volatility / np.sqrt(252 * 39), (days, 40))
    return 50.0 * np.exp(steps.cumsum(1))


def test_future_replayed_prices_change_no_earlier_observation():
    prices = random_prices(4)
    changed = np.hstack([prices[:, :21], prices[:, 21:] * [[1.02], [0.98], [1.01], [0.9]]])
    before, after = (play(replayed(each), 4).observations for each in (prices, changed))
    np.testing.assert_array_equal(before[:21], after[:21])
    assert (before[21] != after[21]).any(axis=1).all()


def test_the_level_moves_with_the_replayed_returns():
    world = world_of(replayed(random_prices(28)), 28)
    level, returns = np.diff(np.log(world.fair[:, :, 0, 3])), np.diff(np.log(world.spot))
    assert np.corrcoef(level.ravel(), returns.ravel())[0, 1] == pytest.approx(-0.7, abs=0.05)


@pytest.mark.parametrize("overrides", [{}, {"flow.informed_share": 0.6, "heston.mu": 2.0}])
def test_the_expected_pnl_has_the_mean_of_the_realised_one_and_less_noise(overrides):
    market = desk(COARSE | overrides)
    records = play(market, 600).records
    assert abs(z_score((records["pnl"] - records["expected_pnl"]).sum(0))) < 3.0
    assert records["expected_pnl"][:-1].var() < 0.25 * records["pnl"][:-1].var()


def test_the_expected_pnl_includes_a_variance_premium():
    markets = [desk(COARSE | {"fair.variance_premium": each}) for each in (0.5, 0.0)]
    paid, unpaid = (
        play(each, 100, fixed(each, alpha=0.05, hedge=1.0, theta_scale=0.98)).records
        for each in markets
    )
    realised, expected = (
        (paid[name] - unpaid[name]).sum(0).mean() for name in ("pnl", "expected_pnl")
    )
    assert expected > 5.0 and realised == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("hedge", [None, 0.0, 1.0])
def test_the_risk_charge_rests_on_the_true_variance(hedge):
    market = desk({"flow.informed_share": 0.0, "market.steps": 60})
    policy = textbook(market) if hedge is None else fixed(market, alpha=0.05, hedge=hedge)
    records = play(market, 200, policy).records
    surprise = (records["pnl"] - records["expected_pnl"]) ** 2
    assert surprise.mean() == pytest.approx(records["pnl_variance"].mean(), rel=0.1)
