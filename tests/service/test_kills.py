"""`kill -9` of the driver, again and again, on a cluster whose runner writes the logs.

Three of the ten seeded moments run by default, and all of them with OPTMM_ALL_KILLS=1.
"""

import functools
import os
import random
import time

import pandas as pd
import pytest

from cluster import fanout
from tests.support.commands import Command, optmm, set_patience
from tests.support.heads import WorkerNode, bare_head
from tests.support.same_runs import (
    assert_same_run,
    checkpoint_at,
    last_saved,
    train,
    undisturbed_run,
)


def moments():
    """Each is a write to wait for, and how long to let the run go on from there, if at all."""
    generator = random.Random(7)
    for index in range(10):
        checkpoint = checkpoint_at(2 * index + 2)
        yield [
            ([checkpoint], None),
            ([checkpoint, "policy.json"], generator.uniform(0, 0.05)),
            ([checkpoint, generator.choice(["weights.safetensors", "metrics.parquet"])], None),
        ][index % 3]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    undisturbed_run()  # first, so that it alone compiles the kernels
    with bare_head(tmp_path_factory.mktemp("home")) as head, WorkerNode(head) as node:
        yield head, node


def test_a_run_that_is_killed_and_resumed_equals_one_that_is_not(tmp_path, cluster):
    run = tmp_path / "run"
    arguments = train(run, "--workers", 1, "--resume")
    chosen = list(moments())[:: 1 if os.environ.get("OPTMM_ALL_KILLS") else 4]
    head, _ = cluster
    for writes, delay in chosen:
        with Command(*arguments, env=head.driver_environment) as command:
            for pattern in writes:
                command.run_until(pattern)
            if delay is not None:
                command.release()
                time.sleep(delay)
            command.kill()
        assert delay is not None or list(run.rglob("*.tmp")), "it was not killed in a write"
        for name in ("days", "steps", "metrics.parquet"):
            assert len(pd.read_parquet(run / name))
    finished = optmm("train", "--resume", "--out", run, "--workers", 0)
    assert finished.code == 0, finished.stderr
    assert_same_run(run)
    assert not list(run.rglob("*.tmp"))


def test_a_run_that_loses_every_runner_for_good_fails_within_a_minute(tmp_path, cluster):
    run, (head, node) = tmp_path / "run", cluster
    patience = 5  # the rest of the usual wait is added below, and not sat through
    prepare = functools.partial(set_patience, patience)
    with Command(
        *train(run, "--workers", 1), env=head.driver_environment, prepare=prepare
    ) as command:
        command.run_until(checkpoint_at(4))
        node.close()
        lost_at = time.monotonic()
        failed = command.finish()
    assert time.monotonic() - lost_at + fanout.PATIENCE_SECONDS - patience < 60
    assert failed.code == 1
    assert "its process or its node was lost" in failed.stderr.splitlines()[-1]
    assert all(line.startswith("Iteration") for line in failed.stdout.splitlines())
    assert last_saved(run) == 4
