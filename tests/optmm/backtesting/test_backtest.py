import json
import shlex
from functools import cache
from signal import SIGINT, raise_signal
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import optmm
from env.risk.blocks import block_interval
from optmm.reports.terminal.progress import TrainingProgress
from tests.support.boards import arbitrage_profit, assert_postable
from tests.support.examples import example_chain
from tests.support.in_process import run_command
from tests.support.runs import copy_of_tiny_run, tiny_flags, tiny_run
from tests.support.venues import drawn_table, snapshots_venue, trades_venue


@cache
def trades():
    return drawn_table(trades_venue(), 7)


def mine(seen):
    return {"alpha": 0.02, "hedge": 0.0}


@pytest.fixture
def file(tmp_path):
    trades().to_csv(tmp_path / "trades.csv", index=False)
    return tmp_path / "trades.csv"


def test_the_command_stores_fills_that_match_the_files_prints(capsys, file, tmp_path):
    out = tmp_path / "out"
    code, stdout, stderr = run_command(
        capsys, "backtest", tiny_run("venue"), file, "--out", out, "--json"
    )
    assert code == 0, stderr
    summary = json.loads(stdout)
    assert summary == json.loads((out / "backtest.json").read_text())
    assert (summary["grade"], summary["currency"], summary["days"]) == ("back-tested", "USD", 7)
    assert list(summary["paired"]) == ["constant", "inventory", "join", "filter"]
    fills = pd.read_parquet(out / "fills.parquet")
    for name, own in fills.groupby("policy"):
        measures = summary["policies"][name]
        assert (measures["fills"], measures["volume"]) == (
            len(own),
            pytest.approx(own["size"].sum()),
        )
        assert sum(measures["ledger"].values()) == pytest.approx(measures["pnl"])
        assert measures["pnl_low"] < measures["pnl"] < measures["pnl_high"]
        assert measures["markouts"]["at once"] == pytest.approx(measures["ledger"]["spread"])
    prints = (
        trades()
        .groupby(["time", "description"])
        .agg(low=("price", "min"), high=("price", "max"), most=("size", "max"))
    )
    matched = fills.join(prints, on=["time", "contract"], how="inner")
    assert len(matched) == len(fills) and (matched["size"] <= matched["most"]).all()
    is_fair = np.where(
        matched["side"] == "buy",
        matched["price"] >= matched["low"],
        matched["price"] <= matched["high"],
    )
    assert is_fair.all()
    assert "Grade of evidence: back-tested" in (out / "report.html").read_text()
    assert "--force" in run_command(capsys, "backtest", tiny_run("venue"), file, "--out", out)[2]


@pytest.mark.parametrize(
    ("switch", "overrides"),
    [
        ("loss", {"limits.loss": 1.0}),
        ("greek", {"limits.delta": 5.0, "limits.vega": 0.5}),
        ("stale", {"limits.stale_seconds": 600.0}),
    ],
)
def test_each_kill_switch_fires_for_the_learned_policy_and_for_a_users(switch, overrides):
    result = optmm.backtest(tiny_run("venue"), trades(), {"mine": mine}, overrides=overrides)
    for name in ("learned", "mine"):
        assert result.summary["policies"][name]["kill_switches"][switch] > 0
        replay = result.replays[name]
        killed, events = replay.steps[f"killed_{switch}"] > 0, replay.world.tape.events
        if switch == "stale":  # quotes come back with the feed
            gaps = np.diff(events["time"], prepend=-np.inf)
            assert np.isnan(replay.meetings["ask"][gaps > 600]).all()
        else:
            assert not replay.steps["volume"][killed].any()
    own = result.replays["mine"].steps  # which hedges only when a switch makes it
    assert own["ledger_hedge_cost"][own[f"killed_{switch}"] > 0].any()


def test_a_change_in_the_sensitivity_table_is_that_setting():
    result = optmm.backtest(tiny_run("venue"), trades())
    late = optmm.backtest(tiny_run("venue"), trades(), overrides={"execution.latency": 10})
    assert result.sensitivity["execution.latency=10"] == late.table["pnl"].to_dict()
    assert (result.table["pnl"] < pd.Series(result.sensitivity["costs.fee=0"])).all()


def test_days_of_the_fit_and_too_few_days_are_warned_of():
    early = trades().assign(
        time=trades()["time"] - pd.Timedelta(days=7),
        expiry=trades()["expiry"] - pd.Timedelta(days=7),
    )
    early = early.drop(columns="description")
    result = optmm.backtest(tiny_run("venue"), early, start=f"{early['time'].max():%Y-%m-%d}")
    assert "overlap the fit's" in result.warnings[-2] and "cannot tell" in result.warnings[-1]
    assert result.summary["policies"]["learned"]["pnl_low"] is None


def test_another_underlying_is_refused_unless_told():
    index = drawn_table(snapshots_venue(), 8)
    with pytest.raises(optmm.InputError, match="--any-underlying"):
        optmm.backtest(tiny_run("venue"), index)
    result = optmm.backtest(tiny_run("venue"), index, any_underlying=True)
    assert (result.summary["grade"], result.summary["currency"]) == ("replayed", "INR")
    assert result.table["volume"].min() > 0


@pytest.mark.parametrize(
    ("preset", "flags", "message"),
    [
        ("desk", (), "optmm train --history"),
        ("venue", ("--from", "2030-01-01"), "before --from"),
        ("venue", ("--from", "soon"), "--from"),
        ("venue", ("--set", "shift.vol=2"), "does not act on a recording"),
    ],
)
def test_bad_input_gets_one_message(capsys, file, preset, flags, message):
    code, stdout, stderr = run_command(capsys, "backtest", tiny_run(preset), file, *flags)
    assert (code, stdout) == (2, "") and message in stderr


def test_one_command_fits_trains_backtests_and_reports_across_a_stop(capsys, tmp_path):
    drawn_table(trades_venue(), 10).to_csv(file := tmp_path / "my trades.csv", index=False)
    run, flags = tmp_path / "run", tiny_flags("venue", **{"log.report": True})
    with mock.patch.object(TrainingProgress, "__call__", lambda *_: raise_signal(SIGINT)):
        code, stdout, _ = run_command(capsys, "train", "--history", file, "--out", run, *flags)
    assert code == 130
    _, *to_continue = shlex.split(stdout.splitlines()[-1])
    code, stdout, stderr = run_command(capsys, *to_continue)
    assert code == 0, stderr
    assert "Grade of evidence: back-tested" in stdout and "overlap" not in stderr
    summary = json.loads((run / "backtest" / "backtest.json").read_text())
    assert pd.Timestamp(summary["from"]).timestamp() >= int(optmm.load(run).spec.venue.fitted_until)
    assert all((run / page).stat().st_size > 10_000 for page in ("report.html", "fit.html"))
    assert "Money is in USD" in (run / "report.html").read_text()
    assert "No back-test" not in stderr
    assert (
        "--history and my trades.csv" in run_command(capsys, "train", "--resume", "--out", run)[2]
    )


def test_a_venues_run_is_evaluated_explained_exported_and_resumed(capsys, tmp_path):
    run = copy_of_tiny_run(tmp_path / "run", "venue")
    for command in (
        ("evaluate", "--stress", "all"),
        ("explain",),
        ("explain", "--step", 3),
        ("export",),
        ("report",),
    ):
        code, _, stderr = run_command(capsys, *command, run)
        assert code == 0, stderr
    assert optmm.explain(run)["effects"]["totals"]["volume"]["slopes"]["alpha"] < 0
    assert len(optmm.train(out=run, resume=True, iterations=4, progress=False).metrics) == 4
    assert pd.read_parquet(run / "days")["day"].tolist() == list(range(4 * 2 * 2))


def test_a_venues_run_quotes_a_chain():
    board = optmm.QuoteBoard(tiny_run("venue"), example_chain())
    quotes = board.requote(positions={board.contracts["contract"][20]: 3})
    assert_postable(quotes.table)
    assert arbitrage_profit(quotes.table) < 1e-9 and quotes.hedge * quotes.greeks.delta < 0
    flat = board.requote(positions={})
    assert ((flat.ask - flat.fair) / flat.vega < 3).all() and (flat.ask > flat.fair).mean() > 0.9
    assert quotes.ask.sum() < flat.ask.sum()  # a long book is offered cheaper
    assert "against COIN" in " ".join(quotes.to_dict()["warnings"])


def test_an_interval_covers_the_truth_about_as_often_as_it_says():
    rng, covered = np.random.default_rng(0), []
    for _ in range(60):
        shocks = rng.standard_normal(18)
        daily = shocks[1:] + 0.4 * shocks[:-1]
        _, low, high = block_interval(lambda days: daily[days].sum(), 17)  # noqa: B023
        covered.append(low < 0 < high)
    assert 0.87 < np.mean(covered) < 1


def test_an_expiry_in_a_gap_of_the_recording_is_warned_of():
    day = pd.to_datetime(trades()["time"], utc=True).dt.normalize()
    missing = day.unique()[3]
    whole, gappy = (
        [each for each in optmm.backtest(tiny_run("venue"), table).warnings if "in gaps" in each]
        for table in (trades(), trades()[day != missing])
    )
    assert whole == [] and f"expiries of {missing:%Y-%m-%d} fall" in gappy[0]
