"""Each vendor's layout gives back the trades or the quotes that were written in it."""

import numpy as np
import pandas as pd
import pytest

from env.data.history import read_history
from env.data.inspection import inspect_files
from env.errors import InputError
from tests.support import history_layouts as layouts
from tests.support.history_layouts import epoch, written


def assert_holds(history, truth, lacks=()):
    rows = history.rows.join(history.contracts.drop(columns="name"), on="contract")
    order = ["time", "expiry", "strike", "call"]
    rows, truth = (each.sort_values(order, ignore_index=True) for each in (rows, truth))
    assert len(rows) == len(truth), history.reading.dropped
    for name in ("time", "expiry"):
        np.testing.assert_allclose(rows[name], epoch(truth[name], "ms") / 1000, rtol=0, atol=1e-4)
    own = ["price", "size", "side"] if history.kind == "trades" else ["bid", "ask", "volume"]
    rows["spot"] = rows["underlying"]
    for name in {"strike", "call", "spot", *own} - set(lacks):
        slack = 1e-3 if "spot" in lacks and name in ("bid", "ask") else 1e-9
        np.testing.assert_allclose(rows[name], truth[name], rtol=slack, err_msg=name)
    assert history.terms.symbol == truth["symbol"][0]


@pytest.mark.parametrize(
    ("kind", "name"),
    [*(("trades", n) for n in layouts.TRADES), *(("snapshots", n) for n in layouts.SNAPSHOTS)],
)
def test_a_vendors_layout(kind, name, tmp_path):
    truth, table, lacks = written(kind, name)
    table.to_csv(tmp_path / "saved.csv", index=False)
    for source in (tmp_path / "saved.csv", table):
        inspection = inspect_files(source)
        assert inspection.summary()["kind"] == kind
        assert_holds(inspection.content, truth, lacks)


@pytest.mark.parametrize(
    "path",
    [
        "NIFTY/{e:%d%b%Y}/{t:%Y-%m-%d_%H-%M}.csv",
        "NIFTY/{t:%Y/%m/%d}/exp_{e:%Y%m%d}_{t:%H%M%S}.csv",
        "NIFTY/{t:%Y-%m-%d}/{t:%H%M}/{e:%Y-%m-%d}.csv",
        "nifty_{e:%d-%b-%Y}_{t:%Y%m%d%H%M}.csv.gz",
    ],
)
def test_a_folder_whose_paths_hold_the_time_and_the_expiry(path, tmp_path):
    truth = layouts.snapshots("india", a_day=3)
    for (time, expiry), rows in truth.groupby([layouts.wall(truth, "Asia/Kolkata"), "date"]):
        file = tmp_path / path.format(t=time, e=expiry)
        file.parent.mkdir(parents=True, exist_ok=True)
        layouts.nse_page(rows).to_csv(file, index=False)
    (tmp_path / "README.txt").write_text("Saved every half hour.")
    (tmp_path / "failed.csv").write_text("")
    history = inspect_files(tmp_path).content
    assert_holds(history, truth)
    assert (history.terms.multiplier, history.terms.currency) == (50, "INR")


def test_yfinance_files_named_by_their_time(tmp_path):
    truth, table, lacks = written("snapshots", "yfinance")
    for time, rows in table.groupby("snapshot_time"):
        rows.drop(columns="snapshot_time").to_csv(tmp_path / f"SPY_{time:%Y%m%d_%H%M%S}.csv")
    history = inspect_files(sorted(tmp_path.iterdir())).content
    assert_holds(history, truth, lacks)
    np.testing.assert_allclose(history.rows["underlying"], truth["spot"], atol=0.02)


def test_an_hourly_summary_counts_from_the_end_of_its_hour():
    truth = layouts.snapshots("coin").query("time.dt.minute == 0").reset_index(drop=True)
    table = {"date": truth.time.dt.strftime("%Y-%m-%d"), "hour": truth.time.dt.hour - 1}
    table |= {"symbol": layouts.coin_name(truth, "%y%m%d"), "underlying": "BTCUSDT"}
    table |= {"strike": "240315-" + truth.strike.astype(int).astype(str), "open": 1, "close": 1}
    table |= {"volume_contracts": truth.volume, "best_bid_price": truth.bid}
    table |= {"best_ask_price": truth.ask, "best_bid_qty": 1, "best_ask_qty": 2}
    assert_holds(inspect_files(pd.DataFrame(table)).content, truth, ["spot"])


def test_a_file_of_bars_gives_the_underlying_only_once_each_bar_has_closed():
    truth, table, _ = written("trades", "polygon")
    with pytest.raises(InputError, match="add a file of its prices"):
        read_history(table).require_underlying()
    starts = pd.date_range("2024-03-05 09:30", "2024-03-06 16:00", freq="min")
    closes = 500 + np.arange(len(starts)) / 1000
    bars = pd.DataFrame({"time": starts, "open": closes - 0.001, "close": closes})
    last_whole_bar = layouts.wall(truth).dt.floor("min") - pd.Timedelta(minutes=1)
    expected = bars.set_index("time")["close"][last_whole_bar]
    for history in (read_history([table, bars]), inspect_files([bars, table]).content):
        np.testing.assert_allclose(history.rows["underlying"], expected)


def test_a_frame_indexed_by_time_with_premiums_in_coin_and_no_symbols(tmp_path):
    truth, table, _ = written("trades", "deribit")
    table = table.drop(columns=["timestamp", "instrument_name"])
    table = table.assign(strike=truth.strike, expiry=truth.date, type=layouts.letter(truth))
    table.set_index(truth.time.rename(None)).to_csv(tmp_path / "saved.csv")
    assert_holds(inspect_files(tmp_path / "saved.csv").content, truth.assign(symbol="unnamed"))


def test_a_volume_inside_a_cell_of_text():
    truth, table, _ = written("snapshots", "deribit")
    table["stats"] = [str({"volume_usd": 1.0, "volume": each}) for each in table.pop("volume")]
    first_day = truth["time"].between(truth["time"][0], "2024-03-06", inclusive="neither")
    assert read_history(table).rows["volume"][first_day].sum() == truth["volume"][first_day].sum()
