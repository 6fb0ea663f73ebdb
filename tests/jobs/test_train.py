import hashlib
import io
import json

import numpy as np
import pandas as pd
import pytest
from rich.console import Console

import optmm
from cluster.checkpoints import latest_checkpoint
from cluster.run_folder import RunFolder
from env.settings import load_settings
from optmm.reports.terminal import progress
from tests.support.examples import write_example_chain, write_example_prices
from tests.support.in_process import run_command
from tests.support.runs import copy_of_tiny_run, tiny_flags
from tests.support.same_runs import assert_same_run, files_in

EVERY_STEP = {"log.step_days": "all"}
REPORTED = """iteration env_steps seconds bf cal shape cvar var pnl pnl_adjusted half_spread hedge
dual action_std lambda_arb atm_drift spread_fill_link wing_slope"""


def train(capsys, out, *flags, preset="paper", **overrides):
    arguments = ["--out", out, "--preset", preset, *tiny_flags(preset, **overrides), *flags]
    code, stdout, stderr = run_command(capsys, "train", *arguments)
    assert code == 0, stderr
    return stdout, stderr


def test_a_run_prints_plain_lines_and_stores_what_it_should(capsys, tmp_path):
    stdout, stderr = train(capsys, tmp_path, "--seed", 4, **{"log.report": True})
    lines = stdout.splitlines()
    assert [line.split()[1] for line in lines[:3]] == ["1/3", "2/3", "3/3"]
    assert "steps/s" in lines[0] and "\x1b" not in stdout
    assert "Learned score less constant's" in stdout and lines[-1] == f"Run: {tmp_path}"
    assert stderr.splitlines()[1:] == ["Tuning constant on this market, once."]
    assert stderr.startswith("Warning: The warm start's copy")
    assert json.loads((tmp_path / "settings.json").read_text())["seed"] == 4
    assert (tmp_path / "report.html").exists()

    metrics, days, steps = (
        pd.read_parquet(tmp_path / name) for name in ("metrics.parquet", "days", "steps")
    )
    assert set(REPORTED.split()) <= set(metrics) and np.isfinite(metrics).all(axis=None)
    assert metrics["env_steps"].tolist() == [192, 384, 576]
    assert metrics["seconds"].is_monotonic_increasing
    assert days["day"].tolist() == list(range(24))
    np.testing.assert_allclose(metrics["pnl"], days.groupby("iteration")["pnl"].mean() / 24)
    logged = steps.groupby("day")["pnl"].sum()
    assert logged.index.tolist() == [0, 8, 16]
    np.testing.assert_allclose(logged, days["pnl"][logged.index])


def test_a_terminal_gets_a_bar(monkeypatch):
    screen = io.StringIO()
    monkeypatch.setattr(progress, "Console", lambda: Console(file=screen, force_terminal=True))
    watch, settings = progress.TrainingProgress(), load_settings(overrides={"run.iterations": 2})
    watch(settings, {"iteration": 1, "env_steps": 1000, "seconds": 1.0, "day_pnl": 1.0})
    watch(settings, {"iteration": 2, "env_steps": 2000, "seconds": 1.5, "day_pnl": 7.0})
    assert "━" in screen.getvalue() and "2,000 steps/s  P&L 7.00 a day" in screen.getvalue()


def test_the_same_seed_gives_the_same_weights_and_logs(capsys, tmp_path):
    for name in ("first", "again"):
        train(capsys, tmp_path / name, **EVERY_STEP)
    assert_same_run(tmp_path / "again", tmp_path / "first")


@pytest.mark.parametrize("mode", ["action", "pid", "state"])
def test_every_logged_reward_follows_from_its_logged_parts(capsys, tmp_path, mode):
    overrides = {"dual.mode": mode, "constraints.shape": 1e-4, "objective.cvar_weight": 0.2}
    train(capsys, tmp_path, preset="tempting", **EVERY_STEP, **overrides)
    log = pd.read_parquet(tmp_path / "steps")
    lambda_arb = log.lambda_arb + (log.dual if mode == "action" else 0.0)
    penalty = log.lambda_shape * log["shape"] + lambda_arb * (log.bf + log.cal)
    np.testing.assert_allclose(log.pnl, log.pnl_quote + log.pnl_hedge, atol=1e-13)
    np.testing.assert_allclose(log.reward, log.pnl - penalty - log.lambda_cvar * log.cvar)
    move = log.groupby("day").spot.diff().shift(-1).dropna()
    np.testing.assert_allclose(
        log.pnl_hedge[move.index], (log.hedge * log.net_delta * move).dropna()
    )
    charge = log.get("constraint_charge", 0.0)
    np.testing.assert_allclose(log.training_reward, log.reward + log.tail_adjustment - charge)
    if mode != "action":
        shape = log.multiplier_shape * log["shape"] / 1e-4
        arbitrage = log.multiplier_arbitrage * (log.bf_hard + log.cal_hard) / 2e-6
        assert np.ptp(charge / (shape + arbitrage)) < 1e-9  # the one unit of reward


def test_a_budget_out_of_reach_ends_in_a_warning_and_a_bounded_multiplier(capsys, tmp_path):
    hopeless = {"constraints.shape": 1e-12, "dual.largest_multiplier": 0.003, "dual.mode": "pid"}
    _, stderr = train(capsys, tmp_path, **hopeless)
    assert "Warning: The shape constraint was not met" in stderr and "out of reach" in stderr
    multiplier = pd.read_parquet(tmp_path / "metrics.parquet")["multiplier_shape"]
    assert multiplier.max() == pytest.approx(0.003, rel=1e-4)


def test_a_run_keeps_its_chain_and_prices_and_resumes_without_them(capsys, tmp_path):
    chain, prices = write_example_chain(tmp_path / "c.csv"), tmp_path / "p.csv"
    header, *rows = write_example_prices(prices, 6, 900).read_text().splitlines(keepends=True)
    halves = [tmp_path / "early.csv", tmp_path / "late.csv"]
    for half, part in zip(halves, (rows[: len(rows) // 2], rows[len(rows) // 2 :]), strict=True):
        half.write_text(header + "".join(part))
    train(capsys, run := tmp_path / "run", "--chain", chain, "--prices", *halves)
    inputs = json.loads((run / "settings.json").read_text())["inputs"]
    assert inputs["chain"][0]["sha256"] == hashlib.sha256(chain.read_bytes()).hexdigest()
    assert [file["name"] for file in inputs["prices"]] == ["early.csv", "late.csv"]
    assert set(pd.read_parquet(run / "days")["source"]) == {0, 1, 2, 3}

    code, _, stderr = run_command(capsys, "train", "--out", run, "--resume", "--prices", halves[0])
    assert code == 2 and "--prices does not hold what the run was started with" in stderr
    chain.unlink()
    assert run_command(capsys, "train", "--out", run, "--resume", "--iterations", 4)[0] == 0
    assert pd.read_parquet(run / "metrics.parquet")["iteration"].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--set", "ppo.epoch=3"], "Did you mean ppo.epochs?"),
        (["--iterations", 0], "run.iterations = 0"),
        (["--seed", 1, "--set", "run.seed=2"], "disagree"),
        (["--preset", "floor"], "no preset 'floor'"),
        (["--chain", "absent.csv"], "absent.csv"),
        (["--prices", "absent.csv"], "absent.csv"),
        (["--market", __file__], "test_train.py"),
        (["--spot", 100], "--chain or --prices"),
        (["--prices", __file__, "--rate", 0.05], "--rate needs --chain"),
        (["--chain", __file__, "--session", "24h"], "--session needs --prices"),
        (["--set", "warm_start.teacher=inventory"], "no baseline 'inventory'"),
        (["--set", "surface.psi=[3, 0.1]"], "static arbitrage"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(capsys, tmp_path, flags, message):
    code, stdout, stderr = run_command(capsys, "train", "--out", tmp_path / "run", *flags)
    assert (code, stdout, stderr.count("\n")) == (2, "", 1) and message in stderr
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "already holds a run"),
        (["--resume", "--seed", 5], "run.seed is 0, not 5"),
        (["--resume", "--preset", "desk"], "its preset is paper, not desk"),
        (["--resume", "--iterations", 2], "has run 3 iterations"),
    ],
)
def test_a_run_is_never_overwritten(capsys, tmp_path, flags, message):
    before = files_in(run := copy_of_tiny_run(tmp_path / "run"))
    code, _, stderr = run_command(capsys, "train", "--out", run, *flags)
    assert code == 2 and message in stderr
    assert files_in(run) == before


def test_a_run_ends_once_validation_stops_improving_and_so_does_a_resumed_one(capsys, tmp_path):
    settings = {"run.patience": 2, "run.iterations": 60, "log.checkpoint_every": 2}
    settings |= {"ppo.learning_rate": 0.05, "pathwise.iterations": 0}  # it soon gets worse
    _, stderr = train(capsys, tmp_path, **settings)
    done = len(pd.read_parquet(tmp_path / "metrics.parquet"))
    scores = latest_checkpoint(RunFolder(str(tmp_path))).state["validation_scores"]
    assert done == 2 * len(scores) < 60 and max(scores) == scores[-3]
    assert f"stopped improving, after iteration {done}" in stderr

    train(capsys, tmp_path, "--resume", **settings)
    assert len(pd.read_parquet(tmp_path / "metrics.parquet")) == done
    assert optmm.load(tmp_path).settings.run.iterations == done
