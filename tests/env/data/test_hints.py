"""A refusal's flag gets the user further. `tests.support.hints` holds every other test to this."""

import pandas as pd
import pytest

from env.data.chains import Chain, read_chain
from env.data.options import ReadOptions
from env.errors import InputError
from env.fitting.synthetic import synthetic_chain, synthetic_market
from tests.support.hints import follow, follow_refusal

QUOTES = synthetic_chain(synthetic_market(0, (7, 21)), strikes=9)
NEEDS = {
    "--date": QUOTES.drop(columns="quote_date"),
    "--expiry": QUOTES[QUOTES["expiry"] == "2024-01-26"].drop(columns="expiry"),
    "--symbol": pd.concat([QUOTES.assign(ticker="SPX"), QUOTES.assign(ticker="XSP")]),
    "--column strike=Basispreis2": QUOTES.rename(columns={"strike": "Basispreis2"}),
    "--column expiry=Termin2": QUOTES.rename(columns={"expiry": "Termin2"}),
    "--column bid=lo --column ask=hi": QUOTES.rename(columns={"bid": "lo", "ask": "hi"}),
}


@pytest.mark.parametrize("flags", NEEDS)
def test_following_a_refusal_reads_the_chain(flags):
    with pytest.raises(InputError, match=flags) as refusal:
        read_chain(NEEDS[flags])
    (chain,) = follow_refusal(refusal.value)
    assert isinstance(chain, Chain)
    assert set(chain.quotes["strike"]) <= set(QUOTES["strike"])


@pytest.mark.parametrize("lost", [["strike"], ["bid", "ask"], ["expiry"]])
def test_no_column_is_suggested_where_none_would_do(lost):
    with pytest.raises(InputError) as refusal:
        read_chain(QUOTES.drop(columns=lost))
    assert "--column" not in str(refusal.value)


def test_a_hint_that_leads_nowhere_fails_its_test(pytestconfig):
    def read(_):
        raise InputError("It has no strikes.")

    assert pytestconfig.pluginmanager.has_plugin("tests.support.hints")
    with pytest.raises(AssertionError, match="gets no further"):
        follow(read, ReadOptions(), "It has no strikes. Give --spot.")
