import json
from functools import partial

import numpy as np
import onnxruntime
import pytest

from jobs.cli import main
from optmm.evaluation.contest import evaluate
from optmm.runs.onnx_export import export_policy
from optmm.runs.stored_run import StoredRun
from tests.support.policies import evaluation_days, handmade_run, linear_weights
from tests.support.runs import copy_of_tiny_run

each_market = pytest.mark.parametrize("preset", ["paper", "desk"])


def session_of(path):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])


@each_market
@pytest.mark.parametrize("batch", [1, 1000])
@pytest.mark.parametrize("make_run", [copy_of_tiny_run, handmade_run])
def test_it_gives_the_actions_that_the_market_recorded(tmp_path, preset, batch, make_run):
    make_run(tmp_path / "run", preset)
    run = StoredRun.open(tmp_path / "run")
    session, (observations, records) = session_of(export_policy(run)), evaluation_days(run, 42)
    observations = observations.reshape(records.size, -1)[:1000]
    taken = np.column_stack([records[name].ravel()[:1000] for name in run.market.actions.names])
    outputs = [
        session.run(None, {"observations": rows}) for rows in np.split(observations, 1000 // batch)
    ]
    actions, raw_actions = np.concatenate(outputs, axis=1)
    np.testing.assert_allclose(actions, taken, rtol=0.0, atol=1e-5)
    np.testing.assert_allclose(raw_actions, run.policy(observations), rtol=0.0, atol=1e-5)


@each_market
def test_those_are_the_actions_of_evaluate(tmp_path, preset):
    run = StoredRun.open(copy_of_tiny_run(tmp_path / "run", preset))
    learned = evaluate(run, days=16).policies["learned"]
    session, observations = session_of(export_policy(run)), evaluation_days(run, 16).observations
    by_step = [session.run(["actions"], {"observations": each})[0] for each in observations]
    daily_means = [learned[name] for name in run.market.actions.names]
    np.testing.assert_allclose(np.mean(by_step, axis=0).T, daily_means, rtol=0.0, atol=1e-5)


def test_saturated_actions_stay_finite_and_right(tmp_path):
    links = {(control, "skew"): 100.0 for control in ("alpha", "rho_shift", "dual")}
    run = handmade_run(tmp_path / "run", weights=partial(linear_weights, links=links))
    observations = np.outer([-10, 10], np.ones(len(run.market.observation_names))).astype("f4")
    (actions,) = session_of(export_policy(run)).run(["actions"], {"observations": observations})
    expected = run.market.actions.physical(run.policy(observations))
    np.testing.assert_allclose(actions, expected, rtol=1e-6, atol=1e-6)


@each_market
def test_the_command_writes_a_file_that_names_its_columns(tmp_path, capsys, preset):
    run = handmade_run(tmp_path / "[b]run", preset)
    with pytest.raises(SystemExit, match="0"):
        main(["export", str(tmp_path / "[b]run")])
    path = capsys.readouterr().out.strip()
    assert path == str(tmp_path / "[b]run" / "policy.onnx")
    about = session_of(path).get_modelmeta().custom_metadata_map
    assert (about["format"], about["market"]) == ("1", preset)
    assert json.loads(about["observations"]) == list(run.market.observation_names)
    assert json.loads(about["actions"]) == list(run.market.actions.names)


@pytest.mark.parametrize("command", ["export", "explain"])
@pytest.mark.parametrize(
    "name", ["settings.json", "policy/policy.json", "policy/weights.safetensors"]
)
@pytest.mark.parametrize("damage", [lambda path: path.unlink(), lambda path: path.write_text("{")])
def test_a_damaged_run_is_named_and_nothing_is_overwritten(tmp_path, capsys, command, name, damage):
    handmade_run(tmp_path)
    (tmp_path / "policy.onnx").write_text("earlier")
    damage(tmp_path / name)
    with pytest.raises(SystemExit, match="2"):
        main([command, str(tmp_path)])
    output = capsys.readouterr()
    assert name in output.err and not output.out
    assert (tmp_path / "policy.onnx").read_text() == "earlier"
