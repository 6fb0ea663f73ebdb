"""Which quotes are taken from a file, and what is refused."""

import datetime as dt

import pandas as pd
import pytest

from env.data.chains import read_chain
from env.data.options import ReadOptions
from env.data.tables.stamps import NEW_YORK
from env.errors import InputError
from env.fitting.calibration import calibrate
from env.fitting.synthetic import synthetic_chain, synthetic_market
from tests.support.chain_layouts import LAYOUTS, contracts, out_of_the_money

MARKET = synthetic_market(0, (7, 35, 126))
QUOTES = synthetic_chain(MARKET)
DEARER = QUOTES.assign(bid=QUOTES["bid"] + 1, ask=QUOTES["ask"] + 1)


def read(*frames, **options):
    return read_chain(pd.concat(frames), ReadOptions(**options))


def bids(chain):
    return sorted(chain.quotes["bid"])


def test_several_dates_are_listed_and_one_can_be_chosen():
    earlier = DEARER.assign(quote_date="2024-01-04")
    with pytest.raises(
        InputError, match=r"2 dates: 2024-01-04, 2024-01-05. Choose one with --date"
    ):
        read(earlier, QUOTES)
    with pytest.raises(InputError, match=r"no quotes on --date 2024-01-03. It has 2024-01-04"):
        read(earlier, QUOTES, date="2024-01-03")
    chain = read(earlier, QUOTES, date="2024-01-04")
    assert (chain.quote_date, bids(chain)) == (dt.date(2024, 1, 4), sorted(earlier["bid"]))
    assert chain.reading.dropped == {"quoted on another date": len(QUOTES)}


def test_a_time_chooses_the_snapshot_at_or_before_it():
    morning, noon = DEARER.assign(time="10:00"), QUOTES.assign(time="12:00")
    chain = read(morning, noon, date="2024-01-05 11:59")
    assert bids(chain) == sorted(morning["bid"])
    assert chain.quotes["maturity"].min() == pytest.approx(7.25 / 365)


def test_several_underlyings_need_a_symbol():
    frames = QUOTES.assign(ticker="^SPX"), DEARER.assign(ticker="XSP")
    with pytest.raises(InputError, match=r"'SPX', 'XSP'. Choose one of them with --symbol"):
        read(*frames)
    assert bids(read(*frames, symbol="xsp")) == sorted(DEARER["bid"])


@pytest.mark.parametrize("monthly", ["2024-02-16", "2025-04-17"])  # the second before Good Friday
def test_afternoon_options_win_over_morning_ones_on_the_same_date(monthly):
    weeklies = QUOTES.replace("2024-02-09", monthly).assign(root="SPXW")
    classics = DEARER[DEARER["expiry"] == "2024-02-09"].assign(expiry=monthly, root="SPX")
    chain = read(classics, weeklies)
    assert bids(chain) == sorted(QUOTES["bid"])
    assert chain.reading.dropped == {"AM-settled, on a date with PM-settled options": len(classics)}

    alone = read(classics, weeklies[weeklies["expiry"] != monthly]).quotes
    opens, closed = (pd.Timestamp(t, tz=NEW_YORK) for t in (f"{monthly} 09:30", "2024-01-05 16:00"))
    days = (opens - closed) / pd.Timedelta(days=1)
    assert alone["maturity"][alone["expiry"] == monthly].iloc[0] == pytest.approx(days / 365)


def test_a_few_afternoon_options_do_not_cost_an_expiry_its_morning_ones():
    quotes = QUOTES.replace("2024-02-09", "2024-02-16").assign(root="SPX")
    quotes.loc[[50, 60, 70], "root"] = "SPXW"
    dropped = read(quotes).reading.dropped
    assert dropped == {"PM-settled, on a date with far more AM-settled options": 3}


@pytest.mark.parametrize(("quoted", "days"), [("2011-09-09", 7), ("2022-09-09", 8)])
def test_only_old_saturday_expiries_settle_on_the_friday(quoted, days):
    expiries = pd.to_datetime(QUOTES["expiry"]) - pd.Timestamp("2024-01-04") + pd.Timestamp(quoted)
    chain = read(QUOTES.assign(quote_date=quoted, expiry=expiries))
    assert chain.quotes["maturity"].min() == pytest.approx(days / 365)


def test_each_dropped_quote_is_counted_under_its_reason():
    quotes = QUOTES.astype({"bid": object})
    quotes.loc[[1, 2, 3], "bid"] = 0.0
    quotes.loc[[4, 5], "bid"] = 1e4
    quotes.loc[6, "bid"] = "#VALUE!"
    quotes.loc[7, "expiry"] = "2024-01-05"
    chain = read(quotes, QUOTES[-4:])
    assert chain.reading.dropped == {
        "no bid": 3,
        "crossed: the bid is above the ask": 2,
        "a cell cannot be read": 1,
        "expired, or expiring within 12 hours": 1,
        "repeated": 4,
    }
    assert len(chain.quotes) == len(QUOTES) - 7
    assert "line 7: '#VALUE!' in 'bid' is not a number" in chain.reading.warnings[0]


def test_flags_name_columns_that_nothing_else_does():
    unnamed = QUOTES.rename(columns={"bid": "left", "ask": "right side", "strike": "level"})
    chain = read(unnamed, columns={"bid": "left", "ask": "6", "strike": "LEVEL"})
    pd.testing.assert_frame_equal(chain.quotes, read(QUOTES).quotes)


@pytest.mark.parametrize(
    ("title", "day"),
    [
        ("Date: 5 January 2024, 19:41 UTC−5", 5),
        ("Date: January 5, 2024 at 8:10 AM EST", 4),  # before the open
        ("Jan 01 2024 @ 12:00 ET", -2),  # a holiday, after a weekend
        ("Date: 4 de enero de 2024, 3:15 p. m. GMT-5", 4),
        ("Date: 4 janvier 2024 à 15:15 UTC−5", 4),
        ("Date: 4. Januar 2024 um 15:15 GMT-5", 4),
        ("Date: 2024年1月4日 GMT-5 下午3:15", 4),
        ("Quotes as of 2024-01-03", 3),
    ],
)
def test_a_title_gives_the_last_day_of_trading(title, day, tmp_path):
    path = tmp_path / "chain.csv"
    path.write_text(f'"{title}"\n' + QUOTES.drop(columns="quote_date").to_csv(index=False))
    assert read_chain(path).quote_date == dt.date(2023, 12, 31) + dt.timedelta(days=day)


SWAPPED = {"call": "put", "put": "call"}
REFUSED = {
    "does not say when it was quoted.*--date": QUOTES.drop(columns="quote_date"),
    "no column that gives the strike[^-]*$": QUOTES.drop(columns="strike"),
    "no column that gives the expiry[^-]*$": QUOTES.drop(columns="expiry"),
    "which rows are calls[^-]*$": QUOTES.drop(columns="type"),
    "none for the ask[^-]*$": QUOTES.drop(columns="ask"),
    "could each be the bid. Choose with --column bid=5": QUOTES.assign(best_bid=1.0),
    "almost no quotes: 100%": QUOTES.assign(bid=0, ask=0),
    "no usable quotes. Dropped: 126 crossed": QUOTES.rename(columns={"bid": "ask", "ask": "bid"}),
    "no usable quotes. Dropped: 126 expired": QUOTES.assign(quote_date="2025-01-03"),
    "changes by .*swapped": QUOTES.replace(SWAPPED),
    "changes by -99.*other units": QUOTES.assign(bid=100 * QUOTES["bid"], ask=100 * QUOTES["ask"]),
    "more than once, at prices far apart": pd.concat(
        [QUOTES, QUOTES.assign(bid=3 * QUOTES["bid"], ask=3 * QUOTES["ask"])]
    ),
    "too few quotes near the money": out_of_the_money(contracts(MARKET))[QUOTES.columns].replace(
        SWAPPED
    ),
    "no spot.*--spot": contracts(MARKET)[["quote_date", "expiry", "strike", "vol"]],
    "line 1: 'expiry' could have the day or the month first.*--date-order": QUOTES.assign(
        expiry=pd.to_datetime(QUOTES["expiry"]).dt.strftime("%m/%d/%Y")
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_unusable_or_ambiguous_is_refused_with_its_cause(message):
    with pytest.raises(InputError, match=message):
        calibrate(REFUSED[message])


def test_a_stale_spot_gives_way_to_the_forwards():
    calibration = calibrate(QUOTES, ReadOptions(spot=470.0, exercise="european"))
    assert calibration.market.spot == pytest.approx(4700.0, rel=1e-4)
    assert "The spot given, 470, is far" in calibration.warnings[0]


def test_premiums_in_coin_without_crypto_symbols(tmp_path):
    path = tmp_path / "chain.csv"
    path.write_text(LAYOUTS["deribit"](MARKET, contracts(MARKET)))
    found = calibrate(pd.read_csv(path).drop(columns="instrument_name")).market
    assert found.surface.theta == pytest.approx(MARKET.surface.theta, rel=1e-6)
