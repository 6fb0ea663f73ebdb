"""Real chains, as `optmm quote` prices them. They cannot be shipped, so these tests may skip."""

from dataclasses import replace

import numpy as np
import pytest

import optmm
from env.data.positions import Holdings
from env.fitting.calibration import pipeline
from tests.support.boards import (
    arbitrage_profit,
    assert_no_american_arbitrage,
    assert_postable,
    board_with,
    random_policy,
)
from tests.support.fair_checks import assert_no_arbitrage
from tests.support.runs import tiny_run

LEAST_INSIDE = {
    "cboenew_spx_2024-01-07.csv": 0.97,
    "cboelegacy_spx_2018-10-15.csv": 0.97,
    "cboeold_spx_2020-03-22.dat": 0.9,
    "cboenew_spx_2026-03-14.csv": 0.9,
    "optionsdx_spy_2022-09-02.csv": 0.9,
    "yfinance_spy_2025-08-26.csv": 0.9,
    "deribit_btc_2020-05-21.csv": 0.9,
    "gatheral_spx_ivgrid_2023-02-15.csv": 0.9,
    "optionmetrics_spx_2011-09-15_converted.csv": 0.9,
    "optionmetrics_spx_2007-2009.csv": 0.9,
}


def share_inside(table):
    """Of the two-sided out-of-the-money quotes from 7 to 130 days out."""
    out_of_the_money = (table["type"] == "call") == (table["strike"] >= table["forward"])
    traded = table["maturity"].between(7 / 365, 130 / 365)
    quoted = table[out_of_the_money & traded & (table["market_bid"] <= table["market_ask"])]
    return quoted["fair"].between(quoted["market_bid"], quoted["market_ask"]).mean()


@pytest.mark.parametrize("name", LEAST_INSIDE)
def test_fair_is_inside_the_spread_and_no_quote_offers_an_arbitrage(shared_data, name):
    rng, date = np.random.default_rng(len(name)), "2008-10-23" if "2007" in name else None
    board = board_with(random_policy(rng), shared_data / "chains" / name, date=date)
    quotes = board.requote(positions=Holdings(rng.integers(-1, 2, len(board.contracts)) * 1.0))
    table = quotes.table
    assert share_inside(table) >= LEAST_INSIDE[name]
    assert_no_arbitrage(quotes.setup.calibration.market)
    assert_postable(table)
    if "spy" in name:
        assert_no_american_arbitrage(table, board.spot)
    else:  # the nearest expiries, where prices are closest together
        nearest = table[table["maturity"].rank(method="dense") <= 4]
        assert arbitrage_profit(nearest) < 1e-8


@pytest.mark.parametrize("name", list(LEAST_INSIDE)[:2])
def test_strikes_that_the_fit_never_saw_are_priced_inside_their_spread(
    shared_data, name, monkeypatch
):
    chain = pipeline.read_chain(shared_data / "chains" / name)
    listed = chain.listed
    unseen = listed.groupby("maturity")["strike"].rank(method="dense") % 4 == 2
    keys = ["maturity", "strike"]
    blanked = replace(
        chain,
        listed=listed.assign(bid=listed["bid"].mask(unseen), ask=listed["ask"].mask(unseen)),
        quotes=chain.quotes.merge(listed[~unseen][keys].drop_duplicates()),
    )
    monkeypatch.setattr(pipeline, "read_chain", lambda *_: blanked)
    table = optmm.quote(tiny_run("desk"), name)
    assert table["market_ask"][unseen].isna().all()
    truth = table.assign(market_bid=listed["bid"], market_ask=listed["ask"])
    assert share_inside(truth[unseen]) >= 0.95
