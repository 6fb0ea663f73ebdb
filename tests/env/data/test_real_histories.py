"""The real tapes and snapshots have their known values."""

import numpy as np
import pandas as pd
import pytest

from env.data.history import read_history
from env.data.inspection import inspect_files

KNOWN = {
    "deribit_sol_trades_2026.csv.gz": {
        **{"trades": 27_078, "distinct_times": 23_096, "contracts": 1_299},
        **{"volume": 3_957_530, "premium": 9_669_701, "currency": "USDC"},
    },
    "deribit_btc_trades_2022-01-01.csv.gz": {
        **{"trades": 1_350, "contracts": 171, "volume": 2_313.4, "repeats": 3_719 - 1_350},
    },
    "opra_vst_trades_2025-05-23.csv.gz": {"trades": 5_845, "volume": 34_576, "days": 1},
    "nse_nifty_snapshots_2019.parquet": {"days": 63, "multiplier": 75, "snapshot_seconds": 900},
    "deribit_btc_snapshots_2023-04.parquet": {"snapshots": 572, "contracts": 798},
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_values(name, shared_data):
    summary = inspect_files(shared_data / "history" / name).summary()
    assert {key: summary[key] for key in KNOWN[name]} == KNOWN[name]
    assert summary["warnings"] == []


def test_the_other_side_of_the_sol_tape(shared_data):
    history = read_history(shared_data / "history" / "deribit_sol_trades_2026.csv.gz")
    rows = history.rows.join(history.contracts, on="contract")
    done = rows[rows["expiry"] <= rows["time"].max()]
    index = rows["underlying"].to_numpy()[rows["time"].searchsorted(done["expiry"], "right") - 1]
    payoff = np.maximum(np.where(done["call"], 1, -1) * (index - done["strike"]), 0)
    pnl = (done["side"] * done["size"] * (done["price"] - payoff)).sum()
    assert (len(done), round(pnl, 2)) == (14_620, -200_485.77)


@pytest.mark.parametrize(
    ("name", "column", "share"),
    [
        ("nse_nifty_snapshots_2019.parquet", "time", 0.4),
        ("deribit_btc_snapshots_2023-04.parquet", "timestamp", 0.15),
    ],
)
def test_a_cut_changes_no_earlier_row(name, column, share, shared_data):
    table = pd.read_parquet(shared_data / "history" / name)
    longer, shorter = (
        read_history(table[table[column] < table[column].quantile(q)]) for q in (share, share / 3)
    )
    moment = shorter.known_at[-1]
    rows = [
        each.between(end=moment).rows.join(each.contracts, on="contract").drop(columns="contract")
        for each in (longer, shorter)
    ]
    pd.testing.assert_frame_equal(*rows)
