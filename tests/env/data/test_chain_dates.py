"""A quote date is held against the rest of the file, and an expiry may come from outside it."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from env.data.chains import read_chain
from env.data.options import ReadOptions
from env.errors import InputError
from env.fitting.synthetic import synthetic_market
from tests.support.chain_layouts import contracts

Q = contracts(synthetic_market(0, (7, 21, 42)), strikes=9)
UNDATED = Q[["expiry", "strike", "type", "bid", "ask"]]
ONE_EXPIRY = UNDATED[Q["days"] == 21].drop(columns="expiry")
FRIDAY = dt.date(2024, 1, 5)


def read(frame, path=None, title="", **options):
    if path:
        path.write_text(title + frame.to_csv(index=False))
    return read_chain(path or frame, ReadOptions(**options))


EVIDENCE = {
    "the time to each expiry": ({"dte": Q["days"]}, "chain.csv", ""),
    "the latest trade": ({"lastTradeDate": "2024-01-05 15:58"}, "chain.csv", ""),
    "the title": ({}, "chain.csv", "Quotes as of 2024-01-05\n"),
    "the file's name": ({}, "chain_5Jan2024.csv", ""),
}


@pytest.mark.parametrize("source", EVIDENCE)
def test_any_evidence_gives_the_date_and_shows_up_a_wrong_one(source, tmp_path):
    columns, name, title = EVIDENCE[source]
    frame, path = UNDATED.assign(**columns), tmp_path / name
    assert read(frame, path, title).reading.assumptions["quote date"] == ("2024-01-05", source)
    assert not read(frame.assign(date=FRIDAY), path, title).reading.warnings
    for shifted in (
        read(frame.assign(date="2024-01-08"), path, title),
        read(frame, path, title, date="2024-01-08"),
    ):
        (warning,) = shifted.reading.warnings
        assert f"disagrees with {source}, which points to 2024-01-05" in warning


@pytest.mark.parametrize(
    ("date", "doubt"), [("2024-01-16", "have bids, yet expired"), ("2024-01-07", "is a Sunday")]
)
def test_a_date_that_the_calendar_belies_is_doubted(date, doubt):
    assert doubt in read(UNDATED, date=date).reading.warnings[0]


def test_days_to_expiry_may_be_weekdays():
    weekdays = np.busday_count(FRIDAY, Q["day"].to_numpy("datetime64[D]"))
    assert read(UNDATED.assign(days=weekdays)).quote_date == FRIDAY


def test_a_weekends_download_holds_fridays_quotes(tmp_path):
    assert read(UNDATED, tmp_path / "chain_2024-01-07.csv").quote_date == FRIDAY
    saved_late = UNDATED.assign(timestamp="2024-01-06 03:10", last_trade_time="2024-01-05 15:59")
    assert read(saved_late).quoted_at == dt.datetime(2024, 1, 5, 15, 59)


def test_trades_give_the_hour_of_a_bare_date():
    traded = UNDATED.assign(last_trade_time="2024-01-05 10:00")
    for chain in (read(traded, date="2024-01-05"), read(traded.assign(date=FRIDAY))):
        assert chain.quotes["maturity"].min() == pytest.approx(7.25 / 365)
        assert chain.reading.assumptions["quote time"] == ("10:00", "the latest trade")


def test_a_stale_trade_yields_to_the_files_name(tmp_path):
    seldom = UNDATED.assign(last_date=np.where(Q.index == 4, "2023-12-28", None))
    assert read(seldom, tmp_path / "xyz_20240105.csv").quote_date == FRIDAY


def test_files_of_one_download_share_the_latest_trade():
    near, far = UNDATED[Q["days"] < 42], UNDATED[Q["days"] == 42]
    chain = read([near.assign(last_date="2024-01-05"), far.assign(last_date="2024-01-04")])
    assert (chain.quote_date, len(chain.quotes)) == (FRIDAY, len(Q))


def test_times_of_each_contracts_last_update_are_one_snapshot():
    updated = np.where(Q.index % 5, "2024-01-05 15:59", "2024-01-03 11:00")
    chain = read(UNDATED.assign(updated=updated))
    assert (chain.quote_date, len(chain.quotes)) == (FRIDAY, len(Q))
    assert "may be stale" in chain.reading.warnings[0]


@pytest.mark.parametrize(
    ("name", "title", "flags", "source"),
    [
        ("chain.csv", "", {"expiry": "2024-01-26"}, "--expiry"),
        ("chain.csv", "Expiration date: Jan 26, 2024\n", {}, "the title"),
        ("xyz_2024-01-05_20240126.csv", "", {}, "the file's name"),
        ("xyz expiry 26.01.2024.csv", "", {}, "the file's name"),
    ],
)
def test_an_expiry_from_outside_the_columns(name, title, flags, source, tmp_path):
    chain = read(ONE_EXPIRY, tmp_path / name, title, date="2024-01-05", **flags)
    assert chain.quotes["maturity"].unique() == pytest.approx([21 / 365])
    assert chain.reading.assumptions["expiry"] == ("2024-01-26", source)


def test_a_name_is_not_trusted_for_the_expiry_of_several_ladders(tmp_path):
    with pytest.raises(InputError, match="no column that gives the expiry"):
        read(UNDATED.drop(columns="expiry"), tmp_path / "exp-2024-01-26.csv", date="2024-01-05")


def test_a_flag_takes_one_of_several_expiries():
    chain = read(UNDATED, date="2024-01-05", expiry="2024-01-26")
    assert set(chain.listed["expiry"]) == {pd.Timestamp("2024-01-26")}
    assert chain.reading.dropped == {"on another expiry": 36}


def test_a_misleading_column_can_be_ignored():
    chain = read(UNDATED.assign(date="2019-03-01", dte=Q["days"]), ignore_columns="date")
    assert chain.quote_date == FRIDAY
