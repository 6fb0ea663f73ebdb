"""`optmm tune` on the Ray that it starts itself, as a newcomer on a closed network runs it."""

import json
import shutil
import signal
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from cluster.checkpoints import latest_checkpoint
from cluster.run_folder import RunFolder
from optmm.runs.stored_run import StoredRun
from tests.support.commands import Command, optmm
from tests.support.forks import actors_under
from tests.support.manual import blocks
from tests.support.network import newcomer_environment, recording_proxy
from tests.support.processes import REPOSITORY, start_python
from tests.support.runs import tiny_flags
from tests.support.same_runs import checkpoint_at, files_in
from tests.support.searches import POOR_START, assert_found_better_settings, search_flags

SPACES = REPOSITORY / "optmm" / "search" / "spaces"


@pytest.fixture(scope="module")
def newcomer(tmp_path_factory):
    """Runs Python afresh, with an empty home, and checks that nothing left the machine."""
    home = tmp_path_factory.mktemp("home")
    with recording_proxy() as (proxy, requests):

        def run(*arguments):
            finished = subprocess.run(
                [sys.executable, *map(str, arguments)],
                env=newcomer_environment(home, proxy) | {"PYTHONPATH": str(REPOSITORY)},
                cwd=tmp_path_factory.mktemp("work"),
                capture_output=True,
                text=True,
                timeout=400,
            )
            assert finished.returncode == 0, finished.stderr
            assert (requests, list(home.iterdir())) == ([], [])
            return finished

        yield run


@pytest.fixture(scope="module")
def search(tmp_path_factory, newcomer):
    """It loses a trial's process, and then its driver, and is resumed."""
    out = tmp_path_factory.mktemp("search") / "out"
    plain = out.with_name("plain")
    assert optmm("train", "--out", plain, *tiny_flags(**POOR_START)).code == 0
    with Command("tune", *search_flags(out)) as command:
        command.run_until("trials/000/" + checkpoint_at(2))
        (lost,) = actors_under(command.pid, "TrialRunner")
        lost.kill()
        command.run_until("trials/000/" + checkpoint_at(4))
        command.run_until("search.json")  # between a checkpoint and the record of its score
        command.kill()
        killed = command.finish()
    resumed = newcomer(REPOSITORY / "jobs" / "tune.py", "--resume", "--out", out, "--workers", 1)
    return SimpleNamespace(out=out, plain=plain, killed=killed, resumed=resumed)


def test_a_search_survives_kills_stops_poor_trials_and_beats_a_poor_start(search):
    assert "Trial 0 was interrupted (its process or its node was lost)" in search.killed.stderr
    assert_found_better_settings(search.out, search.resumed.stdout)
    assert search.resumed.stderr.splitlines() == [
        "Resuming with 8 of 8 trials to go.",
        "Running 8 trials, 1 at a time.",
    ]


def test_the_interrupted_trial_equals_a_plain_run(search):
    trial, plain = (
        latest_checkpoint(RunFolder(folder)) for folder in (search.out / "trials/000", search.plain)
    )
    np.testing.assert_equal(trial.arrays, plain.arrays)


def test_the_written_config_trains_the_winner_again_with_no_outbound_request(search, newcomer):
    again, jobs = search.out.with_name("again"), REPOSITORY / "jobs"
    config = search.out / "best.toml"
    trained = newcomer(jobs / "train.py", "--config", config, "--workers", 1, "--out", again)
    assert trained.stderr == ""
    assert StoredRun.open(again).weights == StoredRun.open(search.out / "best").weights
    evaluated = newcomer(jobs / "evaluate.py", search.out / "best", "--workers", 1, "--json")
    assert json.loads(evaluated.stdout)["paired"].keys() == {"anchor", "constant"}


def test_sigint_stops_a_search_that_has_been_given_more_trials(search, tmp_path):
    out = shutil.copytree(search.out, tmp_path / "out")
    with Command("tune", "--resume", "--out", out, "--trials", 12, "--workers", 1) as command:
        command.run_until("search.json")
        command.send(signal.SIGINT)
        stopped = command.finish()
    assert stopped.code == 128 + signal.SIGINT, stopped.stderr
    assert stopped.stdout.startswith("Stopped with 4 trials to go.")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tune", "--resume", "--iterations", 9], "run.iterations is 8, not 9"),
        (["tune", "--resume", "--days", 17], "--days is 16, not 17"),
        (["tune", "--resume", "--trials", 7], "it has begun 8 trials"),
        (["tune", "--resume", "--space", SPACES / "paper.toml"], "is not the space"),
        (["tune", "--resume", "--trials", 9, "--workers", 100_000], "100000 CPUs"),
        (["tune"], "already holds a run"),
        (["train", "--resume"], "optmm tune --resume"),
    ],
)
def test_what_conflicts_with_a_search_is_refused(search, arguments, message):
    before = files_in(search.out)
    refused = optmm(*arguments, "--out", search.out)
    assert (refused.code, files_in(search.out) == before) == (2, True)
    assert message in refused.stderr


def test_the_manuals_own_tuner_runs(tmp_path):
    (example,) = blocks("tuning", "python")
    process = start_python(example, cwd=tmp_path)
    printed, errors = process.communicate(timeout=400)
    assert process.returncode == 0, errors
    assert printed.splitlines()[-1] == "0.003"
    assert len(list(tmp_path.rglob("events.out.tfevents.*"))) == 2
