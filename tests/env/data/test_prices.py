"""Sessions, clocks and the grid."""

import numpy as np
import pandas as pd
import pytest

from env.data.inspection import inspect_files
from env.data.options import ReadOptions
from env.data.prices import read_prices
from env.errors import InputError
from env.fitting.synthetic import synthetic_chain, synthetic_market
from tests.support.price_layouts import (
    BARS,
    DATES,
    PRICES,
    TICKS,
    epoch,
    in_zone,
    with_extended_hours,
)

EXTENDED = with_extended_hours(BARS)


def read(source, **options):
    return read_prices(source, ReadOptions(**options))


def on_the_clock_of(zone, rows):
    return rows.assign(time=in_zone(rows, zone).dt.tz_localize(None))


def walk(times, seed=0):
    steps = 1e-4 * np.random.default_rng(seed).standard_normal(len(times))
    return pd.DataFrame({"time": times, "price": 100 * np.exp(steps.cumsum())})


@pytest.mark.parametrize("seed", range(3))
def test_a_grid_price_is_the_last_tick_at_or_before_its_time(seed):
    seconds = np.sort(np.random.default_rng(seed).uniform(-60, 23_400, 4_000))
    ticks = walk(pd.Timestamp("2024-03-01 09:30") + pd.to_timedelta(seconds, "s").round("ms"), seed)
    grid = pd.DataFrame(
        {"time": pd.date_range("2024-03-01 09:30", periods=391, freq="min", unit="ns")}
    )
    expected = pd.merge_asof(grid, ticks, on="time")["price"]
    np.testing.assert_array_equal(read(ticks[::-1], bar_seconds=60).prices[0], expected)


def test_longer_bars_take_every_nth_price_and_shorter_ones_are_refused():
    np.testing.assert_array_equal(read(BARS, bar_seconds=900).prices, PRICES[:, ::3])
    with pytest.raises(InputError, match="never interpolated"):
        read(BARS, bar_seconds=60)


def test_a_session_can_be_given():
    np.testing.assert_array_equal(read(EXTENDED, session="10:00-12:00").prices, PRICES[:, 6:31])


@pytest.mark.parametrize(
    ("zone", "rows", "message"),
    [
        ("UTC", BARS, "days move by an hour.*--timezone"),
        ("America/Chicago", EXTENDED, "seems to be 08:30-15:00.*--timezone"),
        ("America/Los_Angeles", EXTENDED, "seems to be 06:30-13:00.*--timezone"),
        ("UTC", EXTENDED, "seems to be 14:30-21:00.*--timezone"),
        ("Asia/Tokyo", BARS, "--timezone"),
    ],
)
def test_another_clock_is_refused_until_its_zone_is_given(zone, rows, message):
    with pytest.raises(InputError, match=message):
        read(on_the_clock_of(zone, rows))
    days = read(on_the_clock_of(zone, rows), timezone=zone)
    assert days.dates == DATES
    np.testing.assert_array_equal(days.prices, PRICES)


def test_a_market_elsewhere_keeps_its_own_hours():
    frankfurt = TICKS.assign(time=TICKS["time"] - pd.Timedelta(minutes=30))
    np.testing.assert_array_equal(read(frankfurt).prices, PRICES)
    in_utc = frankfurt["time"].dt.tz_localize("Australia/Sydney").dt.tz_convert("UTC")
    days = read(frankfurt.assign(time=in_utc), exchange_timezone="Australia/Sydney")
    assert days.dates == DATES
    np.testing.assert_array_equal(days.prices, PRICES)


def test_a_market_that_never_closes_has_whole_days():
    ticks = walk(pd.date_range("2024-03-08", "2024-03-12", freq="10min", tz="UTC"))
    days = read(ticks)
    assert days.dates == ("2024-03-08", "2024-03-09", "2024-03-10", "2024-03-11")
    np.testing.assert_array_equal(days.prices[2], ticks["price"][288:433])


def test_an_overnight_session_belongs_to_the_day_of_its_close():
    ticks = walk(pd.date_range("2024-02-05 18:00", "2024-02-08 17:00", freq="10min"))
    days = read(ticks, session="18:00-17:00")
    assert days.dates == ("2024-02-06", "2024-02-07", "2024-02-08")
    np.testing.assert_array_equal(days.prices[0], ticks["price"][:139])


def test_part_days_and_flat_days_are_dropped_and_short_gaps_hold_the_last_price():
    ticks, day, step = TICKS.copy(), TICKS.index // 79, TICKS.index % 79
    ticks.loc[day == 4, "price"] = 4700.0
    ticks.loc[(day == 5) & (step == 10), "price"] = 0.0
    ticks.loc[(day == 6) & (step == 10), "price"] /= 100
    absent = (day == 1) & (step > 42) | (day == 2) & (step < 9) | (day == 3) & (abs(step - 30) < 9)
    inspection = inspect_files(pd.concat([ticks[~absent], ticks[-3:]]))

    expected = np.delete(PRICES, [1, 2, 3, 4], axis=0)
    expected[1:3, 10] = expected[1:3, 9]
    np.testing.assert_array_equal(inspection.content.prices, expected)
    assert inspection.reading.dropped == {
        "on a day that ends early": 43,
        "on a day that starts late": 70,
        "on a day with a long gap": 62,
        "on a day when the price never moves": 79,
        "a price of zero or less": 1,
        "a bad print: a move of over 20% that the next row undoes": 1,
        "followed by another price at the same time": 3,
    }


@pytest.mark.parametrize("blank", ["open", "close", "time"])
def test_a_blank_in_one_days_first_bar_costs_the_other_days_nothing(blank):
    days = read(BARS.assign(**{blank: BARS[blank].where(BARS.index != 78)}))
    expected = PRICES.copy()
    expected[1, 0] = PRICES[1, 1]
    np.testing.assert_array_equal(days.prices, expected)
    assert DATES[1] in days.warnings[0]


def trades(times, first_number=1_500_000_000):
    """With no header, and numbers that would pass for seconds since 1970."""
    columns = first_number + TICKS.index, TICKS["price"], TICKS.index % 7 + 1, times, True
    return pd.DataFrame(dict(enumerate(columns)))


@pytest.mark.parametrize("unit", ["s", "ms"])
def test_times_are_told_from_the_numbers_of_trades(unit):
    np.testing.assert_array_equal(read(trades(epoch(TICKS, unit))).prices, PRICES)


@pytest.mark.parametrize("first_number", [40_000_000, 1_500_000_000])
@pytest.mark.parametrize(
    ("times", "message"),
    [
        (epoch(TICKS, "ms").astype(str).where(TICKS.index % 3 == 0, "?"), "'.' in column 4 is not"),
        (epoch(TICKS, "ms").where(TICKS.index % 5 > 0, 7), "in column 4 is not"),
        (TICKS["time"].astype(str).where(TICKS.index % 3 == 0, "?"), "in column 4 is not"),
        ("########", "goes up by one a row"),
    ],
)
def test_the_numbers_of_trades_do_not_stand_in_for_damaged_times(times, message, first_number):
    with pytest.raises(InputError, match=message):
        read(trades(times, first_number))


def test_an_ignored_column_is_not_read():
    days = read(BARS.assign(close=1.0).assign(last=BARS["close"]), ignore_columns=["Close", "x"])
    np.testing.assert_array_equal(days.prices, PRICES)
    assert days.warnings == ("--ignore-column 'x' is no column of the DataFrame.",)


def test_a_wild_open_and_a_stub_quote_are_not_replayed():
    days = read(BARS.assign(open=BARS["open"].where(BARS.index != 78, 1.0)))
    assert days.prices[1, 0] == PRICES[1, 1]
    assert "line 79: a bar opens at 1 and closes" in days.warnings[0]

    bids = (TICKS["price"] - 0.5).where(TICKS.index != 9, 0.01)
    mids = read(TICKS[["time"]].assign(bid=bids, ask=TICKS["price"] + 0.5)).prices
    assert mids[0, 9] == pytest.approx(PRICES[0, 8])


def test_a_half_day_is_dropped_though_trading_goes_on_after_hours():
    ticks = TICKS.assign(time=TICKS["time"] + pd.Timedelta(weeks=39))
    assert "2024-11-29" not in read(ticks).dates
    assert len(read(ticks).dates) == len(DATES) - 1


def test_files_in_any_order_may_overlap_but_not_disagree():
    np.testing.assert_array_equal(read([BARS[400:], BARS[:500]]).prices, PRICES)
    with pytest.raises(InputError, match="different prices at 948 of the same times"):
        read([TICKS, TICKS.assign(price=TICKS["price"] * 1.1)])


def test_times_of_day_take_their_date_from_each_files_name(tmp_path):
    for date, day in TICKS.groupby(TICKS["time"].dt.date):
        day.assign(time=day["time"].dt.time).to_csv(tmp_path / f"spx_{date}.csv", index=False)
    days = read(sorted(tmp_path.iterdir()))
    assert days.dates == DATES
    np.testing.assert_array_equal(days.prices, PRICES)


AMBIGUOUS = {
    "--column price=SPX": (
        TICKS.rename(columns={"price": "SPX"}).assign(NDX=TICKS["price"] * 3),
        {"columns": {"price": "SPX"}},
    ),
    "'SPX', 'XSP'. Choose one of them with --symbol": (
        pd.concat([TICKS.assign(symbol="SPX"), TICKS.assign(symbol="XSP", price=470.0)]),
        {"symbol": "spx"},
    ),
    "line 1: 'time' could have the day or the month first.*--date-order": (
        TICKS[4 * 79 :].assign(time=TICKS["time"].dt.strftime("%d/%m/%Y %H:%M")),
        {"date_order": "dmy"},
    ),
}


@pytest.mark.parametrize("message", AMBIGUOUS)
def test_what_is_ambiguous_is_refused_until_a_flag_settles_it(message):
    frame, flags = AMBIGUOUS[message]
    with pytest.raises(InputError, match=message):
        read(frame)
    days = read(frame, **flags)
    assert days.dates[-1] == DATES[-1]
    np.testing.assert_array_equal(days.prices[-8:], PRICES[-8:])


REFUSED = {
    "one price a day": walk(pd.bdate_range("2024-01-02", periods=99)),
    "no column of times": TICKS[["price"]].assign(size=5),
    "start again, and no dates": TICKS.assign(time=TICKS["time"].dt.time),
    "several instruments mixed": pd.concat([TICKS, TICKS.assign(price=TICKS["price"] / 10)]),
    "no day on which the price moves": TICKS.assign(price=100.0),
    "948 a price of zero or less": TICKS.assign(price=0.0),
    "it is a chain": synthetic_chain(synthetic_market()),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_replayed_is_refused_with_its_cause(message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])
