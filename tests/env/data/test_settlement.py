"""Chains priced at one flat vol, for times to settlement that are written out here by hand."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.special import ndtr

from env.data import us_calendar
from env.data.chains import read_chain
from env.data.exchanges import EXCHANGES, US_EXCHANGE, find_exchange
from env.data.options import ReadOptions
from env.fitting.calibration import calibrate


def flat_chain(symbol, quoted, hours_to, vol=0.2):
    """Black's prices on a forward of 100, for expiries that settle so many hours from now."""
    expiries = []
    for expiry, hours in hours_to.items():
        deviation = vol * np.sqrt(hours / 8760)
        strike = (100 * np.exp(deviation * np.linspace(-1.5, 1.5, 13))).round(2)
        d1 = np.log(100 / strike) / deviation + deviation / 2
        call = 100 * ndtr(d1) - strike * ndtr(d1 - deviation)
        for kind, price in (("call", call), ("put", call - 100 + strike)):
            quotes = {"strike": strike, "bid": 0.99 * price, "ask": 1.01 * price}
            expiries.append(pd.DataFrame({"expiry": expiry, "type": kind, **quotes}))
    return pd.concat(expiries, ignore_index=True).assign(
        underlying_symbol=symbol, quote_date=quoted, underlying_price=100.0
    )


CASES = {
    "an expiry on a half day": ("XSP", "2024-11-27 16:00", {"2024-11-29": 45, "2024-12-06": 216}),
    "a bare date on a half day": ("XSP", "2024-11-29", {"2024-12-02": 75, "2024-12-06": 171}),
    "VIX, in the morning": ("VIX", "2025-06-16", {"2025-06-18": 41.5, "2025-06-25": 209.5}),
    "a Saturday after Good Friday": ("XEO", "2014-04-15", {"2014-04-19": 48, "2014-05-17": 744}),
    "clocks go forward": ("XSP", "2025-03-07", {"2025-03-10": 71, "2025-03-14": 167}),
    "clocks go back": ("XSP", "2025-10-31", {"2025-11-03": 73, "2025-11-07": 169}),
    "Mumbai's close": ("NIFTY", "2025-06-17 10:00", {"2025-06-19": 53.5, "2025-06-26": 221.5}),
    "Mumbai, quoted in UTC": ("NIFTY", "2025-06-17T04:30:00Z", {"2025-06-19": 53.5}),
    "Eurex's noon, and Europe's clocks": ("SX5E", "2025-03-28", {"2025-04-04": 161.5}),
    "Hong Kong's half day": ("HSI", "2024-12-23", {"2024-12-24": 20, "2024-12-27": 96}),
    "before the calendar": ("XEO", "1983-06-14", {"1983-06-18": 72}),
    "after the calendar": ("NIFTY", "2060-06-14", {"2060-06-17": 72}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_flat_vol_comes_back(case):
    symbol, quoted, hours_to = CASES[case]
    vol = 1.0 if symbol == "VIX" else 0.2
    slices = calibrate(flat_chain(symbol, quoted, hours_to, vol)).market.slices
    assert [one.maturity * 8760 for one in slices] == pytest.approx(list(hours_to.values()))
    for one in slices:
        assert np.sqrt(one.theta / one.maturity) == pytest.approx(vol, rel=1e-3)


def test_the_hours_and_the_zone_are_shown_with_their_sources():
    assumed = read_chain(flat_chain(*CASES["an expiry on a half day"])).reading.assumptions
    assert assumed["settlement hour"] == ("13:00; 16:00", "a half day's close; the close")
    assumed = read_chain(flat_chain(*CASES["Mumbai's close"])).reading.assumptions
    assert assumed["time zone"] == ("Asia/Kolkata", "the symbol NIFTY")
    assert "365" in assumed["day count"].value


@pytest.mark.parametrize(
    ("zone", "hours"), [("Europe/London", 54.5), ("America/Chicago", 53), ("Africa/Lagos", 54)]
)
def test_a_zone_that_is_given_brings_its_exchanges_close(zone, hours):
    quotes = flat_chain("ABC", "2025-06-10 10:00", {"2025-06-12": hours})
    chain = read_chain(quotes, ReadOptions(exchange_timezone=zone))
    assert chain.quotes["maturity"].unique() * 8760 == pytest.approx([hours])


def test_new_yorks_trading_days_are_quantlibs():
    theirs = ql.UnitedStates(ql.UnitedStates.NYSE)
    for day in pd.date_range("2000-01-01", "2024-12-31").date:
        is_open = theirs.isBusinessDay(ql.Date(day.day, day.month, day.year))
        assert (US_EXCHANGE.hours(day) is not None) == is_open, day


def test_every_exchange_has_hours_and_is_found_by_its_zone():
    for exchange in EXCHANGES:
        opens, closes = exchange.usual_hours(dt.date(2025, 6, 10))
        assert dt.timedelta(hours=8) <= opens < closes <= dt.timedelta(hours=18)
        assert find_exchange(zone=exchange.zone).calendar == exchange.calendar
    assert find_exchange("BRK.B") == find_exchange("T") == US_EXCHANGE


def test_the_us_calendar_keeps_its_functions():
    assert us_calendar.closes_early(day=dt.date(2024, 7, 3))
    assert us_calendar.is_monthly(expiry=dt.date(2025, 4, 17))  # Good Friday follows
    assert not us_calendar.is_monthly(dt.date(2025, 5, 15))
    after_sandy = us_calendar.last_trading_moment(moment=dt.datetime(2012, 10, 31, 8))
    assert after_sandy == dt.datetime(2012, 10, 26, 16)
