import numpy as np
import pytest

from env.markets.desk.book import Book
from env.markets.desk.customers import Demand, expect_fills, trade
from env.settings.actions import Controls
from tests.support.desk import COARSE, desk, fixed, play, quote_table, z_score

KEY = np.array([1, 2], np.uint64)


@pytest.mark.parametrize("direction", [-1.0, 0.0, 1.0])
def test_each_options_fills_follow_its_intensity(direction):
    market, requests = desk(COARSE), 2_000_000
    surface, rules, books = market.spec.surface, market.desk, market.blank_books(1)
    table = quote_table(market, 0, 100.0, surface, Controls(0.04, 0, 1, 0.02, 0, 1.01), surface)
    demand = Demand(float(requests), requests, 0.3, -0.4, direction)
    expected_fills, _, _ = expect_fills(rules.customers, rules.contracts, demand)
    book = Book(books.calls[0], books.puts[0], books.accounts[0])
    fills, _ = trade(rules.customers, rules.contracts, rules.quotes, demand, KEY, 0, book)

    columns = table.columns
    lean = 0.3 - 0.4 * np.tile(np.linspace(-1.0, 1.0, 5), 12)
    buying = 0.5 + 0.5 * (0.85 * lean + 0.15 * direction * np.where(columns["is_put"], -1.0, 1.0))
    sold = requests / 60 * buying * columns["ask_chance"]
    bought = requests / 60 * (1.0 - buying) * columns["bid_chance"]
    held = np.concatenate([book.calls[:30], book.puts[:30]])
    assert np.abs((held - bought + sold) / np.sqrt(bought + sold)).max() < 3.7
    assert fills == pytest.approx((bought + sold).sum(), rel=0.003)
    if not direction:
        assert expected_fills == pytest.approx((bought + sold).sum())


def test_a_steps_fills_are_poisson_at_the_recorded_intensity():
    records = play(desk({"flow.informed_share": 0.0}), 100).records.ravel()
    surprise = records["fills"] - records["expected_fills"]
    assert abs(z_score(surprise)) < 3.0
    assert abs(z_score(surprise**2 - records["expected_fills"])) < 3.0


def test_policies_meet_the_same_customers():
    market = desk(COARSE)
    narrow, wide = (play(market, 8, fixed(market, alpha=each)).records for each in (0.04, 0.05))
    for name in ("spot", "requests", "fair_theta", "estimate_rho"):
        np.testing.assert_array_equal(narrow[name], wide[name])
    assert (narrow["fills"] >= wide["fills"]).all() and narrow["fills"].sum() > wide["fills"].sum()


def test_a_stale_estimate_is_picked_off():
    markets = [desk({"estimate.lag_seconds": lag, "market.steps": 60}) for lag in (0.0, 1800.0)]
    fresh, stale = (play(each, 32).records["ledger_spread"].sum(0) for each in markets)
    assert z_score(fresh - stale) > 4.0
