"""Units of time, the days in a year, short bars, and the hours of exchanges outside New York."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from env.data.inspection import inspect_files
from env.data.options import ReadOptions
from env.data.prices import read_prices
from tests.support.price_layouts import BARS, DATES, PRICES, TICKS, epoch

CASES = Path(__file__).with_name("cases")


def zigzag(starts, move=0.001):
    """Bars that rise and fall by turns, so that every squared log return is `move` squared."""
    prices = 100 * np.exp(move * (np.arange(len(starts) + 1) % 2))
    return pd.DataFrame({"time": starts, "open": prices[:-1], "close": prices[1:]})


def bars_between(opens, closes, freq, zone=None, dates=("2025-03-27", "2025-03-28", "2025-04-07")):
    days = [
        pd.date_range(f"{day} {opens}", f"{day} {closes}", freq=freq, tz=zone, inclusive="left")
        for day in dates
    ]
    return zigzag(days[0].append(days[1:]))


def test_epochs_that_change_from_milliseconds_to_microseconds():
    inspection = inspect_files(CASES / "mixed_epochs.csv")
    days = inspection.content
    assert (days.dates, days.bars, days.bar_seconds) == (("2024-12-31", "2025-01-01"), 96, 900)
    assert (days.realised_vol, days.days_a_year) == (pytest.approx(0.44, abs=5e-4), 252)
    assert "mix milliseconds and microseconds" in inspection.reading.notes[0]
    assert "no weekend" in inspection.reading.assumptions["day count"].source


def test_epochs_in_four_units_at_once():
    units = np.random.default_rng(0).choice([1, 10**3, 10**6, 10**9], len(TICKS))
    days = read_prices(TICKS.assign(time=epoch(TICKS, "s") * units))
    assert days.dates == DATES
    np.testing.assert_array_equal(days.prices, PRICES)


def test_a_market_that_trades_every_day_counts_365():
    inspection = inspect_files(CASES / "seven_day_week.csv")
    assert inspection.content.realised_vol == pytest.approx(0.599, abs=5e-4)
    assert inspection.reading.assumptions["day count"].value == "365 days a year"


@pytest.mark.parametrize(
    ("weekdays", "symbol", "year"),
    [(7, "SOL", 365), (5, "EURUSD", 252), (2, "SOLUSDT", 365), (2, "EURUSD", 252)],
)
def test_a_year_of_whole_days_follows_from_the_weekends_or_the_name(weekdays, symbol, year):
    hours = pd.date_range("2025-06-02", periods=24 * (14 if weekdays > 2 else 2), freq="h")
    days = read_prices(zigzag(hours[hours.day_of_week < weekdays]).assign(symbol=symbol))
    assert days.realised_vol == pytest.approx(0.001 * np.sqrt(24 * year))


def test_the_short_last_bar_of_hourly_bars_is_kept():
    inspection = inspect_files(CASES / "hourly_bars.csv")
    closes = pd.read_csv(CASES / "hourly_bars.csv")["close"]
    np.testing.assert_array_equal(inspection.content.prices[:, 1:].ravel(), closes)
    assert not inspection.reading.dropped
    assert any("a short one, of 30 minutes" in note for note in inspection.reading.notes)


def test_a_bar_that_runs_on_past_the_close_is_not_a_short_one():
    bars = bars_between("09:30", "16:00", "1h")
    days = read_prices(bars, ReadOptions(session="09:30-12:00"))
    np.testing.assert_array_equal(days.prices[0, 1:], bars["close"][:2])


@pytest.mark.parametrize(
    ("opens", "closes", "freq", "zone", "city"),
    [
        ("09:15", "15:30", "15min", "Asia/Kolkata", "Mumbai"),
        ("09:15", "15:30", "1h", "Asia/Kolkata", "Mumbai"),  # the last bar is of 15 minutes
        ("09:00", "17:30", "5min", "Europe/Berlin", "Frankfurt"),  # its clocks go forward
        ("10:00", "16:00", "5min", "Australia/Sydney", "Sydney"),  # across midnight in UTC
    ],
)
def test_an_exchange_is_known_by_its_hours(opens, closes, freq, zone, city):
    bars = bars_between(opens, closes, freq, zone)
    for time in (bars["time"], bars["time"].dt.tz_convert("UTC")):
        inspection = inspect_files(bars.assign(time=time))
        assert inspection.content.dates == ("2025-03-27", "2025-03-28", "2025-04-07")
        np.testing.assert_array_equal(inspection.content.prices[:, 1:].ravel(), bars["close"])
        assumed = inspection.reading.assumptions
        if city == "Frankfurt" and str(time.dt.tz) == "UTC":  # London trades at the same instants
            opens, closes, zone, city = "08:00", "16:30", "Europe/London", "London"
        assert assumed["session"] == (
            f"{opens}-{closes}",
            f"the file's hours, which are those of {city}",
        )
        assert assumed["time zone"].value == zone


@pytest.mark.parametrize("told", [{"symbol": "VOD.L"}, {"exchange_timezone": "Europe/London"}])
def test_an_exchange_that_is_named_brings_its_hours_and_its_half_days(told):
    dates = ("2024-12-20", "2024-12-23", "2024-12-24")
    days = read_prices(bars_between("07:00", "19:00", "30min", dates=dates), ReadOptions(**told))
    assert (days.dates, days.bars) == (dates[:2], 17)


@pytest.mark.parametrize("years", [-50, 100])
def test_days_beyond_the_calendar_are_read(years):
    days = read_prices(BARS.assign(time=BARS["time"] + pd.Timedelta(weeks=52 * years)))
    np.testing.assert_array_equal(days.prices, PRICES)
