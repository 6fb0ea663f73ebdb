"""The compiled step against eight steps of an independent implementation."""

import numpy as np
import pytest

from env.pricing.essvi import Surface
from tests.support.paper import REFERENCE, WEIGHTS, paper_model, paper_spec, reference_state, settle

each_case = pytest.mark.parametrize("case", REFERENCE["steps"], ids=lambda case: case["name"])


def reference_noise(case):
    """The reference's own sampling error, which grows with the loss, and the smoothing's shift."""
    return 0.0025 + 3e-4 * abs(case["cvar_true"])


def steps_of(case, count=1, move=0.0, **overrides):
    fair, estimate, controls = reference_state(case)
    model = paper_model(paper_spec(**overrides), fair)
    return np.array(
        [settle(model, estimate, controls, case["spot"], move, step=i) for i in range(count)]
    )


@each_case
def test_the_outcome_matches(case):
    (record,) = steps_of(case)
    for name in Surface._fields:
        np.testing.assert_allclose(record[f"quoted_{name}"], case["quoted"][name], rtol=1e-9)
    for name in ("pnl_quote", "bf", "cal", "bf_hard", "cal_hard", "shape"):
        assert record[name] == pytest.approx(case[name], rel=1e-9, abs=1e-16), name
    assert record["fills"] == pytest.approx(case["expected_fills"], rel=1e-9)
    assert record["net_delta"] == pytest.approx(case["net_delta"], rel=1e-9, abs=1e-12)


@each_case
def test_the_quotes_match(case):
    fair, estimate, controls = reference_state(case)
    model = paper_model(paper_spec(), fair)
    settle(model, estimate, controls, case["spot"])
    thirty_days = slice(3 * 21, 4 * 21)
    mid = case["spot"] * model.quoter.grids.calendar.price[thirty_days]
    ask = case["spot"] * model.flow.fair_price[thirty_days] + model.flow.edge[thirty_days]
    np.testing.assert_allclose(mid, case["mid_30d"], rtol=1e-9)
    np.testing.assert_allclose(ask, case["ask_30d"], rtol=1e-9)


@each_case
def test_the_hedge_and_the_reward_are_as_printed(case):
    fair, estimate, controls = reference_state(case)
    record = settle(
        paper_model(paper_spec(), fair), estimate, [*controls[:4], 2.0], case["spot"], 0.1
    )
    hedge = case["action"]["hedge"] * case["net_delta"] * 0.1
    penalties = 0.5 * case["shape"] + 2.05 * (case["bf"] + case["cal"]) + 0.01 * record["cvar"]
    assert record["pnl_hedge"] == pytest.approx(hedge, rel=1e-9, abs=1e-12)
    assert record["reward"] == pytest.approx(case["pnl_quote"] + hedge - penalties, rel=1e-9)


@each_case
def test_the_default_cvar_is_within_its_stated_error(case):
    error = steps_of(case, 200)["cvar"] - case["cvar_true"]
    sampled = steps_of(case, 200, cvar={"estimator": "sampled"})["cvar"] - case["cvar_true"]
    assert np.mean(error**2) <= np.mean(sampled**2)
    if case["expected_fills"] > 20:
        assert np.abs(error).max() < reference_noise(case)


@each_case
def test_the_sampled_cvar_converges_on_the_truth(case):
    fair, estimate, controls = reference_state(case)
    spec = paper_spec(cvar={"estimator": "sampled", "scenarios": [4000, 4000]})
    model, weights = paper_model(spec, fair), WEIGHTS._replace(scenarios=4000)
    cvars = [
        settle(model, estimate, controls, case["spot"], 0.0, weights, step)["cvar"]
        for step in range(25)
    ]
    allowed = 4.0 * np.std(cvars) / 5.0 + reference_noise(case)
    assert np.mean(cvars) == pytest.approx(case["cvar_true"], abs=allowed)


def test_a_realised_move_shifts_the_cvar_by_its_pnl():
    case = REFERENCE["steps"][4]
    for estimator in ("analytic", "sampled"):
        still, moved = (steps_of(case, 1, move, cvar={"estimator": estimator}) for move in (0, 0.1))
        assert moved["cvar"] == pytest.approx(still["cvar"] - 0.1 * case["net_delta"], rel=1e-8)
