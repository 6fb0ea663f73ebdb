import math

import numpy as np
import pytest

from env.dynamics.venue.tape import EVENT, PRINT, QUOTE
from env.markets.venue.fills import match
from env.markets.venue.quotes import Prices

OURS = Prices(bid=1.0, ask=1.2)


def met(side=0.0, kind=PRINT, ours=OURS, **fields):
    event = np.zeros(1, EVENT)[0]
    for name in ("bid", "ask", "bid_size", "ask_size"):
        event[name] = math.nan
    for name, value in {"kind": kind, "size": 50.0, **fields}.items():
        event[name] = value
    return tuple(match(event, side, ours, 0.1, 0.2))


@pytest.mark.parametrize(
    ("side", "fields", "expected"),
    [
        (1.0, {"price": 1.3}, (-1, 50, False)),
        (1.0, {"price": 0.4 * 3}, (-1, 10, False)),
        (1.0, {"price": 1.2, "ask_size": 30.0, "bid_size": 1.0}, (-1, 20, False)),
        (1.0, {"price": 1.2, "ask_size": 80.0}, (-1, 0, False)),
        (1.0, {"price": 1.1}, (0, 0, False)),
        (1.0, {"price": 1.0}, (1, 50, True)),
        (-1.0, {"price": 0.9}, (1, 50, False)),
        (-1.0, {"price": 1.0, "bid_size": 45.0, "ask_size": 1.0}, (1, 5, False)),
        (-1.0, {"price": 1.1}, (0, 0, False)),
        (-1.0, {"price": 1.3}, (-1, 50, True)),
    ],
)
def test_an_order(side, fields, expected):
    assert met(side, **fields) == expected


def test_a_rivals_quote_through_ours_picks_us_off():
    assert met(kind=QUOTE, bid=0.8, ask=1.0, ask_size=7.0) == (1, 7, True)
    assert met(kind=QUOTE, bid=1.3, ask=1.5) == (-1, math.inf, True)
    assert met(kind=QUOTE, bid=1.1, ask=1.4) == (0, 0, False)


def test_a_bid_that_is_not_shown_never_trades():
    assert met(-1.0, ours=Prices(math.nan, 0.2), price=0.1) == (0, 0, False)
