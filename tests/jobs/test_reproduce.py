import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from env.errors import InputError
from env.markets.inputs import make_spec
from env.markets.quoting import make_quoter
from env.risk.scoring import Interval
from env.settings.loading import flatten, load_settings
from jobs.cli import main
from optmm.reproduction.claims import CLAIMS, Claim
from optmm.reproduction.protocol import plan
from optmm.reproduction.running import reproduce
from tests.support.browser import open_tab
from tests.support.pages import check_in_browser, read_tables

TINY = {
    "market.steps": 10,
    "run.iterations": 8,
    "rollout.days": 1,
    "warm_start.steps": 5,
    "ppo.epochs": 1,
}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reproduce") / "out"
    flags = [f"--set={key}={value}" for key, value in TINY.items()]
    with pytest.raises(SystemExit, match="0"):
        main(["reproduce", "--out", str(folder), "--seeds", "2", "--workers", "0", *flags])
    return folder


def settings_of(experiment):
    return load_settings("paper", overrides=experiment.overrides)


def test_the_protocol_is_the_papers():
    experiments = plan(5, {})
    assert len({each.folder for each in experiments}) == 2 * 4 * 5
    settings = settings_of(experiments[0])
    ppo, penalty = settings.ppo, settings.penalty
    assert (settings.run.iterations, settings.rollout.days, settings.market.steps) == (8, 1, 780)
    assert (ppo.learning_rate, ppo.gamma, ppo.gae_lambda) == ((3e-4, 3e-4), 0.99, 0.95)
    assert (penalty.lambda_shape, penalty.lambda_arb) == ((0, 0.5), (0, 0.05))
    for settings in map(settings_of, experiments):
        assert (settings.cvar.estimator, settings.cvar.scenarios) == ("sampled", (16, 64))
        assert settings.pathwise.iterations == 0


def test_an_ablation_removes_its_part_and_no_other():
    full, no_arbitrage, no_cvar, no_warm_start = plan(1, {})[:4]

    def changes(experiment):
        ours, theirs = (set(flatten(settings_of(e).model_dump())) for e in (experiment, full))
        return dict(ours - theirs)

    assert changes(no_cvar) == {"penalty.lambda_cvar": (0, 0)}
    assert changes(no_warm_start) == {"warm_start.steps": 0}
    assert changes(no_arbitrage) == {"penalty.lambda_arb": (0, 0), "dual.mode": "pid"}
    assert not make_quoter(make_spec("paper", overrides=no_arbitrage.overrides)).dual_is_priced


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (0.1, 0.9, "holds"),
        (-1, 0.5, "undecided"),
        (-1, 2, "undecided"),
        (0, 0, "fails"),
        (2, 3, "fails"),
    ],
)
def test_a_verdict_needs_the_whole_interval(low, high, verdict):
    assert Claim("", "", "", (0, 1)).verdict(Interval((low + high) / 2, low, high)) == verdict


def test_the_claims_follow_from_the_artifacts(out):
    claims = pd.read_csv(out / "claims.csv").query("budget == 'paper'").set_index("claim")
    steps = pd.read_csv(out / "artifacts/step_log.csv").query("budget == 'paper'")
    runs = pd.read_csv(out / "artifacts/run_log.csv").query("budget == 'paper'")
    assert len(claims) == len(CLAIMS)
    assert (len(steps), len(runs)) == (2 * 8 * 10, 4 * 2 * 8)

    by_day = steps.groupby(["seed", "iteration"])
    hedge, pnl = by_day["hedge"].mean().unstack(), runs.groupby(["variant", "seed"])["pnl"].mean()
    by_seed = {
        "VaR at 5% is about -1.31": steps.groupby("seed")["pnl"].agg(lambda x: np.sort(x)[3]),
        "CVaR at 5% is about -2.16": steps.groupby("seed")["pnl"].agg(
            lambda x: np.sort(x)[:4].mean()
        ),
        "Adjusted P&L is positive on 6 of 8 days": (by_day["reward"].sum() > 0)
        .unstack()
        .sum(axis=1),
        "The hedge rises, from 0.41 to 0.53": (hedge[7] + hedge[8] - hedge[1] - hedge[2]) / 2,
        "No CVaR: mean returns rise": pnl["no-cvar"] - pnl["full"],
    }
    for claim, values in by_seed.items():
        expected = values.mean() + stats.t.ppf([0.5, 0.025, 0.975], 1) * stats.sem(values)
        assert list(claims.loc[claim, ["mean", "low", "high"]]) == pytest.approx(expected, abs=1e-9)
        shown = read_tables(out / "report.html")["claims"][claim]["The paper's budget"]
        assert shown == pytest.approx(expected, abs=1e-9)


def test_the_arrays_and_settings_are_those_of_the_runs(out):
    run = out / "runs/converged/no-cvar/seed-0"
    with np.load(out / "artifacts/artifacts.npz") as arrays:
        logged = pd.read_parquet(run / "steps")["pnl"]
        assert np.array_equal(arrays["converged/no-cvar/step_pnl"][0], logged)
    stored = json.loads((out / "artifacts/settings.json").read_text())
    assert stored["seeds"] == [0, 1]
    used = json.loads((run / "settings.json").read_text())["settings"]
    assert stored["settings"]["converged"]["no-cvar"] == used


def test_the_page_is_readable_and_owns_up_to_departures(out):
    with open_tab() as tab:
        for width in (400, 1400):
            assert len(check_in_browser(tab, out / "report.html", width)) == 12
        assert "not the paper's protocol: market.steps = 10" in tab.value_of(
            "document.body.innerText"
        )


@pytest.mark.parametrize(
    ("departures", "resume", "message"),
    [
        (TINY, False, "already holds a reproduction"),
        (TINY | {"ppo.epochs": 2}, True, "ppo.epochs is 1, not 2"),
        ({"run.seed": 3}, False, "chooses run.seed itself"),
        ({"run.iterations": 2}, False, "at least 8"),
        ({"warm_start.teacher": "nope"}, False, "no baseline 'nope'"),
        ({"ppo.epoch": 2}, False, "Did you mean ppo.epochs"),
    ],
)
def test_what_would_spoil_a_reproduction_is_refused(out, departures, resume, message):
    before = (out / "claims.csv").stat().st_mtime_ns
    with pytest.raises(InputError, match=message):
        reproduce(str(out), 2, 0, departures, resume)
    assert (out / "claims.csv").stat().st_mtime_ns == before
