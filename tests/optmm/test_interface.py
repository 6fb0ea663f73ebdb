"""`import optmm` as a researcher uses it, and the sizes and files that it must refuse."""

import json

import onnx
import pandas as pd
import pytest

import optmm
from env.settings import load_settings
from tests.support.in_process import run_command
from tests.support.runs import TINY, copy_of_tiny_run, tiny_flags


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return optmm.example(tmp_path_factory.mktemp("example"))


def test_dataframes_and_a_calibration_train_as_their_files_do(files, tmp_path):
    chain, prices = (pd.read_csv(files[name]) for name in ("chain", "prices"))
    sources = [
        {"chain": files["chain"], "prices": files["prices"]},
        {"chain": chain, "prices": prices},
        {"market": optmm.calibrate(chain), "prices": [prices[:3900], prices[3900:]]},
    ]
    settings = TINY | {"replay.bars_per_step": 30, "run.iterations": 1, "pathwise.iterations": 0}
    runs = [
        optmm.train(out=tmp_path / str(number), overrides=settings, progress=False, **each)
        for number, each in enumerate(sources)
    ]
    assert len({run.weights for run in runs}) == 1
    longer = optmm.train(out=tmp_path / "1", resume=True, iterations=2, **sources[1])
    assert list(longer.metrics.index) == [1, 2]
    with pytest.raises(optmm.InputError, match="--prices does not hold"):
        optmm.train(out=tmp_path / "1", resume=True, prices=prices[:3900])


def test_to_dict_is_what_json_prints_and_results_show_in_a_notebook(files, tmp_path, capsys):
    run = optmm.load(copy_of_tiny_run(tmp_path / "<b>run", "desk"))
    _, stdout, _ = run_command(capsys, "evaluate", run.location, "--json", "--stress", "gap_down")
    assert json.loads(stdout) == optmm.evaluate(run, stress="gap_down").to_dict()

    result = optmm.evaluate(run, {"<i>": lambda seen: {}})
    assert "&lt;i&gt;" in result._repr_html_() and "<i>" in repr(result)
    assert result.table.loc["<i>", "score"] == result.table.loc["anchor", "score"]
    assert "<b>" not in run._repr_html_() and "3 of 3 iterations" in repr(run)
    assert "<i>" not in run.evaluation.policies
    assert "2024-01-12" in optmm.calibrate(files["chain"])._repr_html_()


def test_a_misspelt_argument_is_named(files):
    with pytest.raises(optmm.InputError, match=r"no argument 'exercize'\. Did you mean exercise"):
        optmm.calibrate(files["chain"], exercize="american")


def test_the_example_never_replaces_a_users_file(tmp_path):
    optmm.example(tmp_path)
    optmm.example(tmp_path)
    (tmp_path / "prices.csv").write_text("mine")
    with pytest.raises(optmm.InputError, match=r"prices\.csv exists"):
        optmm.example(tmp_path)
    assert (tmp_path / "prices.csv").read_text() == "mine"


def test_export_writes_where_it_is_told_and_replaces_only_by_force(tmp_path, capsys):
    run, out = copy_of_tiny_run(tmp_path / "run"), tmp_path / "maker.onnx"
    codes = [run_command(capsys, "export", run, "--out", out, *x)[0] for x in ([], [], ["--force"])]
    assert codes == [0, 2, 0] and not (run / "policy.onnx").exists()
    assert onnx.load(out).graph.name == "optmm_policy"


@pytest.mark.parametrize(
    "setting",
    [
        "rollout.days=1000000000000",
        "rollout.days=9000000",
        "market.steps=1000000000000",
        "network.hidden=[1000000,1000000]",
        "surface.strikes=1000000000000",
        "cvar.scenarios=1000000000000000",
        "baselines.tuning_days=1000000000000",
    ],
)
def test_a_size_that_cannot_fit_is_refused_and_leaves_the_folder_free(setting, tmp_path, capsys):
    code, _, stderr = run_command(capsys, "train", "--set", setting, "--out", tmp_path / "run")
    assert code == 2 and setting.partition("=")[0] in stderr and stderr.count("\n") == 1
    assert not (tmp_path / "run").exists()


def test_too_many_days_to_evaluate_are_refused_at_once(tmp_path, capsys):
    run = copy_of_tiny_run(tmp_path / "run")
    code, _, stderr = run_command(capsys, "evaluate", run, "--days", 10**12)
    assert code == 2 and "evaluation.days" in stderr


@pytest.mark.parametrize("text", ["a = " + "[" * 5000 + "]" * 5000, "a." * 3000 + "b = 1"], ids=len)
def test_deeply_nested_toml_is_one_message(text, tmp_path, capsys):
    (tmp_path / "deep.toml").write_text(text)
    code, _, stderr = run_command(capsys, "train", "--config", tmp_path / "deep.toml")
    assert code == 2 and "nested" in stderr and stderr.count("\n") == 1


def test_one_number_is_a_constant_schedule():
    settings = load_settings(overrides={"ppo.learning_rate": 3e-4, "penalty.lambda_arb": 1})
    assert settings.ppo.learning_rate == (3e-4, 3e-4) and settings.penalty.lambda_arb == (1, 1)


@pytest.mark.parametrize(
    ("old", "new"),
    [('"alpha"', '"width"'), ('"parameters"', '"values"'), ('"market"', '"m"'), (": {", ": 1, '")],
)
def test_a_damaged_file_of_baselines_is_named_and_can_be_deleted(old, new, tmp_path, capsys):
    run = copy_of_tiny_run(tmp_path / "run")
    optmm.evaluate(run)
    file = run / "baselines.json"
    file.write_text(file.read_text().replace(old, new))
    code, _, stderr = run_command(capsys, "evaluate", run)
    assert code == 2 and "baselines.json is damaged" in stderr
    file.unlink()
    assert run_command(capsys, "evaluate", run)[0] == 0


def test_a_part_that_no_setting_chooses_is_pointed_out(tmp_path, capsys):
    @optmm.reward
    def forgotten(step):
        return 0.0

    _, _, stderr = run_command(capsys, "train", *tiny_flags(), "--out", tmp_path / "run")
    assert "no effect until a setting chooses it: rewards.forgotten=WEIGHT" in stderr
