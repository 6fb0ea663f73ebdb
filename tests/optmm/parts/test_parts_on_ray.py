"""Every kind of part at once, from a plug-in that the workers cannot import."""

import json
import shutil

import pytest

from optmm.runs.stored_run import WEIGHTS_FILE
from tests.support.commands import Command, optmm
from tests.support.runs import tiny_flags

PLUGIN = """
import numpy as np
import optmm
from neighbour import WIDTH

@optmm.policy
def steady(seen):
    return {"alpha": WIDTH}

@optmm.baseline(hedge=(0.0, 1.0))
def flat(seen, hedge):
    return {"alpha": WIDTH, "hedge": hedge}

@optmm.reward
class Peak:
    peak = 0.0
    def __call__(self, step):
        self.peak = np.maximum(self.peak, step["wealth"])
        return step["wealth"] - self.peak

@optmm.constraint
def lots(step):
    return step["long_lots"]

@optmm.price_process
def heavy(rng, steps, variance):
    return (variance / 2) ** 0.5 * rng.standard_t(4, steps)

@optmm.flow_model
def moody(rng, steps, mean):
    return mean * rng.uniform(0.5, 1.5)

@optmm.fill_model
def exponential(quotes):
    return np.exp(-np.abs(quotes["edge"]) / 0.2)
"""
CHOSEN = {
    "rewards.Peak": 0.1, "constraints.lots": 5, "market.price_process": "heavy",
    "flow.model": "moody", "flow.fills": "exponential", "warm_start.teacher": "flat",
    "log.checkpoint_every": 1, "baselines.most_trials": 4, "rollout.block_days": 4,
}  # fmt: skip
FLAGS = ["--preset", "desk", *tiny_flags("desk", **CHOSEN)]


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    (folder / "neighbour.py").write_text("WIDTH = 0.05")
    (folder / "ideas.py").write_text(PLUGIN)
    return ["--plugin", folder / "ideas.py"]


@pytest.fixture(scope="module")
def alone(plugin, tmp_path_factory):
    run = tmp_path_factory.mktemp("alone")
    outcome = optmm("train", *plugin, *FLAGS, "--out", run)
    assert outcome.code == 0, outcome.stderr
    return run


def test_two_workers_and_a_resume_end_with_the_weights_of_no_workers(plugin, alone, tmp_path):
    with Command("train", *plugin, *FLAGS, "--workers", 2, "--out", tmp_path) as command:
        command.run_until("checkpoints/00000002")
    outcome = optmm("train", *plugin, "--resume", "--out", tmp_path)
    assert "Resuming after iteration 1 of 3" in outcome.stderr and outcome.code == 0
    assert (tmp_path / WEIGHTS_FILE).read_bytes() == (alone / WEIGHTS_FILE).read_bytes()


def test_workers_evaluate_rules_as_the_driver_does(plugin, alone, tmp_path):
    run = shutil.copytree(alone, tmp_path / "run")
    sent, here = (optmm("evaluate", run, *plugin, "--json", "--workers", n) for n in (1, 0))
    assert json.loads(sent.stdout) == json.loads(here.stdout)
    assert {"steady", "flat"} < json.loads(here.stdout)["paired"].keys()


def test_tune_searches_the_weight_of_a_users_reward(plugin, tmp_path):
    (tmp_path / "space.toml").write_text("[rewards]\nPeak = { low = 0.05, high = 2.0 }")
    search = ["--space", tmp_path / "space.toml", "--trials", 2, "--days", 4, "--workers", 1]
    outcome = optmm("tune", *plugin, *FLAGS, *search, "--out", tmp_path / "search")
    assert outcome.code == 0, outcome.stderr
    trials = json.loads((tmp_path / "search" / "search.json").read_text())["trials"]
    assert not any(trial["failure"] for trial in trials) and trials[1]["scores"]
    assert "Peak" in (tmp_path / "search" / "best.toml").read_text()


def test_without_its_plugin_a_run_names_its_parts_and_imports_nothing(alone, tmp_path, monkeypatch):
    (tmp_path / "ideas.py").write_text("open(__file__ + '.ran', 'w')")
    monkeypatch.chdir(tmp_path)
    code, _, stderr = optmm("evaluate", alone)
    assert code == 2 and stderr.count("\n") == 1 and "--plugin" in stderr
    for name in ("Peak", "lots", "heavy", "moody", "exponential"):
        assert f"{name!r} (from 'ideas.py')" in stderr
    assert not list(tmp_path.glob("*.ran"))
