"""A run that is stopped, crowded out or refused loses nothing."""

import json
import re
import shutil
import signal

import pandas as pd
import psutil
import pytest

from cluster.run_folder import RunFolder
from tests.support.commands import Command, optmm, refuse_to_unpickle
from tests.support.s3 import BUCKET, s3_server
from tests.support.same_runs import (
    assert_same_run,
    checkpoint_at,
    files_in,
    last_saved,
    train,
    undisturbed_run,
)


def resume(run, *flags):
    return ["train", "--resume", "--out", run, *flags]


def test_sigint_and_sigterm_stop_at_a_checkpoint_from_which_the_run_continues(tmp_path):
    run = tmp_path / "run"
    stages = [(train(run), signal.SIGINT, 3), (resume(run), signal.SIGTERM, 7)]
    for arguments, number, iteration in stages:
        with Command(*arguments) as command:
            command.run_until(rf"days/0*{iteration}-")
            command.send(number)
            stopped = command.finish()
        assert stopped.code == 128 + number, stopped.stderr
        assert f"optmm train --resume --out {run}" in stopped.stdout
        assert "Traceback" not in stopped.stderr
        assert last_saved(run) == iteration
    assert optmm(*resume(run)).code == 0
    assert_same_run(run)
    assert len(list((run / "checkpoints").iterdir())) == 3


def test_a_second_writer_is_refused_and_harms_nothing(tmp_path):
    run = tmp_path / "run"
    with Command(*train(run)) as first:
        first.run_until(checkpoint_at(4))
        before = files_in(run)
        second, third = optmm(*resume(run)), optmm(*train(run))
        assert (second.code, third.code) == (2, 2)
        assert "Another process is writing" in second.stderr
        assert "already holds a run" in third.stderr
        assert files_in(run) == before
        assert first.finish().code == 0
    assert_same_run(run)


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (["--set", "ppo.epochs=3"], "ppo.epochs is 2, not 3"),
        (["--seed", "1"], "run.seed is 0, not 1"),
        (["--preset", "desk"], "its preset is paper, not desk"),
        (["--iterations", "2"], "--iterations is the run's total"),
        (["--workers", "100000"], "100000 CPUs"),
        (["--set", "cluster.gpus_per_learner=100000"], "100000 GPUs"),
    ],
)
def test_a_resume_that_conflicts_or_cannot_fit_is_refused_by_name(tmp_path, flags, named):
    run = shutil.copytree(undisturbed_run(), tmp_path / "run")
    before = files_in(run)
    refused = optmm(*resume(run, *flags))
    assert (refused.code, files_in(run) == before) == (2, True)
    assert named in refused.stderr.splitlines()[-1]


def test_a_new_run_that_cannot_fit_leaves_its_folder_free(tmp_path):
    refused = optmm(*train(tmp_path / "run", "--workers", 100_000))
    assert refused.code == 2
    assert re.fullmatch(r"optmm: This needs 100000 CPUs, and this machine has.*\n", refused.stderr)
    RunFolder.create(tmp_path / "run")


def test_a_full_disk_leaves_the_last_checkpoint_good(tmp_path):
    """The kernel cuts the next checkpoint short, by a limit on file size."""
    run = tmp_path / "run"
    with Command(*train(run)) as command:
        command.run_until(checkpoint_at(6))
        command.run_until("policy.json")
        room = next((run / "checkpoints").iterdir()).stat().st_size - 1000
        psutil.Process(command.pid).rlimit(psutil.RLIMIT_FSIZE, (room, room))
        failed = command.finish()
    assert failed.code == 1
    assert re.fullmatch(
        r"optmm: Cannot write .*8\.safetensors: File too large\.", failed.stderr.splitlines()[-1]
    )
    assert "Traceback" not in failed.stderr
    assert last_saved(run) == 6
    assert not list(run.rglob("*.tmp"))
    assert pd.read_parquet(run / "days")["iteration"].max() == 8
    assert optmm(*resume(run)).code == 0
    assert_same_run(run)


def test_training_resuming_and_evaluating_on_s3(monkeypatch):
    run = f"s3://{BUCKET}/runs/first"
    with s3_server() as variables:
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        with Command(*train(run)) as killed:
            killed.run_until(checkpoint_at(16))
        assert last_saved(run) == 14
        resumed = optmm(*resume(run, "--workers", 1))
        assert resumed.code == 0, resumed.stderr
        assert_same_run(run)
        there, here = (optmm("evaluate", each, "--json") for each in (run, undisturbed_run()))
    assert json.loads(there.stdout) == json.loads(here.stdout)


def test_evaluating_anothers_run_unpickles_nothing(tmp_path):
    run = shutil.copytree(undisturbed_run(), tmp_path / "run")
    outcome = optmm("evaluate", run, prepare=refuse_to_unpickle)
    assert outcome.code == 0, outcome.stderr
