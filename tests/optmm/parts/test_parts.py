"""Each kind of part does what it says, and one that goes wrong is named."""

import json
import pickle

import numpy as np
import pytest
from scipy.special import expit

import optmm
from env.markets.kinds import make_market
from env.numerics.streams import Days, Purpose
from env.policies.baselines import BASELINES, Baseline
from env.policies.rollout import run_days
from optmm.explanation.api import explain
from tests.support.desk import random_actions, some_days
from tests.support.in_process import run_command
from tests.support.runs import copy_of_tiny_run, tiny_flags, tiny_spec


def records_of(days=4, preset="desk", **overrides):
    market = make_market(tiny_spec(preset, **overrides))
    return run_days(market, random_actions(), some_days(days)).records


def mine(seen):
    return {"alpha": 0.05, "hedge": 1.0}


def test_a_rule_scores_exactly_as_the_same_action_does_through_the_env():
    result = optmm.evaluate(preset="desk", policies={"mine": mine}, days=12, seed=3)

    envs = optmm.make_env(preset="desk", num_envs=12)
    envs.pin_days(3, Purpose.EVALUATION, 0, 0)
    envs.reset()
    action = np.tile(envs.market.actions.raw(mine(None)), (12, 1))
    steps = np.array([envs.step(action)[4]["pnl"] for _ in range(envs.market.steps)])
    np.testing.assert_array_equal(result.policies["mine"]["pnl"], steps.sum(0))
    assert result.table.loc["mine", "pnl_mean"] == steps.sum(0).mean()
    assert result.table.loc["mine", "lead"] == result.to_dict()["paired"]["filter"]["mean"]


@pytest.mark.parametrize("as_object", [False, True])
def test_memory_lasts_a_day_and_no_longer(as_object):
    class Widening:
        steps = 0

        def __call__(self, seen):
            self.steps += 1
            return {"alpha": 0.001 * self.steps}

    rule = Widening() if as_object else Widening
    small = {"market.steps": 9, "rollout.block_days": 2, "baselines.most_trials": 1}
    result = optmm.evaluate(policies={"rule": rule}, days=6, overrides=small)
    np.testing.assert_allclose(result.policies["rule"]["alpha"], 0.005)


def test_a_control_out_of_range_is_held_with_one_warning(caplog):
    wild = {"wild": lambda seen: {"alpha": 5.0}}
    result = optmm.evaluate(policies=wild, days=2)
    np.testing.assert_allclose(result.policies["wild"]["alpha"], 0.2)
    assert caplog.text.count("The policy 'wild' asked for `alpha` = 5") == 1


def test_a_baseline_is_tuned_kept_and_tuned_again_once_edited(tmp_path, capsys):
    run, file = copy_of_tiny_run(tmp_path / "run"), tmp_path / "ideas.py"
    code = "import optmm; print(1)\n@optmm.baseline(width=(0.01, {}))\ndef flat(seen, width):\n"
    code += "    print('noise')\n    return dict(alpha=width, hedge=0)\n"
    widths = []
    for highest, is_tuned in ((0.1, True), (0.1, False), (0.02, True)):
        file.write_text(code.format(highest))
        _, stdout, stderr = run_command(capsys, "evaluate", run, "--json", "--plugin", file)
        assert "flat" in json.loads(stdout)["paired"]
        assert ("flat on this market" in stderr) == is_tuned
        widths.append(optmm.evaluate(run).parameters["flat"]["width"])
        capsys.readouterr()
    assert 0.04 < widths[0] == widths[1] < 0.07  # quotes alone earn most at 0.043
    assert widths[2] == pytest.approx(0.02, abs=0.002)


def test_a_baseline_added_to_the_registry_as_released_is_evaluated():
    zeros = Baseline(lambda market: {}, lambda market, _: lambda seen: np.zeros((len(seen), 5)))
    BASELINES["zeros"] = zeros
    assert optmm.evaluate(days=2).policies["zeros"]["alpha"] == pytest.approx(0.1)


def test_a_baseline_for_another_market_is_left_out_with_a_warning(caplog):
    @optmm.baseline()
    def of_the_desk(seen):
        return {"alpha": seen["book_vega"]}

    assert "of_the_desk" not in optmm.evaluate(days=2).policies
    assert "'of_the_desk' is left out" in caplog.text and "book_vega" in caplog.text


def test_rewards_are_weighed_and_can_change_nothing_else():
    @optmm.reward
    def vega_risk(step):
        step["pnl"][:] = 0.0
        return -(step["vega"] ** 2)

    plain, own = records_of(), records_of(**{"rewards.vega_risk": 3, "rewards.market": 0.5})
    np.testing.assert_allclose(own["reward"], 0.5 * plain["reward"] - 3 * plain["vega"] ** 2)
    np.testing.assert_array_equal(own["pnl"], plain["pnl"])


def test_a_constraint_may_remember_the_day():
    @optmm.constraint
    class Drawdown:
        peak = 0.0

        def __call__(self, step):
            self.peak = np.maximum(self.peak, step["wealth"])
            return self.peak - step["wealth"]

    market = make_market(tiny_spec("desk", **{"constraints.Drawdown": 1}))
    records = run_days(market, random_actions(), some_days(4)).records
    peaks = np.maximum.accumulate(np.maximum(records["wealth"], 0))
    for _ in range(2):
        np.testing.assert_array_equal(market.costs(records)["Drawdown"], peaks - records["wealth"])


def test_a_price_process_sets_the_spot_and_its_variance():
    @optmm.price_process
    def rising(rng, steps, variance):
        return np.full(steps, 0.001), np.full(steps, 4 * variance)

    market = make_market(tiny_spec(**{"market.price_process": "rising"}))
    paths = market.prices.paths(some_days(2))
    np.testing.assert_allclose(paths.spot[1], 100 * np.exp(0.001 * np.arange(25)))
    np.testing.assert_allclose(paths.variance, 0.16)


def test_a_flow_model_gives_poisson_counts_or_its_own_on_any_batch():
    @optmm.flow_model
    def tripled(rng, steps, mean):
        return 3 * mean

    @optmm.flow_model
    def counted(rng, steps, mean):
        return mean, np.arange(steps)

    requests = records_of(40, **{"flow.model": "tripled"})["requests"]
    assert [requests.mean(), requests.var()] == pytest.approx([72, 72], rel=0.15)
    np.testing.assert_array_equal(
        records_of(**{"flow.model": "tripled"})["requests"], requests[:, :4]
    )
    assert records_of(**{"flow.model": "counted"})["requests"][:, 0].tolist() == [*range(24)]


def test_the_shipped_fill_rule_written_as_a_part_plays_the_same_days():
    @optmm.fill_model
    def by_hand(quotes):
        assert (quotes["delta"][quotes["is_put"]] < 0).all()
        assert 6 < quotes["maturity"].min() <= 7 and np.abs(quotes["moneyness"]).max() < 0.2
        return expit((0.15 - quotes["edge"]) / 0.12)

    plain, own = records_of(), records_of(**{"flow.fills": "by_hand"})
    assert plain["fills"].sum() > 100
    for name in ("fills", "pnl", "reward", "expected_fills"):
        np.testing.assert_allclose(own[name], plain[name], atol=1e-9)


def test_an_explanation_counts_the_fills_of_the_users_model(tmp_path):
    @optmm.fill_model
    def sellers_only(quotes):
        return quotes["is_bid"]

    file = copy_of_tiny_run(tmp_path / "run", "desk") / "settings.json"
    file.write_text(file.read_text().replace('"logistic"', '"sellers_only"'))
    totals = explain(file.parent)["effects"]["totals"]
    assert totals["lots_sold"]["value"] == 0 < totals["lots_bought"]["value"]


SETTING = {
    "reward": ("rewards.broken", 1),
    "constraint": ("constraints.broken", 1),
    "price_process": ("market.price_process", "broken"),
    "flow_model": ("flow.model", "broken"),
    "fill_model": ("flow.fills", "broken"),
}


@pytest.mark.parametrize("kind", ["policy", "baseline", *SETTING])
@pytest.mark.parametrize(
    ("give", "message"),
    [
        (lambda: 1 / 0, r"raised ZeroDivisionError at line \d+ of test_parts.py"),
        (lambda: np.zeros(7), r"of shape \[7\]"),
        (lambda: np.nan, "returned NaN"),
        (lambda: None, "returned NoneType"),
    ],
)
def test_a_part_that_goes_wrong_is_named(kind, give, message):
    def broken(*_):
        return {"alpha": give()} if kind in ("policy", "baseline") else give()

    (optmm.baseline() if kind == "baseline" else getattr(optmm, kind))(broken)
    overrides = dict([SETTING[kind]] if kind in SETTING else [])
    overrides |= {"market.steps": 4, "baselines.tuning_days": 2, "baselines.most_trials": 1}
    with pytest.raises(
        optmm.InputError, match=f"The {kind.replace('_', ' ')} 'broken' .*{message}"
    ):
        optmm.evaluate(preset="desk", days=2, overrides=overrides)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda seen: {"spread": 1}, "'spread', and the controls are alpha"),
        (lambda seen: seen["vega"], "there is no 'vega' here, only return_1"),
        (lambda seen: 0.05, "a dict of controls is needed"),
    ],
)
def test_a_rule_with_a_wrong_name_is_told_the_right_ones(rule, message):
    with pytest.raises(optmm.InputError, match=message):
        optmm.evaluate(policies={"rule": rule}, days=2)


def test_a_misspelt_constraint_and_a_taken_name_are_refused():
    with pytest.raises(optmm.InputError, match="Did you mean arbitrage"):
        optmm.make_env(overrides={"constraints.arbitrge": 1})
    with pytest.raises(optmm.InputError, match="another has that name"):
        optmm.evaluate(policies={"anchor": mine})
    with pytest.raises(optmm.InputError, match="name of one that optmm ships"):
        optmm.flow_model(type("hawkes", (), {}))


def test_a_part_that_fails_at_the_start_leaves_the_folder_free(tmp_path, capsys):
    file = tmp_path / "ideas.py"
    flags = ["--plugin", file, "--set", "rewards.busy=1", "--out", tmp_path / "run", *tiny_flags()]
    for column, expected in (("fils", 2), ("fills", 0)):
        file.write_text(f"import optmm\n@optmm.reward\ndef busy(step):\n  return step[{column!r}]")
        code, _, stderr = run_command(capsys, "train", *flags)
        assert code == expected, stderr
        assert ("'busy' raised KeyError at line 4 of ideas.py" in stderr) == bool(expected), stderr

    file.write_text(file.read_text() + " * 2")
    _, _, stderr = run_command(capsys, "export", tmp_path / "run", "--plugin", file)
    assert "trained with other code for the reward 'busy'" in stderr


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "no such file"), ("x = (", "SyntaxError"), ("import absent", "at line 1 of p.py")],
)
def test_a_plugin_that_cannot_load_is_named(tmp_path, capsys, content, message):
    if content:
        (tmp_path / "p.py").write_text(content)
    code, _, stderr = run_command(capsys, "evaluate", "run", "--plugin", tmp_path / "p.py")
    assert code == 2 and message in stderr and stderr.count("\n") == 1


def test_a_part_that_cannot_travel_matters_only_if_it_is_chosen():
    stuck = (each for each in ())

    @optmm.reward
    def grounded(step):
        return next(stuck)

    sent = pickle.loads(pickle.dumps(tiny_spec()))
    make_market(sent).open(Days(0, Purpose.TRAINING, 0, range(1)), np.empty((1, 13), np.float32))
    with pytest.raises(optmm.InputError, match="'grounded' cannot be sent to a worker"):
        make_market(sent.with_overrides({"rewards.grounded": 1}))
