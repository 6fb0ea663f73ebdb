"""The books of a search, with made-up trials whose best settings are known."""

import contextlib
import itertools
import math
import struct

import numpy as np
import pytest
from tensorboardX.proto.event_pb2 import Event

from cluster.checkpoints import Checkpoint
from cluster.run_folder import RunFolder
from cluster.stores import DiskStore
from env.errors import InputError, RunError
from env.settings import load_settings
from optmm.search.ledger import Ledger
from optmm.search.records import SEARCH_FILE, SearchRecord
from optmm.search.space import Space
from optmm.search.trial import Report
from optmm.search.validation import checks_due

ITERATIONS, BEST_CLIP = 16, 0.01
SETTINGS = load_settings(overrides={"log.checkpoint_every": 3, "ppo.clip": 10.0})
SPACE = Space.parse({"ppo.clip": {"low": 1e-4, "high": 10.0, "log": True}}, SETTINGS)


def open_ledger(path, trials):
    folder = RunFolder(path)
    search = SearchRecord(space=SPACE.entries, validation_days=2, trial_count=trials)
    search = SearchRecord.read(folder) if folder.exists(SEARCH_FILE) else search
    return Ledger(folder, search, SPACE, SETTINGS, lambda *_: None)


def distance(overrides):
    return abs(math.log10(overrides.get("ppo.clip", SETTINGS.ppo.clip) / BEST_CLIP))


def reports(assignment):
    iteration = assignment.checkpoint.state["iteration"] if assignment.checkpoint else 0
    done = assignment.checks_done
    while True:
        training = {}
        if checks_due(iteration, ITERATIONS) <= done:
            iteration += 1
            training = {"iteration": iteration}
        due = checks_due(iteration, ITERATIONS)
        validation = {"score": iteration - distance(assignment.overrides)} if due > done else {}
        done = max(due, done)
        checkpoint = Checkpoint({"weight": np.zeros(1)}, {"iteration": iteration})
        yield Report(checkpoint, training, validation, done)


def search(path, trials):
    ledger = open_ledger(path, trials)
    while assignment := ledger.next_assignment():
        all(ledger.record(assignment.number, report) for report in reports(assignment))
    return ledger.search


def logged_steps(trial_folder, tag):
    steps = []
    for file in sorted(trial_folder.glob("*tfevents*")):
        data = file.read_bytes()
        while data:
            (size,) = struct.unpack_from("<Q", data)
            event, data = Event.FromString(data[12 : 12 + size]), data[16 + size :]
            steps += [event.step for value in event.summary.value if value.tag == tag]
    return steps


def test_the_search_closes_in_and_stops_poor_trials_but_never_the_start(tmp_path):
    found = search(tmp_path, 30)
    start, *others = found.trials
    assert (start.overrides, start.status) == ({}, "complete")
    assert distance(found.ranked()[0].overrides) < 0.1
    distances = [distance(trial.overrides) for trial in others]
    assert np.median(distances[15:]) < 0.75  # blind draws have a median of 1.25
    for trial in others:  # at the first check, it meets every trial before it
        earlier = [each.scores[0] for each in found.trials[: trial.number]]
        assert (len(trial.scores) == 1) == (trial.scores[0] < np.median(earlier))
    assert {len(trial.scores) for trial in others} >= {1, 2, 4}
    for trial in found.trials:
        folder = tmp_path / "trials" / trial.trial_id
        assert logged_steps(folder, "training/iteration") == list(range(1, trial.iteration + 1))
        assert logged_steps(folder, "validation/score") == [2, 4, 8, 16][: len(trial.scores)]
        assert (folder / "checkpoints").exists() == (trial.status == "complete")


@pytest.mark.parametrize("writes_a_life", [4, 5, 6, 7])
def test_a_search_cut_short_at_any_write_ends_the_same(tmp_path, monkeypatch, writes_a_life):
    expected, write, count = search(tmp_path / "whole", 8), DiskStore.write, itertools.count(1)

    def write_or_die(store, name, data):
        if next(count) % (writes_a_life + 1) == 0:
            raise KeyboardInterrupt
        write(store, name, data)

    monkeypatch.setattr(DiskStore, "write", write_or_die)
    for _ in range(200):
        with contextlib.suppress(KeyboardInterrupt):
            search(tmp_path / "cut", 8)
            break
    assert SearchRecord.read(RunFolder(tmp_path / "cut")) == expected
    steps = logged_steps(tmp_path / "cut" / "trials" / "000", "training/iteration")
    assert steps == list(range(1, ITERATIONS + 1))


def test_a_lost_trial_continues_where_it_was_until_it_keeps_being_lost(tmp_path):
    ledger = open_ledger(tmp_path, 2)
    ledger.record(0, next(reports(ledger.next_assignment())))
    for _ in range(2):
        ledger.lose(0, "out of memory")
        again = ledger.next_assignment()
        assert (again.number, again.checkpoint.state["iteration"]) == (0, 1)
    ledger.lose(0, "out of memory")
    assert "out of memory" in SearchRecord.read(RunFolder(tmp_path)).trials[0].failure
    assert ledger.next_assignment().number == 1


def test_a_cluster_on_which_nothing_runs_ends_the_search_and_spoils_no_trial(tmp_path):
    ledger = open_ledger(tmp_path, 2)
    with pytest.raises(RunError, match=r"No trial can run.*no numba"):
        for _ in range(3):
            ledger.lose(ledger.next_assignment().number, "no numba")
    assert search(tmp_path, 2).trials[0].status == "complete"


@pytest.mark.parametrize(
    ("content", "message"), [('{"format": 2}', "has format 2"), ('{"format": 1}', "is damaged")]
)
def test_a_newer_or_damaged_record_is_refused(tmp_path, content, message):
    (tmp_path / SEARCH_FILE).write_text(content)
    with pytest.raises(InputError, match=message):
        SearchRecord.read(RunFolder(tmp_path))
