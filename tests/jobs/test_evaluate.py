import json
from dataclasses import replace

import numpy as np
import pytest
import safetensors.numpy

from env.data.prices import read_prices
from env.errors import InputError
from env.fitting.synthetic import synthetic_bars
from env.numerics.streams import Days, Purpose
from env.policies.rollout import run_days
from optmm.evaluation.market import changed_market
from optmm.evaluation.stored import stored_evaluations
from optmm.runs.stored_run import StoredRun, store_policy
from optmm.training.running import train
from tests.support.examples import write_example_prices
from tests.support.in_process import run_command
from tests.support.runs import copy_of_tiny_run, tiny_spec


@pytest.fixture
def run(tmp_path):
    return copy_of_tiny_run(tmp_path / "run")


def evaluate(capsys, run, *flags):
    code, stdout, stderr = run_command(capsys, "evaluate", run, "--json", *flags)
    assert code == 0, stderr
    return json.loads(stdout)


def test_the_json_follows_from_the_days_played(capsys, run):
    result, stored = evaluate(capsys, run, "--days", 40, "--seed", 3), StoredRun.open(run)
    steps = run_days(
        stored.market, stored.policy, Days(3, Purpose.EVALUATION, 0, range(40))
    ).records
    pnl, learned = steps["pnl"].sum(0), result["policies"]["learned"]
    worst = np.sort(pnl)[:2].mean()
    assert result["days"] == 40 and list(result["policies"]) == ["learned", "anchor", "constant"]
    assert learned["pnl_mean"] == pytest.approx(pnl.mean())
    assert learned["pnl_cvar"] == pytest.approx(-worst)
    assert learned["score"] == pytest.approx((pnl.mean() + worst) / 2)
    assert learned["pnl_quote_per_step"] == pytest.approx(steps["pnl_quote"].mean())
    assert learned["arbitrage_steps"] == steps["arbitrage"].sum()
    for name, lead in result["paired"].items():
        assert lead["mean"] == pytest.approx(learned["score"] - result["policies"][name]["score"])
        assert lead["low"] < lead["mean"] < lead["high"]


def test_workers_change_nothing(capsys, run):
    flags = ("--days", 9, "--set", "rollout.block_days=2")
    assert evaluate(capsys, run, *flags) == evaluate(capsys, run, *flags, "--workers", 2)


def test_the_desk_gives_its_ledger_greeks_and_stress(capsys, tmp_path):
    run = copy_of_tiny_run(tmp_path / "run", "desk")
    result = evaluate(capsys, run, "--stress", "thin_flow")
    assert list(result["paired"]) == ["anchor", "constant", "inventory", "filter"]
    for name, policy in result["policies"].items():
        assert sum(policy["ledger"].values()) == pytest.approx(policy["pnl_mean"])
        assert policy["greeks"]["vega"] > 0
        assert result["stress"]["thin_flow"]["policies"][name]["fills"] < policy["fills"]
    stdout = run_command(capsys, "evaluate", run, "--stress", "all", "--days", 4)[1]
    assert "Ledger: fees" in stdout and "off_family" in stdout


def test_the_fullest_evaluation_of_the_current_policy_is_kept(capsys, run):
    kept = evaluate(capsys, run, "--days", 12)
    evaluate(capsys, run, "--days", 4)
    evaluate(capsys, run, "--days", 20, "--set", "flow.intensity=0.1")
    stored = StoredRun.open(run)
    assert stored_evaluations(stored)[None].summary == kept
    weights = safetensors.numpy.load(stored.weights)
    weights["observation_shift"] = weights["observation_shift"] + 1
    store_policy(stored.folder, stored.market, weights)
    assert stored_evaluations(StoredRun.open(run)) == {}


def test_replayed_days_come_after_all_that_training_saw(tmp_path):
    prices = read_prices(write_example_prices(tmp_path / "prices.csv", 14, 900))

    def days(chosen):
        return replace(prices, dates=prices.dates[chosen], prices=prices.prices[chosen])

    train(replace(tiny_spec(), prices=days(slice(10))), str(tmp_path / "run"))
    run = StoredRun.open(tmp_path / "run")
    assert run.market.prices.dates(Purpose.EVALUATION) == list(prices.dates[8:10])
    assert changed_market(run, {}, days(slice(5, 14))).prices.dates == prices.dates[8:]
    with pytest.raises(InputError, match="needs later ones"):
        changed_market(run, {}, days(slice(8)))
    with pytest.raises(InputError, match="would evaluate on training days"):
        changed_market(run, {"replay.evaluation_share": 0.5}, None)


def test_undated_prices_take_the_date_that_is_given(capsys, run, tmp_path):
    bars = synthetic_bars(1, 900)
    bars.assign(time=bars["time"].dt.time).to_csv(undated := tmp_path / "bars.csv", index=False)
    for flags, is_warned in (([], True), (["--date", "2024-02-26"], False)):
        code, _, stderr = run_command(capsys, "evaluate", run, "--prices", undated, *flags)
        assert code == 0 and ("give --date" in stderr) == is_warned


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--days", 0], "evaluation.days = 0"),
        (["--seed", -1], "--seed -1"),
        (["--set", "ppo.epochs=1"], "only acts in training"),
        (["--set", "cvar.level=0.1"], "only acts in training"),
        (["--set", "flow.intensty=1"], "Did you mean flow.intensity?"),
        (["--stress", "meteor"], "meteor"),
        (["--prices", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_flags_get_one_message(capsys, run, flags, message):
    code, stdout, stderr = run_command(capsys, "evaluate", run, *flags)
    assert (code, stdout, stderr.count("\n")) == (2, "", 1) and message in stderr


@pytest.mark.parametrize(
    "name", ["settings.json", "policy/policy.json", "policy/weights.safetensors"]
)
@pytest.mark.parametrize("content", [None, b"", b'{"format": 1}', b'{"format": 99}'])
def test_a_missing_damaged_or_newer_file_is_named(capsys, run, name, content):
    (run / name).unlink() if content is None else (run / name).write_bytes(content)
    code, _, stderr = run_command(capsys, "evaluate", run)
    assert code == 2 and name in stderr
