"""A listed board's prices, Greeks and posted quotes."""

from functools import cache

import numpy as np
import pytest

import optmm
from env.data.positions import Holdings
from optmm.benchmarks.quantlib_board import QuantLibBoard
from tests.support import mixtures
from tests.support.american import flat_american_chain, quantlib_option
from tests.support.boards import (
    arbitrage_profit,
    assert_no_american_arbitrage,
    assert_postable,
    board_with,
    random_policy,
)
from tests.support.examples import example_chain
from tests.support.mixtures import mixture_chain
from tests.support.runs import tiny_run

CASH = ((40, 1.0), (131, 1.0), (222, 1.0))


@cache
def american_chain(cash=()):
    return flat_american_chain((30, 60, 150, 240), 0.3, 0.05, cash).assign(spot=100.0)


def winter_chain():
    """Its expiries are whole days away, as QuantLib's dates are: no clock changes before them."""
    return example_chain().query("expiry < '2024-03-10'")


def random_book(rng, contracts):
    held = rng.integers(-5, 6, contracts) * (rng.random(contracts) < rng.choice([0.02, 0.3]))
    return Holdings(held.astype(float), rng.normal(0, 100))


def leaning_policy(sign):
    """Its level moves by `sign` times the book's vega."""

    def act(market, seen):
        vega = seen[:, market.observation_names.index("book_vega")]
        levels = 1 + 0.05 * np.tanh(sign * vega)
        return np.array([market.actions.raw({"alpha": 0.05, "theta_scale": x}) for x in levels])

    return act


@pytest.mark.parametrize("move", [1.0, 1.02])
def test_european_prices_and_greeks_are_quantlibs(move):
    board = optmm.QuoteBoard(tiny_run("desk"), winter_chain())
    quotes = board.requote(move * board.spot)
    price, delta, gamma, vega = np.array(
        QuantLibBoard(quotes.table, quotes.spot).instruments(quotes.spot)
    ).T
    assert quotes.fair == pytest.approx(price, rel=1e-9)
    assert quotes.delta == pytest.approx(delta, rel=1e-9)
    assert quotes.gamma == pytest.approx(gamma, rel=1e-9)
    assert quotes.vega == pytest.approx(vega / 100, rel=1e-9)


def test_put_call_parity_holds_to_rounding():
    table = optmm.quote(tiny_run("desk"), example_chain())
    calls, puts = (table[table["type"] == kind].reset_index() for kind in ("call", "put"))
    forward_less_strike = calls["discount"] * (calls["forward"] - calls["strike"])
    assert (calls["fair"] - puts["fair"] - forward_less_strike).abs().max() < 1e-9


def test_the_books_greeks_are_quantlibs_in_money():
    board = optmm.QuoteBoard(tiny_run("desk"), winter_chain())
    book = random_book(np.random.default_rng(1), len(board.contracts))
    quotes = board.requote(positions=book)
    rival, spot, units = QuantLibBoard(quotes.table, quotes.spot), quotes.spot, 100 * book.options
    value, delta, gamma, vega = units @ np.array(rival.instruments(spot))
    theta = units @ [option.thetaPerDay() for option in rival.options]
    delta += book.underlying
    expected = (value + book.underlying * spot, delta, delta * spot, gamma * spot**2 / 100)
    assert quotes.greeks == pytest.approx((*expected, vega / 100, theta), rel=1e-8)
    assert -1 <= quotes.hedge / delta < 0


@pytest.mark.parametrize("cash", [(), CASH], ids=["no dividends", "cash dividends"])
def test_american_prices_and_greeks_are_quantlibs(cash):
    table = optmm.quote(tiny_run("desk"), american_chain(cash), rate=0.05, exercise="american")
    assert table["vol"].to_numpy() == pytest.approx(0.3, abs=0.003)
    for row in table.iloc[::3].itertuples():
        terms = (round(365 * row.maturity), row.strike, row.type == "call")
        option, down, up = (
            quantlib_option(*terms, row.vol + bump, 0.05, cash=cash, grid=200)
            for bump in (0, -0.005, 0.005)
        )
        assert row.fair == pytest.approx(option.NPV(), abs=0.03)
        assert row.delta == pytest.approx(option.delta(), abs=0.01)
        assert row.gamma == pytest.approx(option.gamma(), abs=0.002)
        assert row.vega == pytest.approx(up.NPV() - down.NPV(), abs=0.005)


def test_a_requote_at_a_new_spot_is_the_price_of_a_chain_quoted_there():
    chain = american_chain()
    board = optmm.QuoteBoard(tiny_run("desk"), chain, rate=0.05, exercise="american")
    moved = board.requote(103.1).table
    for row in moved.iloc[::5].itertuples():
        terms = (round(365 * row.maturity), row.strike / 1.031, row.type == "call", row.vol, 0.05)
        assert row.fair == pytest.approx(1.031 * quantlib_option(*terms, grid=200).NPV(), abs=0.03)
    first = optmm.quote(tiny_run("desk"), chain, rate=0.05, exercise="american")
    assert board.requote(100.0).fair.tolist() == first["fair"].tolist()


@pytest.mark.parametrize("seed", range(6))
def test_random_policies_and_books_post_no_arbitrage(seed):
    rng = np.random.default_rng(seed)
    law = (mixtures.jumps, mixtures.earnings)[seed % 2]
    chain = mixture_chain(law, days=(14, 15, 60), strikes=20, spread=0.03, seed=seed)
    board = board_with(random_policy(rng), chain, tick="0.01:3:0.05")
    for _ in range(3):
        spot = board.spot * rng.uniform(0.97, 1.03)
        table = board.requote(spot, random_book(rng, len(board.contracts))).table
        assert_postable(table)
        assert arbitrage_profit(table) < 1e-9


def test_the_independent_check_sees_one_bad_bid():
    table = optmm.quote(tiny_run("desk"), example_chain())
    assert arbitrage_profit(table) < 1e-9
    table.loc[20, "bid"] = table["ask"][18] + 1
    assert arbitrage_profit(table) > 1e-5


@pytest.mark.parametrize("seed", range(3))
def test_american_quotes_offer_no_arbitrage(seed):
    rng = np.random.default_rng(seed)
    board = board_with(random_policy(rng), american_chain(), rate=0.05, exercise="american")
    for spot in (100.0, 96.0, 105.0):
        table = board.requote(spot, random_book(rng, len(board.contracts))).table
        assert_postable(table)
        assert_no_american_arbitrage(table, spot)


def mids_by_book(policy):
    """Of a book that is short vega, of an empty one, and of one that is long."""
    board = board_with(policy, mixture_chain(mixtures.jumps, spread=0.1), exercise="european")
    name = board.contracts["contract"][np.abs(board.requote().delta - 0.5).argmin()]
    books = [board.requote(positions={name: lots}) for lots in (-30, 0, 30)]
    return books, [np.nan_to_num(quotes.bid) + quotes.ask for quotes in books]


def test_long_vega_lowers_the_quotes_and_short_vega_raises_them():
    books, (short, flat, long) = mids_by_book(leaning_policy(-1))
    assert (short >= flat).all() and (flat >= long).all()
    assert short.sum() > flat.sum() > long.sum()
    assert books[0].fair.tolist() == books[2].fair.tolist()


def test_a_policy_that_would_lean_toward_its_book_is_overruled_aloud():
    books, _ = mids_by_book(leaning_policy(1))
    assert [quotes.controls.theta_scale for quotes in books] == pytest.approx([1, 1, 1])
    assert "toward the book's vega" in books[2].book_warnings()[-1]


def test_the_markets_own_quotes_are_never_crossed_and_the_count_is_given():
    board = optmm.QuoteBoard(tiny_run("desk"), example_chain())
    before = board.requote()
    bids, asks = np.full(len(before.fair), np.nan), np.zeros(len(before.fair))  # either is none
    bids[[10, 11]], asks[30] = before.ask[[10, 11]] + 1, before.bid[30] - 1
    after = board.requote(market=(bids, asks))
    assert_postable(after.table)
    reasons = after.to_dict()["reasons"]
    assert reasons["ask raised: it would have met the market's bid"] == 2
    assert reasons["bid lowered: it would have met the market's ask"] == 1


def test_premiums_in_coin_stay_in_coin_and_give_their_forwards():
    chain = mixture_chain(mixtures.wild, days=(14, 60), noise=0).drop(columns="spot")
    wide = 1 + 0.2 * (chain["ask"] > 100)  # deep in the money, asks are often far off
    in_coin = chain.assign(bid=chain["bid"] / 500, ask=wide * chain["ask"] / 500)
    table = optmm.quote(tiny_run("desk"), in_coin)
    assert table["forward"].to_numpy() == pytest.approx(500, rel=2e-3)
    near = table[table["strike"].between(450, 550)]
    assert near["fair"].between(near["market_bid"], near["market_ask"]).mean() > 0.9


def test_a_stale_spot_and_a_stale_quote_are_named():
    chain = american_chain().assign(spot=99.5)
    chain.loc[0, ["bid", "ask"]] += 8
    quotes = optmm.quote(tiny_run("desk"), chain, rate=0.05, exercise="american")
    warnings = " ".join(quotes.attrs["warnings"])
    assert "and not 99.5" in warnings and "may be stale, for 1 of the contracts" in warnings


def test_trades_add_up_to_the_book_that_they_make():
    board = optmm.QuoteBoard(tiny_run("desk"), example_chain())
    first, second = board.contracts["contract"][[20, 90]]
    board.trade({first: 3, "underlying": -50})
    board.trade({first: -1, second: -4})
    traded = board.requote()
    held = board.requote(positions={first: 2, second: -4, "underlying": -50})
    assert traded.table.equals(held.table) and traded.hedge == held.hedge


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"spot": -1.0}, "spot must be a positive number"),
        ({"spot": float("nan")}, "spot must be a positive number"),
        ({"market": ([1.0], [2.0])}, r"market should be numbers of shape \[2, 210\]"),
        ({"positions": Holdings(np.full(210, np.nan))}, "should be finite"),
    ],
)
def test_a_bad_requote_is_refused_and_changes_nothing(change, message):
    board = optmm.QuoteBoard(tiny_run("desk"), example_chain())
    before = board.requote().table
    with pytest.raises(optmm.InputError, match=message):
        board.requote(**change)
    assert board.requote().table.equals(before)
