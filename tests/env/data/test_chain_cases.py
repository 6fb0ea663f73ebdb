"""Downloads that are easy to misread. Each kind has a saved file, and a second made here."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from env.data.chains import read_chain
from env.data.options import ReadOptions
from env.errors import InputError
from env.fitting.calibration import calibrate
from env.fitting.synthetic import synthetic_market
from tests.support.chain_layouts import LAYOUTS, contracts, csv, day, sides

CASES = Path(__file__).parent / "cases"
MARKET = synthetic_market(3, (7, 21, 42))  # quoted on 2024-01-05
Q = contracts(MARKET)
CALLS, PUTS = sides(Q)


def atm_vols(market):
    return np.sqrt([one.theta / one.maturity for one in market.slices])


# fmt: off
SAVED = {  # --date, then the symbol, moment, spot, style, expiries and ATM vol that are right
    "listing_times": ("2025-06-09", "BTC", "2025-06-09 12:00", 60_000, False, 4, 0.5),
    "effective_date": (None, None, "2025-06-09", 5000, False, 3, 0.2),
    "2025-06-09-StockAndOption": (None, "SPY", "2025-06-09 10:02", 600, True, 4, 0.2),
    "saturday_days": (None, None, "2009-03-05", 900, False, 2, 0.4),
    "option-chain-ED-NIFTY": ("2025-06-09", "NIFTY", "2025-06-09", 24_000, False, 2, 0.14),
    "merged_calls_puts": (None, "SPX", "2025-06-09 15:59", 5000, False, 4, 0.2),
    "bare_cboe_codes": ("2017-12-11", "XYZ", "2017-12-11", 250, True, 2, 0.2),
}
# fmt: on


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_case_gives_its_known_values(name):
    date, symbol, moment, spot, american, expiries, vol = SAVED[name]
    found = calibrate(sorted(CASES.glob(f"{name}*")), ReadOptions(date=date))
    chain = found.chain
    assert (chain.symbol, chain.quoted_at, chain.american) == (
        symbol,
        pd.Timestamp(moment),
        american,
    )
    assert found.market.spot == pytest.approx(spot, rel=1e-4)
    assert atm_vols(found.market) == pytest.approx([vol] * expiries, rel=2e-3)
    assert not [warning for warning in chain.reading.warnings if "are American" not in warning]


def assert_is_the_market(source, **options):
    found = calibrate(source, ReadOptions(**options))
    assert found.market.quote_date == MARKET.quote_date
    assert [one.expiry for one in found.market.slices] == [one.expiry for one in MARKET.slices]
    assert atm_vols(found.market) == pytest.approx(atm_vols(MARKET), rel=1e-3)
    return found.chain


def saved(path, text):
    path.write_text(text)
    return path


@pytest.mark.parametrize("name", ["timestamp", "Date", "creation_timestamp"])
def test_listing_times_under_any_name_are_no_snapshots(name):
    listed_at = (Q["day"] - pd.Timedelta(days=60)).dt.strftime("%Y-%m-%d 07:30")
    quotes = Q[["occ", "bid", "ask"]].assign(**{name: listed_at})
    with pytest.raises(InputError, match="does not say when it was quoted"):
        read_chain(quotes)
    with pytest.raises(InputError, match="cannot have been quoted on 2023-11-13"):
        read_chain(quotes, ReadOptions(date="2023-11-13"))
    assert_is_the_market(quotes, date="2024-01-05")


@pytest.mark.parametrize("dated", [{}, {"Observation Date": "05-Jan-2024"}])
def test_a_few_trades_of_the_evening_session_do_not_move_the_date(dated):
    traded = np.select([Q.index < 3, Q.index % 4 == 0], ["2024-01-08", "2024-01-03"], "2024-01-05")
    chain = assert_is_the_market(Q[["occ", "bid", "ask"]].assign(last_date=traded, **dated))
    assert not chain.reading.warnings


@pytest.mark.parametrize("written", ["1/5/24", "5/1/24"])
def test_the_expiries_settle_the_order_of_a_titles_day_and_month(written, tmp_path):
    text = LAYOUTS["thinkorswim"](MARKET, Q).replace("SPX on 2024-01-05", f"$XSP on {written}")
    chain = assert_is_the_market(saved(tmp_path / "export.csv", text))
    assert (chain.symbol, chain.spot, chain.american) == ("XSP", MARKET.spot, False)


def test_years_to_saturday_expiries_stand_as_the_file_has_them():
    saturdays = pd.Timestamp("2012-03-09") + pd.to_timedelta(Q["days"] + 1, unit="D")
    quotes = Q[["strike", "type", "bid", "ask", "maturity"]].assign(expiry=saturdays)
    market = calibrate(quotes.rename(columns={"maturity": "TTM"})).market
    assert atm_vols(market) == pytest.approx(atm_vols(MARKET), rel=1e-6)


def test_a_file_an_expiry_with_both_dates_in_its_name(tmp_path):
    for expiry, q in Q.groupby("expiry"):
        traded = (
            "01/04/24" if expiry == "2024-02-16" else np.where(q.index % 2, "15:59 ET", "12/29/23")
        )
        text = csv(
            "Strike,Moneyness,Bid,Ask,Latest,IV,Type,Time",
            *(q["strike"], "+1.00%", q["bid"], q["ask"], q["stale"], "90%", q["type"], traded),
        )
        name = f"$spx-options-exp-{expiry}-weekly-show-all-stacked-01-05-2024.csv"
        saved(tmp_path / name, text + '"Downloaded from Barchart.com as of 01-05-2024 03:20pm CST"')
    chain = assert_is_the_market(sorted(tmp_path.iterdir()))
    assert (chain.symbol, chain.quoted_at) == ("SPX", dt.datetime(2024, 1, 5, 16))
    assert chain.reading.assumptions["expiry"].value == "2024-01-12, 2024-01-26, 2024-02-16"
    assert not chain.reading.warnings


@pytest.mark.parametrize("on", [["strike"], ["strike", "expiry"]])
def test_puts_merged_with_calls_where_some_have_no_partner(on):
    columns = ["occ", "bid", "ask", "quote_date", *on]
    merged = PUTS[columns][2:].merge(
        CALLS[columns].drop([9, 30]), on=[*on, "quote_date"], how="outer"
    )
    chain = assert_is_the_market(merged)
    assert set(chain.listed["contract"]) == {*merged["occ_x"].dropna(), *merged["occ_y"].dropna()}


def test_bare_codes_a_row_each_with_an_exchanges_suffix():
    month = (Q["day"].dt.month - 1 + np.where(Q["type"] == "call", ord("A"), ord("M"))).map(chr)
    codes = "SPXW" + day(Q, "%y%d") + month + Q["strike"].map("{:g}-E".format)
    assert_is_the_market(Q[["bid", "ask"]].assign(Code=codes), date="2024-01-05")
