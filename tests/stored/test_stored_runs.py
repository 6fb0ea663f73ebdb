"""Runs as each format's release wrote them. Never rewrite one: add a folder for a new format."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from env.settings.market_file import load_market
from tests.support.in_process import run_command

RUNS = sorted(Path(__file__).parent.glob("format-*/*/"))
PLUGIN = ("--plugin", Path(__file__).parent / "format-2" / "ideas.py")  # which that run needs


@pytest.fixture(params=RUNS, ids=lambda path: f"{path.parent.name}/{path.name}")
def run(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "run")


def test_its_policy_still_earns_what_it_did(capsys, run):
    stored = run / "evaluations" / "unstressed.parquet"
    before = pd.read_parquet(stored)
    stored.unlink()
    for command in ("evaluate", "explain", "export"):
        code, _, stderr = run_command(capsys, command, run, *PLUGIN)
        assert code == 0, stderr
    after = pd.read_parquet(stored)
    after = after[after["policy"].isin(before["policy"])]  # a later release has more baselines
    assert after["pnl_quote"].tolist() == pytest.approx(before["pnl_quote"].tolist(), rel=1e-4)


def test_it_resumes_and_keeps_its_logs(capsys, run):
    before = {name: pd.read_parquet(run / name) for name in ("metrics.parquet", "days", "steps")}
    flags = ("--resume", "--iterations", 3, "--out", run, *PLUGIN)
    code, _, stderr = run_command(capsys, "train", *flags)
    assert code == 0, stderr
    for name, old in before.items():
        log = pd.read_parquet(run / name)
        assert log["iteration"].max() == 3
        pd.testing.assert_frame_equal(log[: len(old)][old.columns], old)


def test_a_stored_fair_surface_gives_the_vols_that_it_did():
    surface = load_market(Path(__file__).parent / "format-2" / "desk" / "market.json").fair_surface
    expected = [0.1564444033195458, 0.12837591230242, 0.1319605995363061]
    assert surface.vol(0.1, [-0.05, 0.0, 0.05]) == pytest.approx(expected, rel=1e-9)
