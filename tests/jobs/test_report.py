import csv
import json
import os
import re
import tracemalloc
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import safetensors.numpy
from scipy.special import ndtr

from cluster.run_folder import RunFolder
from env.errors import InputError
from env.markets.kinds import make_market
from env.pricing.essvi import total_variance
from env.risk.scoring import Interval
from jobs.cli import main
from optmm.evaluation.contest import evaluate, evaluate_scenarios
from optmm.evaluation.market import stressed_markets
from optmm.evaluation.stored import store_evaluation
from optmm.explanation import explain
from optmm.reports.evidence import Evidence, gather
from optmm.reports.figures.style import house_style
from optmm.reports.page import Page, format_number
from optmm.reports.publishing import publish
from optmm.reports.sections.constraints import constraints_section
from optmm.reports.sections.realism import realism_section
from optmm.reports.sections.verdict import verdict_section
from optmm.reports.writing import short_names, write_report
from optmm.runs.request import Request
from optmm.runs.stored_run import StoredRun
from optmm.training.running import train
from tests.support.browser import open_tab
from tests.support.examples import write_example_chain, write_example_prices
from tests.support.pages import check_in_browser, read_tables
from tests.support.runs import copy_of_tiny_run, tiny_spec
from tests.support.s3 import BUCKET, s3_server

HOSTILE = '=1+1,"<img src=x onerror=alert(1)>$\\x{$ & {{7*7}} 期权'
HOSTILE_FILE = "<b>chain<script>.csv"
PAPER_FIGURES = {
    "step-pnl",
    "smiles",
    "training-reward",
    "training-penalties",
    "training-behaviour",
}


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """A run with all that a report can show."""
    root = tmp_path_factory.mktemp("desk")
    files = {
        "chain": write_example_chain(root / HOSTILE_FILE),
        "prices": [write_example_prices(root / "prices.csv", days=10, bar_seconds=900)],
    }
    budgets = {"constraints.vega": 1e-3, "constraints.gamma": 1e3, "log.step_days": "all"}
    train(tiny_spec("desk", **files, **budgets), root / HOSTILE, inputs=Request(**files).inputs)
    run = StoredRun.open(root / HOSTILE)
    markets = {None: run.spec, **stressed_markets(run.spec, ["gap_down"])}
    for evaluation in evaluate_scenarios(run, markets):
        store_evaluation(run, evaluation)
    assert write_report([root / HOSTILE]) == str(root / HOSTILE / "report.html")
    return root / HOSTILE


@pytest.fixture(scope="module")
def comparison(tmp_path_factory):
    """A finished run, one without a checkpoint yet, and one that has only just begun."""
    root = tmp_path_factory.mktemp("comparison")
    runs = [copy_of_tiny_run(root / name) for name in (HOSTILE, "_training", "begun")]
    wind_back(runs[1], "policy")
    wind_back(runs[2], "policy", "metrics.parquet", "days", "steps")
    with pytest.raises(SystemExit, match="0"):
        main(["report", *map(str, runs), "--out", str(root / "all")])
    return root / "all"


@pytest.fixture(scope="module")
def evidence(tmp_path_factory):
    return gather(StoredRun.open(copy_of_tiny_run(tmp_path_factory.mktemp("paper") / "run")), "run")


@pytest.fixture(scope="module")
def tab():
    with open_tab() as opened:
        yield opened


def wind_back(run, *not_yet_written):
    edit_settings(run, lambda stored: stored["settings"]["run"].update(iterations=50))
    for name in not_yet_written:
        RunFolder(str(run)).remove(name)


def edit_settings(run, change):
    stored = json.loads((run / "settings.json").read_text())
    change(stored)
    (run / "settings.json").write_text(json.dumps(stored))


def var_and_cvar(pnl):
    quantile = np.quantile(pnl, 0.05, method="inverted_cdf")
    return -quantile, -quantile + np.maximum(quantile - pnl, 0.0).mean() / 0.05


def scores_of(days):
    by_policy = days.groupby("policy")["pnl"]
    return 0.5 * by_policy.mean() - 0.5 * by_policy.agg(lambda pnl: var_and_cvar(pnl)[1])


@pytest.mark.parametrize("width", [400, 1400])
def test_every_figure_is_drawn_and_readable_with_no_network(tab, desk, width):
    figures = check_in_browser(tab, desk / "report.html", width)
    own = {"ledger", "day-greeks", "day-inventory", "stress-scores", "constraint-vega", "drivers"}
    own.add("ladder")
    assert set(figures) >= PAPER_FIGURES | own | {"calibration-term"}
    for name, words in figures.items():
        assert name == "drivers" or any(re.search(r"\w \(.+\)$", each) for each in words), name
    assert tab.value_of("document.querySelector('h1').textContent") == HOSTILE
    assert tab.value_of("document.querySelector('section').id") == "realism"
    assert HOSTILE_FILE in tab.value_of("document.body.innerText")


@pytest.mark.parametrize("width", [400, 1400])
def test_runs_are_compared_on_shared_axes(tab, comparison, width):
    figures = check_in_browser(tab, comparison / "report.html", width)
    for name in PAPER_FIGURES - {"smiles"}:
        assert "./_training" in figures[name]
        assert any(word.startswith(HOSTILE[:15]) for word in figures[name])
    text = tab.value_of("document.body.innerText")
    assert "begun has no verdict yet" in text
    assert "unfinished: 3 of 50 iterations" in text


def test_each_figure_is_also_a_vector_file(desk):
    names = re.findall(r'<figure id="figure-([^"]+)"', (desk / "report.html").read_text())
    assert {path.name for path in (desk / "figures").iterdir()} == {
        f"{name}.{kind}" for name in names for kind in ("pdf", "svg")
    }
    for name in names:
        pdf = (desk / "figures" / f"{name}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf


def test_the_verdict_and_the_ledger_are_those_of_the_stored_days(desk):
    tables = read_tables(desk / "report.html")
    days = pd.read_parquet(desk / "evaluations" / "unstressed.parquet")
    scores, stressed = (
        scores_of(days),
        scores_of(pd.read_parquet(desk / "evaluations/gap_down.parquet")),
    )
    assert set(tables["scores"]) == {"learned", "anchor", "constant", "inventory", "filter"}
    for policy, own in days.groupby("policy"):
        *shown, lead = tables["scores"][policy].values()
        quote_pnl = own["pnl_quote"].sum() / own["steps"].sum()
        var, cvar = var_and_cvar(own["pnl"])
        assert shown == pytest.approx(
            [scores[policy], own["pnl"].mean(), -var, -cvar, quote_pnl, 0]
        )
        assert tables["scores"][policy]["1 day in 20 makes less than"] == own["pnl"].min()
        if policy != "learned":
            assert lead[0] == pytest.approx(scores["learned"] - scores[policy])
        *terms, total = (row[policy] for row in tables["ledger-terms"].values())
        assert terms == pytest.approx(list(own.filter(like="ledger_").mean()))
        assert sum(terms) == pytest.approx(total)
        assert tables["stress-scores"]["gap_down"][policy] == pytest.approx(stressed[policy])
    median = np.sort(days.query("policy == 'learned'")["pnl"])[8]
    assert f"ended at {format_number(median)}." in (desk / "report.html").read_text()


def test_the_training_numbers_are_those_of_the_logs(desk):
    tables = read_tables(desk / "report.html")
    steps, days = pd.read_parquet(desk / "steps"), pd.read_parquet(desk / "days")
    count, mean, *tail = tables["step-tail"][HOSTILE].values()
    var, cvar = var_and_cvar(steps["pnl"])
    assert [count, mean, *tail] == pytest.approx(
        [len(steps), steps["pnl"].mean(), -var, -cvar], rel=1e-12
    )
    last = steps[steps["iteration"] == 3]
    assert list(tables["progress"][HOSTILE].values()) == pytest.approx(
        [
            len(days),
            (steps.groupby("day")["reward"].sum() > 0).sum(),
            *last[["reward", "hedge", "half_spread"]].mean(),
            days[days["iteration"] == 3]["action_std"].mean(),
        ]
    )
    vega, gamma = tables["budgets"]["vega"], tables["budgets"]["gamma"]
    assert vega["Cost, end of training"] == pytest.approx(last["vega"].abs().mean())
    assert (vega["In training"], gamma["In training"]) == ("missed", "met")


def test_a_name_is_no_formula_in_the_csv(desk):
    rows = list(csv.DictReader((desk / "verdict.csv").read_text().splitlines()))
    assert {row["run"] for row in rows} == {"'" + HOSTILE}
    shown = read_tables(desk / "report.html")["scores"]
    assert {row["policy"]: float(row["score"]) for row in rows} == {
        policy: row["Score"] for policy, row in shown.items()
    }
    for row in rows:  # the file keeps the released sign
        assert float(row["pnl_cvar"]) == -shown[row["policy"]]["Mean of those days"]


def test_the_page_opens_with_what_was_real(desk, evidence):
    sources = read_tables(desk / "report.html")["sources"]
    assert {part: row["Source"] for part, row in sources.items()} == {
        "Surface": "fitted",
        "Spot": "your data",
        "Customers": "simulated",
        "Fills": "simulated",
        "Costs": "assumed",
    }
    dates = pd.read_parquet(desk / "prices.parquet")["date"]
    assert f"2 days ({dates[8]} to {dates[9]}) to evaluate" in sources["Spot"]["How"]
    invented = realism_section([evidence])
    assert invented.findings[0].text.startswith("Grade of evidence: simulated.")
    assert {row[1].text for row in invented.tables[0].rows} == {"assumed", "simulated"}


def test_money_is_also_given_for_a_real_contract(desk):
    days = pd.read_parquet(desk / "evaluations/unstressed.parquet").query("policy == 'learned'")
    spot = json.loads((desk / "market.json").read_text())["spot"]
    in_currency = days["pnl"] / 100 * spot * 100
    assert (
        f"makes {in_currency.mean():,.0f} on average, and 1 day in 20 makes less than "
        f"{in_currency.min():,.0f}."
    ) in (desk / "report.html").read_text()


def test_the_ladder_is_the_policys_quotes_beside_black_scholes(desk):
    run = StoredRun.open(desk)
    explanation, tables = explain(run), read_tables(desk / "report.html")
    state = explanation["state"]
    spot, years = state["spot"], run.market.maturities_at(np.array([state["step"]]))[0]
    for index, fair in enumerate(zip(*state["fair"].values(), strict=True)):
        reach = 1.25 * np.sqrt(run.spec.surface.theta[index])
        strikes = 100 * np.exp(np.linspace(-reach, reach, 5))
        ladder = pd.DataFrame(tables[f"ladder-{index}"]).T
        assert list(ladder.index) == [f"{strike:.2f}" for strike in strikes]
        total_vol = np.sqrt(total_variance(np.log(strikes / spot), *fair))
        d_plus = np.log(spot / strikes) / total_vol + total_vol / 2
        calls = spot * ndtr(d_plus) - strikes * ndtr(d_plus - total_vol)
        assert list(ladder["Call fair"]) == pytest.approx(calls, abs=1e-7)
        assert list(ladder["Put fair"]) == pytest.approx(calls + strikes - spot, abs=1e-7)
    option = explanation["effects"]["options"]["at the money"]  # before rounding to the tick
    assert option["maturity"] == years[3]
    row = tables["ladder-3"][f"{option['strike']:.2f}"]
    assert 0 <= option["quantities"]["bid"]["value"] - row["Call bid"] < 0.002
    assert 0 <= row["Call ask"] - option["quantities"]["ask"]["value"] < 0.002


def test_every_count_of_days_to_expiry_says_of_which_kind(desk):
    page = (desk / "report.html").read_text()
    assert "7 trading days" in page and "calendar days out" in page
    assert not re.search(r"\d d\b", re.sub("<[^>]*>", " ", page))


def test_users_own_parts_are_named_in_the_opening(desk):
    run = StoredRun.open(desk)
    own = {"market.price_process": "rough", "flow.model": "bursts", "flow.fills": "queue"}
    spec = replace(run.spec, prices=None).with_overrides(own | {"rewards.calm": 0.25})
    market = make_market(replace(run.spec, prices=None))
    with_parts = SimpleNamespace(spec=spec, market=market)
    section = realism_section([Evidence("run", with_parts, {}, None, None, None)])
    how = {part: text for part, _, text in section.tables[0].rows}
    assert "your own price process, “rough”" in how["Spot"]
    assert "your own flow model, “bursts”" in how["Customers"]
    assert "your own fill model, “queue”" in how["Fills"]
    assert "“calm” at 0.25" in how["Reward"]


def test_the_training_score_says_when_its_markets_were_drawn(evidence):
    ranged = evidence.run.spec.with_overrides({"ranges.flow.intensity": [0.4, 1.6]})
    with house_style():
        usual, drawn = (
            verdict_section([each]).charts[-1].caption
            for each in (evidence, replace(evidence, run=SimpleNamespace(spec=ranged)))
        )
    assert "ranges" in drawn and "ranges" not in usual


def test_users_names_for_policies_and_constraints_stay_text(tab, evidence, tmp_path):
    evaluation, constraint = evidence.policy.evaluation, "../<b>\\g<1>"
    names = ["_mine", HOSTILE * 3]
    policies = evaluation.policies | dict.fromkeys(names, evaluation.policies["anchor"])
    settings = evidence.run.spec.settings
    budgets = settings.constraints.model_copy(update={constraint: 1.0})
    spec = replace(evidence.run.spec, settings=settings.model_copy(update={"constraints": budgets}))
    theirs = replace(
        evidence,
        run=replace(evidence.run, spec=spec),
        metrics=evidence.metrics | {f"cost_{constraint}": evidence.metrics["shape"]},
        policy=replace(evidence.policy, evaluation=replace(evaluation, policies=policies)),
    )
    with house_style():
        page = Page("run", [], [verdict_section([theirs]), constraints_section([theirs])])
        publish(page, RunFolder(str(tmp_path)))
    figures = check_in_browser(tab, tmp_path / "report.html", 400)
    assert all("./_mine" in figures[name] for name in ("lead", "daily-pnl", "score"))
    tables = read_tables(tmp_path / "report.html")
    assert list(tables["scores"])[-2:] == names and list(tables["budgets"]) == [constraint]
    assert (tmp_path / "figures/constraint-0.svg").exists()


@pytest.mark.parametrize(
    ("anchor", "constant", "tone", "words"),
    [
        ((9, 8, 10), (2, 1, 3), "good", "beats the best baseline, constant."),
        ((9, 8, 10), (2, -1, 3), "open", "cannot be told from the best baseline, constant."),
        ((-3, -4, -2), (2, 1, 3), "bad", "trails the best baseline, anchor."),
        ((-2, -3, -1), (-4, -9, 1), "bad", "It trails anchor."),
    ],
)
def test_the_verdict_follows_the_intervals(evidence, anchor, constant, tone, words):
    evidence.policy.evaluation.leads.update(anchor=Interval(*anchor), constant=Interval(*constant))
    (finding,) = verdict_section([evidence]).findings
    assert finding.tone == tone
    assert words in finding.text


def test_an_evaluation_of_an_earlier_policy_is_not_reported(tmp_path):
    folder = copy_of_tiny_run(tmp_path / "run")
    store_evaluation(earlier := StoredRun.open(folder), evaluate(earlier, days=5))
    assert gather(StoredRun.open(folder), "run").policy.evaluation.days == 5
    weights = safetensors.numpy.load(earlier.weights)
    weights["actor.0.bias"] = weights["actor.0.bias"] + 1
    safetensors.numpy.save_file(weights, folder / "policy" / "weights.safetensors")
    assert gather(StoredRun.open(folder), "run").policy.evaluation.days == 16


def test_ten_million_steps_are_never_held_at_once(tmp_path):
    run = copy_of_tiny_run(tmp_path / "run")
    wind_back(run, "policy", "steps")
    pnl = np.random.default_rng(0).standard_t(3, 50_000)
    RunFolder(str(run)).write_table("steps/0.parquet", pa.table({"pnl": pnl}))
    for part in range(1, 200):
        os.link(run / "steps/0.parquet", run / f"steps/{part}.parquet")
    opened = StoredRun.open(run)
    tracemalloc.start()
    try:
        steps, peak = gather(opened, "run").steps, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert steps.size == 10_000_000
    assert steps.tail == pytest.approx(var_and_cvar(pnl))
    assert peak < steps.size  # a byte a step


def test_a_run_behind_a_uri_gets_its_report_there(tmp_path, monkeypatch):
    run = copy_of_tiny_run(tmp_path / "run")
    wind_back(run, "policy", "metrics.parquet", "checkpoints")
    with s3_server() as environment:
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        remote = RunFolder(f"s3://{BUCKET}/reported")
        for path in filter(Path.is_file, run.rglob("*")):
            remote.write_bytes(path.relative_to(run).as_posix(), path.read_bytes())
        assert write_report([remote.location]) == f"s3://{BUCKET}/reported/report.html"
        (tmp_path / "page.html").write_bytes(remote.read_bytes("report.html"))
        assert remote.list("figures") == ["step-pnl.pdf", "step-pnl.svg"]
    shown = read_tables(tmp_path / "page.html")["step-tail"]["reported"]
    assert shown["Mean P&L a step"] == pytest.approx(pd.read_parquet(run / "steps")["pnl"].mean())


def cut_short(path):
    path.write_bytes(path.read_bytes()[:50])


def rewritten(change):
    return lambda path: pq.write_table(change(pq.read_table(path)), path)


def with_nan_pnl(table):
    return table.drop_columns("pnl").append_column("pnl", [np.full(len(table), np.nan)])


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("settings.json", Path.unlink),
        ("settings.json", cut_short),
        ("settings.json", lambda path: edit_settings(path.parent, lambda s: s.update(format=99))),
        (
            "settings.json",
            lambda path: edit_settings(path.parent, lambda s: s.update(inputs={"a": 1})),
        ),
        ("metrics.parquet", Path.unlink),
        ("metrics.parquet", cut_short),
        ("metrics.parquet", rewritten(lambda table: table.drop_columns("hedge"))),
        ("metrics.parquet", rewritten(lambda table: table.slice(0, 0))),
        ("days/*", cut_short),
        ("steps/*", cut_short),
        ("steps/*", rewritten(with_nan_pnl)),
        ("steps/*", rewritten(lambda table: table.drop_columns("pnl"))),
        ("policy/policy.json", Path.unlink),
        ("policy/weights.safetensors", cut_short),
    ],
)
def test_a_damaged_run_is_refused_with_the_name_of_the_file(tmp_path, pattern, damage):
    run = copy_of_tiny_run(tmp_path / "run")
    path = max(run.glob(pattern))
    damage(path)
    with pytest.raises(InputError, match=re.escape(str(path))):
        write_report([run])
    assert not (run / "report.html").exists()


def test_names_are_as_short_as_keeps_them_apart():
    assert short_names(["/a/x/run", "/b/x/run", "/c"]) == ["a/x/run", "b/x/run", "c"]
    assert short_names(["/runs/line\nbreak\udcff"]) == ["line\\nbreak\\udcff"]


@pytest.mark.parametrize(
    ("value", "text"),
    [(-0.0, "0"), (12345, "12,345"), (-1234.56, "−1,235"), (0.74316, "0.7432"), (np.nan, "nan")],
)
def test_numbers_keep_four_digits(value, text):
    assert format_number(value) == text
