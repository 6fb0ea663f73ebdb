"""The same chain and the same bars, in the shapes that APIs and pandas give JSON."""

import json
import random

import numpy as np
import pandas as pd
import pytest

from env.data.chains import read_chain
from env.data.inspection import inspect_files
from env.data.options import ReadOptions
from env.data.prices import read_prices
from env.data.tables import limits
from env.errors import InputError
from env.fitting.synthetic import synthetic_chain, synthetic_market
from tests.support import price_layouts

CHAIN = synthetic_chain(synthetic_market(0, (7, 42))).round(2)
QUOTES = CHAIN[["expiry", "strike", "type", "bid", "ask"]].astype({"expiry": str})
CLOSE = 1_704_488_400  # 2024-01-05 16:00 in New York
BARS, PRICES = price_layouts.BARS[:156], price_layouts.PRICES[:2]
SECONDS = price_layouts.epoch(BARS, "s")
OHLC = BARS[["open", "high", "low", "close", "volume"]]
ORIENTS = ("records", "columns", "index", "split", "table")


def records(frame):
    return frame.to_dict("records")


def occ(quote):
    day, strike = quote["expiry"][2:].replace("-", ""), round(quote["strike"] * 1000)
    return f"SPXW{day}{quote['type'][0].upper()}{strike:08}"


def of_side(quotes, side):
    return quotes[quotes["type"] == side].drop(columns="type")


def by_expiry_and_strike(side):
    details = [{"symbol": "$SPX", "assetType": "INDEX", "deliverableUnits": 100}]
    return {
        f"{expiry}:7": {
            str(q["strike"]): [{"bid": q["bid"], "ask": q["ask"], "deliverables": details}]
            for q in records(quotes)
        }
        for expiry, quotes in of_side(QUOTES, side).groupby("expiry")
    }


def both_sides(quotes):
    return {
        {"call": "CE", "put": "PE"}[q["type"]]: {
            "strikePrice": q["strike"],
            "bidprice": q["bid"],
            "askPrice": q["ask"],
        }
        for q in records(quotes)
    }


BESIDE = {"symbol": "SPX", "underlyingPrice": 4700, "timestamp": CLOSE}
CHAINS = {
    "under two keys, with the underlying's own quote beside": {
        "timestamp": "2024-01-05 16:00:00",
        "data": {
            "options": [
                {"option": occ(q), "bid": q["bid"], "ask": q["ask"]} for q in records(QUOTES)
            ],
            **{"symbol": "^SPX", "current_price": 4700, "bid": 4699, "ask": 4701, "close": 4690},
        },
    },
    "calls and puts for each expiry": {
        "result": [
            {
                "underlyingSymbol": "^SPX",
                "strikes": sorted(set(QUOTES["strike"])),
                "quote": {"regularMarketPrice": 4700, "regularMarketTime": CLOSE, "bid": 4699},
                "options": [
                    {"expirationDate": int(pd.Timestamp(expiry).timestamp())}
                    | {
                        f"{side}s": records(of_side(quotes, side).drop(columns="expiry"))
                        for side in ("call", "put")
                    }
                    for expiry, quotes in QUOTES.groupby("expiry")
                ],
            }
        ],
        "error": None,
    },
    "maps by expiry and strike": BESIDE
    | {f"{side}ExpDateMap": by_expiry_and_strike(side) for side in ("call", "put")},
    "nested records": {
        "results": [
            {
                "details": {"contract_type": kind, "expiration_date": day, "strike_price": strike},
                "last_quote": {"bid": bid, "ask": ask},
                "last_trade": {"price": 1, "conditions": [209, 210]},
                "underlying_asset": {"price": 4700, "ticker": "SPX"},
            }
            for day, strike, kind, bid, ask in QUOTES.itertuples(index=False)
        ],
        "as_of": "2024-01-05",
    },
    "a call and a put in each record": {
        "records": BESIDE
        | {
            "data": [
                {"strikePrice": strike, "expiryDate": expiry} | both_sides(quotes)
                for (expiry, strike), quotes in QUOTES.groupby(["expiry", "strike"])
            ]
        }
    },
    "a map by contract": BESIDE
    | {
        "snapshots": {
            occ(q): {"latestQuote": {"bid": q["bid"], "ask": q["ask"]}} for q in records(QUOTES)
        }
    },
    "records with a book's depth": BESIDE
    | {"result": [q | {"bids": [[q["bid"], 5]] * 20} for q in records(QUOTES)]},
    "an array a column": BESIDE | QUOTES.to_dict("list"),
    "arrays under described columns": BESIDE
    | {"columns": [{"name": name} for name in QUOTES], "data": QUOTES.to_numpy().tolist()},
    "lines": CHAIN.to_json(orient="records", lines=True, date_format="iso"),
    **{orient: CHAIN.to_json(orient=orient, date_format="iso") for orient in ORIENTS},
}
KLINES = [
    [1000 * time, *map(str, bar), 1000 * time + 299_999, "0"]
    for time, bar in zip(SECONDS, OHLC.to_numpy().tolist(), strict=True)
]
PRICE_FORMS = {
    "klines": KLINES,
    "klines under a key, newest first": {"time": CLOSE, "result": {"list": KLINES[::-1]}},
    "arrays with a header": [list(BARS), *BARS.astype(str).to_numpy().tolist()],
    "letters for names": {
        "ticker": "SPY",
        "results": records(OHLC.set_axis(list("ohlcv"), axis=1).assign(t=SECONDS * 1000)),
    },
    "arrays at two depths": {
        "result": [
            {
                "meta": {"symbol": "SPY", "price": 1, "periods": [[{"start": 1, "end": 2}]]},
                "timestamp": SECONDS.tolist(),
                "indicators": {"quote": [OHLC.to_dict("list")]},
            }
        ]
    },
    "a map by time, with numbered names": {
        "Meta Data": {"1. Information": "Intraday", "3. Last Refreshed": "2024-02-27 15:55:00"},
        "Time Series (5min)": {
            str(time): {f"{n}. {name}": str(value) for n, (name, value) in enumerate(bar.items())}
            for time, bar in zip(BARS["time"], records(OHLC), strict=True)
        },
    },
    "values": BARS.to_json(orient="values", date_format="iso"),
    **{o: BARS.to_json(orient=o, date_format="iso") for o in ORIENTS},
    **{
        f"{o}, by time": BARS.set_index("time").to_json(orient=o, date_format="iso")
        for o in ORIENTS[1:]
    },
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "response.txt"
        path.write_text(content if isinstance(content, str) else json.dumps(content, indent=1))
        return path

    return save


@pytest.mark.parametrize("form", CHAINS)
def test_each_shape_of_chain_reads_as_the_table(form, saved):
    chain = inspect_files(saved(CHAINS[form])).content
    expected = QUOTES.assign(call=QUOTES["type"] == "call")
    expected = expected.sort_values(["expiry", "strike", "call"])
    columns = ["expiry", "strike", "call", "bid", "ask"]
    found = chain.quotes.astype({"expiry": str})
    assert found[columns].to_numpy().tolist() == expected[columns].to_numpy().tolist()
    assert (str(chain.quote_date), chain.spot, chain.reading.warnings) == ("2024-01-05", 4700, [])
    assert sorted(set(found["maturity"] * 365)) == pytest.approx([7, 42])


@pytest.mark.parametrize("form", PRICE_FORMS)
def test_each_shape_of_bars_reads_as_the_table(form, saved):
    days = inspect_files(saved(PRICE_FORMS[form])).content
    np.testing.assert_array_equal(days.prices, PRICES)
    assert (days.dates, days.warnings) == (price_layouts.DATES[:2], ())


def test_lists_under_tickers_are_told_apart(saved):
    bars = OHLC.assign(t=SECONDS)
    path = saved({"bars": {"SPY": records(bars), "QQQ": records(bars.assign(close=400))}})
    with pytest.raises(InputError, match=r"'QQQ', 'SPY'.* --symbol"):
        read_prices(path)
    np.testing.assert_array_equal(read_prices(path, ReadOptions(symbol="SPY")).prices, PRICES)


def test_a_log_may_end_in_half_a_line(saved):
    days = read_prices(saved(BARS.to_json(orient="records", lines=True, date_format="iso") + '{"t'))
    np.testing.assert_array_equal(days.prices, PRICES)
    assert "line 157" in days.warnings[0]


REFUSED = {
    "no list of records.* 'error': 'Rate limit'": {"error": "Rate limit", "data": []},
    "line 1, column 25: the JSON is damaged or cut short": '[{"time": 1}, {"time": 2',
    "nested too deeply": "[" * 100_000 + "]" * 100_000,
    "is JSON that is nested": '{"a":' * 990 + "1" + "}" * 990,
    "record 3: 'soon' in 'expiry'": BESIDE
    | {"data": records(QUOTES.assign(expiry=QUOTES["expiry"].where(QUOTES.index % 3 < 2, "soon")))},
}


@pytest.mark.parametrize("message", REFUSED)
def test_json_that_is_no_table_is_refused_with_its_cause(message, saved):
    with pytest.raises(InputError, match=message):
        read_chain(saved(REFUSED[message]))


@pytest.mark.parametrize("form", ["maps by expiry and strike", "records"])
def test_the_limit_on_cells_holds(form, saved, monkeypatch):
    monkeypatch.setattr(limits, "MAX_JSON_CELLS", 30)
    with pytest.raises(InputError, match=r"response\.txt is too large"):
        read_chain(saved(CHAINS[form]))


def any_json(rng, depth):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice((None, True, 1.5, CLOSE, "", "2024-01-05", "bid", "\ud800", [], {}))
    values = [any_json(rng, depth - 1) for _ in range(rng.randrange(1, 4))]
    keys = ("", "1", "25.0", "2024-01-12", "calls", "puts", "name", "index", "price", "\ud800")
    return values if rng.random() < 0.5 else {rng.choice(keys): value for value in values}


def test_json_of_any_shape_is_refused_without_a_traceback(saved):
    for seed in range(60):
        with pytest.raises(InputError, match=r"response\.txt"):
            inspect_files(saved([any_json(random.Random(seed), 4)]))
