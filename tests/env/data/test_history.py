"""What the readers of trades and snapshots drop, report and refuse."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

import optmm
from env.data.history import files, read_history
from env.data.inspection import inspect_files
from env.data.options import ReadOptions
from env.errors import InputError
from tests.support import history_layouts as layouts
from tests.support.examples import example_chain
from tests.support.history_layouts import written
from tests.support.in_process import run_command

HALF_HOUR = pd.Timedelta(minutes=30)


def chain_series(rows):
    """India's snapshots, a row a contract, on their own clock."""
    table = rows[["symbol", "strike", "bid", "ask", "bid_size", "ask_size", "spot"]]
    return table.assign(
        time=layouts.wall(rows, "Asia/Kolkata"),
        expiry=rows["date"],
        type=layouts.letter(rows),
        volume=rows["so_far"],
    )


def named_rows(history):
    names = history.contracts["name"].to_numpy()
    return history.rows.assign(contract=names[history.rows["contract"]])


def test_repeats_are_dropped_by_id_or_where_files_overlap():
    truth, table, _ = written("trades", "deribit")
    summary = inspect_files(pd.concat([table, table[:30]]).sample(frac=1, random_state=0)).summary()
    assert (summary["trades"], summary["repeats"]) == (120, 30)
    assert summary["volume"] == truth["size"].sum()
    assert summary["premium"] == pytest.approx((truth["price"] * truth["size"]).sum())

    bare = table.drop(columns=["trade_id", "trade_seq"])
    assert len(read_history([bare[:80], bare[50:]]).rows) == 120
    assert len(read_history(pd.concat([bare, bare[:5]])).rows) == 125  # equal trades are real


def test_cancelled_and_unsigned_prints_are_counted():
    _, table, _ = written("trades", "flow_scanner")
    table.loc[:19, "canceled"] = "t"
    table.loc[20:44, "side"] = "mid"
    summary = inspect_files(table).summary()
    assert (summary["dropped"], summary["unsigned_share"]) == ({"cancelled": 20}, 0.25)


def test_a_column_of_the_makers_side_gives_a_warning():
    _, table, _ = written("trades", "flow_scanner")
    table["side"] = table["side"].map({"ask": "sell", "bid": "buy"})
    assert "may be the maker's" in read_history(table).reading.warnings[0]


def test_stale_pages_are_dropped_and_gaps_reported(tmp_path, capsys):
    truth = layouts.snapshots("india", a_day=10, days=3)
    times = truth["time"].unique()
    live = truth[~truth["time"].isin([*times[3:6], *times[10:20]])]
    last, late = (truth[truth["time"] == times[i]] for i in (9, 25))
    far = late[late["date"] == layouts.EXPIRIES[1]]
    flawed = [
        last.assign(time=times[9] + HALF_HOUR),  # a copy
        last.assign(time=times[9] + 10 * HALF_HOUR),  # after the close
        last.assign(time=times[20] - HALF_HOUR, so_far=0),  # at the bell, still last night's
        last.assign(time=times[9] + 3 * 48 * HALF_HOUR, bid_size=1),  # 8 March was a holiday
        far.assign(time=times[25] + HALF_HOUR / 2, spot=0.97 * far["spot"], bid_size=1),
    ]
    chain_series(pd.concat([live, *flawed])).to_csv(path := tmp_path / "series.csv", index=False)
    assert np.isin(read_history(path).rows["time"], layouts.epoch(live["time"], "s")).all()

    summary = json.loads(run_command(capsys, "inspect", path, "--json")[1])
    assert [summary[key] for key in ("snapshots", "contracts", "days")] == [17, 28, 2]
    assert (summary["stale"], summary["gaps"]["missing_days"]) == (28 + 28 + 14, 1)
    assert summary["gaps"]["longest"][0]["from"] == "2024-03-05T05:15:00Z"
    assert "Stale copies: 70 quotes" in run_command(capsys, "inspect", path)[1]


def test_a_real_jump_is_kept():
    truth = layouts.snapshots("india")
    truth.loc[truth["time"] > truth["time"].unique()[3], "spot"] *= 0.9
    assert len(read_history(chain_series(truth)).rows) == len(truth)


def test_parity_stands_in_until_the_underlyings_first_price():
    truth = layouts.snapshots("india")
    table = chain_series(truth.assign(spot=truth["spot"].where(truth.index >= 56)))
    np.testing.assert_allclose(read_history(table).rows["underlying"], truth["spot"], atol=0.06)


def test_a_counter_that_falls_counts_nothing_twice():
    truth = layouts.snapshots("india")
    dips = truth["time"] == truth["time"].unique()[2]
    history = read_history(chain_series(truth.assign(so_far=truth["so_far"].mask(dips, 0))))
    assert history.rows["volume"].sum() == truth["volume"].sum()
    assert history.rows["volume"].min() == 0


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("trades", "deribit"),
        ("trades", "datashop"),
        ("snapshots", "okx"),
        ("snapshots", "yfinance"),
    ],
)
def test_cutting_a_file_changes_no_earlier_row(kind, name):
    truth, table, _ = written(kind, name)
    whole = read_history(table)
    for moment in truth["time"].quantile([0.2, 0.45, 0.8]):
        cut = read_history(table[truth["time"] < moment])
        pd.testing.assert_frame_equal(named_rows(cut), named_rows(whole)[: len(cut.rows)])


def test_one_chain_is_still_a_chain():
    chain = example_chain()
    halves = [half for _, half in chain.groupby("type")]
    assert [inspect_files(each).summary()["kind"] for each in (chain, halves)] == ["chain"] * 2
    _, table, _ = written("snapshots", "datashop")
    assert inspect_files(table, ReadOptions(date="2024-03-06")).summary()["kind"] == "chain"


@pytest.mark.parametrize("read", [read_history, inspect_files])
@pytest.mark.parametrize("name", ["tape.csv", "tape.csv.gz", "tape.parquet"])
def test_a_tape_past_the_limit_is_refused_before_it_is_parsed(read, name, tmp_path, monkeypatch):
    _, table, _ = written("trades", "deribit")
    text = table.to_csv(index=False).encode()
    saved = {".csv": text, ".gz": gzip.compress(text), ".parquet": table.to_parquet()}
    (path := tmp_path / name).write_bytes(saved[path.suffix])
    monkeypatch.setattr(files, "MAX_ROWS", 119)
    monkeypatch.delattr("env.data.tables.sources._read_file")
    with pytest.raises(InputError, match="limit of 119 rows"):
        read(path)


def test_an_error_page_among_many_files_is_left_out_with_a_warning(tmp_path):
    _, table, _ = written("trades", "deribit")
    (tmp_path / "lost.csv").write_text("<html><body>502 Bad Gateway</body></html>")
    for start in range(0, 120, 2):
        table[start : start + 2].to_csv(tmp_path / f"part{start}.csv", index=False)
    history = read_history(tmp_path)
    assert (len(history.rows), "lost.csv" in history.reading.warnings[0]) == (120, True)
    with pytest.raises(InputError, match=r"lost\.csv"):
        read_history([tmp_path / "lost.csv", tmp_path / "part0.csv"])


def test_a_side_in_full_width_letters():
    truth, table, _ = written("trades", "deribit")
    table["direction"] = [
        word.translate({c: c + 0xFEE0 for c in range(97, 123)}) for word in table["direction"]
    ]
    assert (read_history(table).rows["side"] == truth["side"]).all()


def test_the_examples_recordings_read_cleanly(tmp_path):
    paths = optmm.example(tmp_path)
    for kind, days in (("trades", 28), ("snapshots", 15)):
        summary = optmm.inspect(paths[kind])
        found = [summary[key] for key in ("kind", "days", "dropped", "warnings")]
        assert found == [kind, days, {}, []]


def test_refusals_name_their_cause(tmp_path):
    trades, quotes = written("trades", "deribit")[1], written("snapshots", "deribit")[1]
    ether = trades.assign(instrument_name=trades["instrument_name"].str.replace("BTC", "ETH"))
    for sources, cause in [
        (tmp_path, "no data file"),
        ([trades, quotes], "Give one kind"),
        ([trades, ether], "--symbol"),
        (trades.drop(columns="timestamp"), "--column time=NAME"),
        (trades.drop(columns="instrument_name"), "no strikes"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_history(sources)
    assert read_history([trades, ether], ReadOptions(symbol="ETH")).terms.symbol == "ETH"
