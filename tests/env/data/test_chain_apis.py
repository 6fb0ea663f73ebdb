"""One chain, with the field names and the nesting of each broker's or exchange's API."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest

from env.data.chains import read_chain
from env.fitting.synthetic import synthetic_market
from tests.support.chain_layouts import contracts, sides

MARKET = synthetic_market(0, (7, 21))
Q = contracts(MARKET, strikes=9)
ROWS = list(Q.itertuples())
SPOT = MARKET.spot
NOW = 1_704_484_800_000  # in milliseconds: 2024-01-05 at 15:00 in New York, 20:00 UTC
DAY = 86_400_000
NEW_YORK, UTC = dt.datetime(2024, 1, 5, 15), dt.datetime(2024, 1, 5, 20)


def traded(q):
    return NOW - q.Index % 3 * DAY


def coin_name(q, pattern, root="BTC"):
    return f"{root}-{q.day.strftime(pattern).upper()}-{q.strike:g}-{q.letter}"


def in_coin(q, premium):
    return premium / q.forward / q.discount


# fmt: off
def tradier():
    return {"options": {"option": [
        {"symbol": q.occ, "type": "option", "last": q.stale, "bid": q.bid, "ask": q.ask,
         "underlying": "SPX", "strike": q.strike, "trade_date": q.Index % 4 and traded(q),
         "bid_date": NOW, "ask_date": NOW - 9, "contract_size": 100, "expiration_date": q.expiry,
         "expiration_type": "weeklys", "option_type": q.type, "root_symbol": "SPXW"}
        for q in ROWS]}}


def schwab():
    def by_expiry(side):
        return {f"{expiry}:7": {str(q.strike): [
            {"putCall": q.type.upper(), "symbol": q.occ.replace("W", "W  "), "bid": q.bid,
             "ask": q.ask, "last": q.stale, "mark": q.stale, "tradeTimeInLong": traded(q),
             "quoteTimeInLong": NOW, "volatility": 90, "strikePrice": q.strike, "multiplier": 100,
             "expirationDate": f"{q.expiry}T21:00:00.000+00:00", "daysToExpiration": q.days,
             "lastTradingDay": NOW + q.days * DAY, "settlementType": "P", "exerciseType": "E"}]
            for q in rows.itertuples()} for expiry, rows in side.groupby("expiry")}
    calls, puts = map(by_expiry, sides(Q))
    return {"symbol": "$SPX", "underlyingPrice": SPOT, "daysToExpiration": 0, "volatility": 29,
            "callExpDateMap": calls, "putExpDateMap": puts}


def polygon():
    return {"status": "OK", "results": [
        {"day": {"close": q.stale, "last_updated": traded(q) * 10**6},
         "details": {"contract_type": q.type, "exercise_style": "european", "ticker": f"O:{q.occ}",
                     "expiration_date": q.expiry, "shares_per_contract": 100,
                     "strike_price": q.strike},
         "last_quote": {"ask": q.ask, "bid": q.bid, "last_updated": NOW * 10**6, "midpoint": 1},
         "last_trade": {"price": q.stale, "sip_timestamp": traded(q) * 10**6},
         "underlying_asset": {"value": SPOT, "ticker": "I:SPX", "last_updated": NOW * 10**6}}
        for q in ROWS]}


def alpaca():
    return {"snapshots": {q.occ: {
        "dailyBar": {"c": q.stale, "t": "2024-01-05T05:00:00Z", "v": 3},
        "latestQuote": {"ap": q.ask, "as": 5, "bp": q.bid, "c": "A", "t": "2024-01-05T20:00:00Z"},
        "latestTrade": {"c": "I", "p": q.stale, "s": 2, "t": "2024-01-05T19:58:00Z"}}
        for q in ROWS}}


def interactive_brokers():
    return [
        {"contract": {"symbol": "SPX", "lastTradeDateOrContractMonth": f"{q.day:%Y%m%d}",
                      "strike": q.strike, "right": q.letter, "multiplier": "100",
                      "localSymbol": q.occ.replace("W", "W  "), "tradingClass": "SPXW"},
         "time": "2024-01-05 20:00:00+00:00", "bid": q.bid, "ask": q.ask, "close": q.stale,
         "modelGreeks": {"impliedVol": 0.9, "undPrice": SPOT}}
        for q in ROWS]


def cboe():
    options = [
        {"option": q.occ, "bid": q.bid, "ask": q.ask, "iv": 0.9, "last_trade_price": q.stale,
         "last_trade_time": f"2024-01-0{5 - q.Index % 3}T15:00:00"} for q in ROWS]
    return {"timestamp": "2024-01-05 20:15:09", "symbol": "_SPX", "data": {
        "options": options, "symbol": "^SPX", "current_price": SPOT, "bid": 1, "ask": 2}}


def yahoo():
    calls, puts = ([
        {"contractSymbol": q.occ, "strike": q.strike, "lastPrice": q.stale, "bid": q.bid,
         "ask": q.ask, "contractSize": "REGULAR", "expiration": int(q.day.timestamp()),
         "lastTradeDate": traded(q) // 1000} for q in side.itertuples()] for side in sides(Q))
    quote = {"regularMarketPrice": SPOT, "regularMarketTime": NOW // 1000, "bid": 1, "ask": 2}
    return {"optionChain": {"result": [
        {"underlyingSymbol": "^SPX", "quote": quote, "options": [{"calls": calls, "puts": puts}]}]}}


def nse():
    def leg(q):
        return {"strikePrice": q.strike, "expiryDate": f"{q.day:%d-%m-%Y}", "underlying": "TCS",
                "identifier": f"OPTSTKTCS{q.day:%d-%m-%Y}{q.letter}E{q.strike:.2f}",
                "lastPrice": q.stale, "buyPrice1": q.bid, "sellPrice1": q.ask,
                "underlyingValue": SPOT}
    data = [{"strikePrice": c.strike, "expiryDates": f"{c.day:%d-%b-%Y}",
             "CE": leg(c), "PE": leg(p)}
            for c, p in zip(*(side.itertuples() for side in sides(Q)), strict=True)]
    return {"records": {"data": data, "timestamp": "05-Jan-2024 15:00:00", "underlyingValue": SPOT},
            "filtered": {"data": data[:9]}}


def deribit():
    return {"jsonrpc": "2.0", "result": [
        {"instrument_name": coin_name(q, "%d%b%y"), "bid_price": in_coin(q, q.bid),
         "ask_price": in_coin(q, q.ask), "mid_price": 0.5, "creation_timestamp": NOW,
         "underlying_price": q.forward, "estimated_delivery_price": SPOT, "quote_currency": "BTC"}
        for q in ROWS]}


def okx():
    return {"code": "0", "data": [
        {"instType": "OPTION", "instId": coin_name(q, "%y%m%d", "BTC-USD"), "last": "0.5",
         "askPx": str(in_coin(q, q.ask)), "bidPx": str(in_coin(q, q.bid)), "ts": str(NOW)}
        for q in ROWS]}


def bybit():
    return {"retCode": 0, "time": NOW, "result": {"category": "option", "list": [
        {"symbol": coin_name(q, "%d%b%y") + "-USDT", "bid1Price": str(q.bid), "bid1Iv": "0.8",
         "ask1Price": str(q.ask), "markPrice": "1", "indexPrice": str(SPOT),
         "underlyingPrice": str(q.forward)} for q in ROWS]}}


def binance():
    return [
        {"symbol": coin_name(q, "%y%m%d"), "lastPrice": str(q.stale), "bidPrice": str(q.bid),
         "askPrice": str(q.ask), "openTime": NOW - DAY, "closeTime": q.Index % 2 * NOW,
         "strikePrice": str(q.strike), "exercisePrice": str(SPOT)} for q in ROWS]


APIS = {  # the underlying, its price if the API gives one, and the time on the exchange's clock
    tradier: ("SPX", None, NEW_YORK), schwab: ("SPX", SPOT, NEW_YORK),
    polygon: ("SPX", SPOT, NEW_YORK), alpaca: ("SPX", None, NEW_YORK),
    interactive_brokers: ("SPX", SPOT, NEW_YORK), cboe: ("SPX", SPOT, NEW_YORK),
    yahoo: ("SPX", SPOT, NEW_YORK), nse: ("TCS", SPOT, NEW_YORK), deribit: ("BTC", SPOT, UTC),
    okx: ("BTC-USD", None, UTC), bybit: ("BTC", SPOT, UTC), binance: ("BTC", None, UTC),
}
# fmt: on


@pytest.mark.parametrize("api", APIS)
def test_an_apis_answer_gives_the_chain(api, tmp_path):
    path = tmp_path / "answer.json"
    path.write_text(json.dumps(api()))
    chain = read_chain(path)
    assert (chain.symbol, chain.spot, chain.quoted_at) == APIS[api]
    assert (chain.american, chain.reading.warnings) == (False, [])
    known = Q.sort_values(["day", "strike", "type"], ascending=[True, True, False])
    asks = known["ask"] / (known["discount"] if chain.in_coin else 1)
    np.testing.assert_array_equal(chain.quotes["expiry"], known["day"])
    np.testing.assert_allclose(chain.quotes[["strike", "ask"]].T, [known["strike"], asks])
    assert chain.listed["contract"].nunique() == len(Q)


def test_records_that_pandas_has_flattened():
    chain = read_chain(pd.json_normalize(polygon()["results"]))
    assert (chain.symbol, chain.spot, chain.quoted_at) == APIS[polygon]
    assert sorted(chain.quotes["bid"]) == sorted(Q["bid"])
