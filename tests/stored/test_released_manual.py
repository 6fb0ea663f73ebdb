"""Every example, flag and setting of the release's manual still works."""

import json
import re
import tomllib
from pathlib import Path

import pytest
import typer.main

from env.settings import load_settings
from env.settings.loading import flatten
from jobs.cli import _build_app
from tests.support.manual import example_folder

RELEASED = tomllib.loads(Path(__file__).with_name("released-manual.toml").read_text())
# The only defaults that have moved. docs/speed.md gives the flags that bring them back.
FASTER_SCHEDULE = {
    "desk": ("run.iterations", "rollout.days", "ppo.minibatch_size", "ppo.learning_rate")
}


def test_every_command_keeps_its_flags():
    commands = typer.main.get_command(_build_app([])).commands
    for name, flags in RELEASED["flags"].items():
        assert set(flags.split()) <= {flag for each in commands[name].params for flag in each.opts}


@pytest.mark.parametrize("preset", RELEASED["settings"])
def test_every_setting_is_taken_and_keeps_its_default(preset):
    released = json.loads(RELEASED["settings"][preset])
    taken = load_settings(preset, overrides=released)
    schedule = {key: released[key] for key in FASTER_SCHEDULE.get(preset, ())}
    assert taken == load_settings(preset, overrides=schedule)
    assert released.items() <= dict(flatten(taken.model_dump(mode="json"))).items()


@pytest.mark.parametrize("name", RELEASED["examples"])
def test_an_example_runs(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(example_folder(tmp_path))
    code = RELEASED["examples"][name]
    if "policy.onnx" in code:
        from jobs.workflows.onnx_export import export_policy
        from rllib_ext.stored_run import StoredRun

        export_policy(StoredRun.open("runs/first"))
    exec(code, {})
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed) and not re.search(r"\bnan\b", printed)
