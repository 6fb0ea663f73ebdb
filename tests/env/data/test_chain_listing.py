"""Every contract that a file lists is kept, whether or not its quote can be fitted."""

import io

import numpy as np
import pandas as pd
import pytest

from env.data.chains import read_chain
from env.fitting.synthetic import synthetic_market
from tests.support.chain_layouts import LAYOUTS, contracts, write_chain

MARKET = synthetic_market(0, (7, 42))
Q = contracts(MARKET)


def test_unusable_quotes_and_morning_twins_are_listed():
    monthly = Q[Q["days"] == 42]
    twins = monthly.assign(occ=monthly["occ"].str.replace("SPXW", "SPX"))
    expired = Q[:1].assign(occ="SPXW240104C04700000")
    rows = pd.concat([Q, twins, expired, Q[-2:]], ignore_index=True)
    rows.loc[:2, ["bid", "ask"]] = [[0, 0], [np.nan, 5], [7, 6]]
    rows = rows[["occ", "quote_date", "bid", "ask"]].assign(multiplier=100, minTick=0.05, ccy="usd")
    listed = read_chain(rows).listed.set_index("contract")

    assert sorted(listed.index) == sorted([*Q["occ"], *twins["occ"]])
    quotes = listed.loc[Q["occ"][:3], ["bid", "ask"]]
    np.testing.assert_array_equal(quotes, [[np.nan, np.nan], [np.nan, 5], [7, 6]])
    hours = listed["maturity"] * 365 * 24
    assert hours[monthly["occ"]].to_numpy() - hours[twins["occ"]].to_numpy() == pytest.approx(6.5)
    assert listed.iloc[0][["multiplier", "tick", "currency"]].tolist() == [100, 0.05, "USD"]


@pytest.mark.parametrize("layout", ["cboe", "optionmetrics", "puts_on_the_left", "mids_and_days"])
def test_terms_are_the_same_in_any_layout(layout, tmp_path):
    listed = read_chain(write_chain(layout, MARKET, tmp_path / "chain.csv")).listed
    known = Q.sort_values(["days", "strike", "type"])
    np.testing.assert_allclose(listed[["strike", "maturity"]], known[["strike", "maturity"]])
    np.testing.assert_array_equal(listed["call"], known["type"] == "call")
    np.testing.assert_allclose(listed["bid"], np.nan if "mids" in layout else known["bid"])
    if layout == "cboe":
        assert listed["contract"].tolist() == known["occ"].tolist()


def test_premiums_in_coin_are_listed_as_the_file_has_them():
    rows = pd.read_csv(io.StringIO(LAYOUTS["deribit"](MARKET, Q)))
    chain = read_chain(rows)
    asks = chain.listed.set_index("contract")["ask"][rows["instrument_name"]]
    assert chain.in_coin
    np.testing.assert_array_equal(asks, rows["best_ask_price"])


def test_a_bid_that_repeats_the_smallest_ask_is_no_bid():
    rows = Q[["occ", "quote_date", "bid", "ask"]].copy()
    rows.loc[[19, 20], ["bid", "ask"]] = 0.01
    chain = read_chain(rows)
    assert chain.reading.dropped == {"no bid": 2}
    assert chain.listed["bid"].isna().sum() == 2
