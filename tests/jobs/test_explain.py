import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
import torch

from env.differentiable import sensitivities as closed
from env.differentiable.paper_step import paper_flow, quote_surface
from env.differentiable.quotes import make_quotes
from env.differentiable.surface import Deformation, tensor_surface, total_variance
from env.errors import InputError
from env.settings.actions import Controls
from optmm.explanation import explain
from optmm.explanation.states import sample_days
from optmm.runs.stored_run import StoredRun
from tests.support.in_process import run_command
from tests.support.policies import handmade_run, linear_weights
from tests.support.runs import tiny_run

each_market = pytest.mark.parametrize("preset", ["paper", "desk"])


def printed(capsys, *arguments):
    code, stdout, stderr = run_command(capsys, "explain", *arguments)
    assert code == 0, stderr
    return stdout


def record_of(run, state):
    """What the market itself recorded at a typical state."""
    observations, records = sample_days(run)
    (record,) = records[(observations == list(state["observation"].values())).all(-1)]
    return record


@pytest.mark.parametrize("preset", ["paper", "tempting"])
def test_the_totals_are_what_the_paper_market_recorded(tmp_path, preset):
    run = handmade_run(tmp_path, preset)
    explanation = explain(run)
    record = record_of(run, explanation["state"])
    totals = {name: each["value"] for name, each in explanation["effects"]["totals"].items()}
    assert totals["lots_sold"] + totals["lots_bought"] == pytest.approx(record["fills"], rel=1e-4)
    assert totals["edge"] == pytest.approx(record["pnl_quote"], rel=1e-4)
    assert totals["half_spread"] == pytest.approx(record["half_spread"], rel=1e-4)
    assert totals["delta_at_risk"] == pytest.approx(record["hedge"] * record["net_delta"], rel=1e-4)
    for name, control in explanation["controls"].items():
        assert control["value"] == pytest.approx(record[name], abs=1e-6)


def test_the_totals_are_what_the_desk_expected_of_even_flow(tmp_path):
    even = {"flow.model": "poisson", "flow.imbalance_sd": 0.0, "flow.skew_imbalance_sd": 0.0}
    run = handmade_run(tmp_path, "desk", {**even, "contracts.tick": 0.0, "flow.turnout": 2.0})
    explanation = explain(run)
    record, totals = record_of(run, explanation["state"]), explanation["effects"]["totals"]
    fills = totals["lots_sold"]["value"] + totals["lots_bought"]["value"]
    assert fills == pytest.approx(record["expected_fills"], rel=1e-4)
    assert totals["half_spread"]["value"] == pytest.approx(record["half_spread"], rel=1e-4)
    assert totals["delta_at_risk"]["slopes"]["hedge"] == pytest.approx(-record["net_delta"])


@pytest.mark.parametrize("control", ["alpha", "psi_scale", "rho_shift"])
def test_the_slopes_are_the_closed_forms(tmp_path, control):
    run = handmade_run(tmp_path)
    explanation, spec = explain(run), run.spec
    tensor = partial(torch.tensor, dtype=torch.float64)
    at = Controls(*(each["value"] for each in explanation["controls"].values()))
    spot, alpha = tensor(explanation["state"]["spot"]), tensor(at.alpha)
    k = tensor(np.linspace(-0.35, 0.35, 21))
    quote = partial(quote_surface, spec, tensor_surface(explanation["state"]["estimate"].values()))
    deformation = Deformation(*tensor([1.0, at.rho_shift, at.psi_scale]))
    surface, slope = quote(deformation), closed.surface_slope(quote, deformation, control)
    option = closed.option_slopes(surface, slope, k, tensor(spec.maturities), spot)
    total_vol = total_variance(surface, k).sqrt()
    half_spread = closed.half_spread_slope(total_vol, option, spot, alpha, 0.1, control)
    flow = paper_flow(spec, make_quotes(surface, k, spot, alpha, 0.1), k, spot, 30.0)
    ask, bid, ask_fills, bid_fills = closed.quote_slopes(option.mid, half_spread, flow, 35.0)
    truth = (option.mid, bid, ask, bid_fills, ask_fills, option.delta, 0.01 * option.vega)
    for column, each in zip((8, 10, 12), explanation["effects"]["options"].values(), strict=True):
        assert each["strike"] == pytest.approx((spot * k[column].exp()).item())
        ours = [quantity["slopes"][control] for quantity in each["quantities"].values()]
        np.testing.assert_allclose(ours, [t[3, column] for t in truth], rtol=1e-5, atol=1e-8)


def test_on_the_desk_the_tick_hides_no_slope(tmp_path):
    options = explain(handmade_run(tmp_path, "desk"))["effects"]["options"]
    for option in options.values():
        quantities = option["quantities"]
        assert quantities["ask"]["slopes"]["alpha"] > 0 > quantities["bid"]["slopes"]["alpha"]
        assert quantities["ask_fills"]["slopes"]["theta_scale"] < 0
        assert quantities["bid_fills"]["slopes"]["theta_scale"] > 0


@each_market
def test_it_finds_the_drivers_that_were_planted(tmp_path, preset):
    links = {
        ("rho_shift", "skew"): -0.02,
        ("hedge", "time_of_day"): 0.2,
        ("hedge", "return_1"): 0.01,
    }
    run = handmade_run(tmp_path, preset, weights=partial(linear_weights, links=links))
    drivers, sample = explain(run)["drivers"], sample_days(run)
    strongest = drivers["rho_shift"][0]
    assert (strongest["observation"], strongest["share"]) == ("skew", 1.0)
    assert strongest["effect"] == pytest.approx(-sample.records["rho_shift"].std(), rel=0.01)
    assert [each["observation"] for each in drivers["hedge"] if each["share"]] == [
        "time_of_day",
        "return_1",
    ]
    assert not any(each["share"] or each["effect"] for each in drivers["alpha"])


def test_the_typical_state_is_near_the_middle(tmp_path):
    observation = explain(handmade_run(tmp_path))["state"]["observation"]
    assert max(abs(observation[name]) for name in ("skew", "curvature", "time_of_day")) < 0.8


@each_market
def test_every_logged_day_can_be_explained(preset):
    run, log = StoredRun.open(tiny_run(preset)), pd.read_parquet(tiny_run(preset) / "steps")
    for row in log[log["step"] == 5].itertuples():
        state = explain(run, int(row.day), 5)["state"]
        assert (state["spot"], state["logged"]["iteration"]) == (row.spot, row.iteration)
        assert state["logged"]["controls"]["alpha"] == row.alpha
        assert list(state["observation"].values()) == list(row.observation)
    assert explain(run, step=0)["state"]["logged"]["day"] == log["day"].max()


@pytest.mark.parametrize(
    ("day", "step", "message"),
    [
        (7, None, "--day 7 is not in the step log. The nearest day that is: 8"),
        (-3, None, "The nearest day that is: 0"),
        (10**30, None, "is not in the step log"),
        (0, 24, "from 0 to 23"),
        (None, -1, "from 0 to 23"),
    ],
)
def test_a_state_that_is_not_logged_is_refused(day, step, message):
    with pytest.raises(InputError, match=message):
        explain(StoredRun.open(tiny_run()), day, step)


def test_a_run_without_a_step_log_says_so(tmp_path):
    with pytest.raises(InputError, match=r"log\.step_days"):
        explain(handmade_run(tmp_path), day=0)


@each_market
def test_the_command_prints_only_the_json_or_whole_tables(capsys, monkeypatch, preset):
    monkeypatch.setenv("COLUMNS", "80")
    explanation = explain(StoredRun.open(tiny_run(preset)), day=0)
    assert json.loads(printed(capsys, tiny_run(preset), "--day", 0, "--json")) == explanation
    tables = printed(capsys, tiny_run(preset), "--day", 0)
    assert "day 0 (iteration 1)" in tables and "…" not in tables
    assert (
        f"{0.01 * explanation['effects']['totals']['lots_sold']['slopes']['alpha']:.5f}" in tables
    )
