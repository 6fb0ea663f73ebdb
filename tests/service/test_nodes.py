"""Training on two nodes beside the head, while runners, learners and nodes are lost."""

import functools
import itertools
import os
import shutil
import signal
import subprocess

import pytest

from rllib_ext import data_parallel
from tests.support.commands import Command, mount_privately, optmm
from tests.support.examples import write_example_prices
from tests.support.heads import WorkerNode, bare_head
from tests.support.processes import wait_for
from tests.support.same_runs import assert_same_run, checkpoint_at, train, undisturbed_run

RUNNER = "ColumnarEnvRunner"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    undisturbed_run()  # first, so that it alone compiles the kernels
    home = tmp_path_factory.mktemp("home")
    with bare_head(home) as head, WorkerNode(head) as first, WorkerNode(head) as second:
        yield head, first, second


def test_more_cpus_than_the_cluster_has_are_refused(tmp_path, cluster):
    refused = optmm(*train(tmp_path, "--workers", 3), env=cluster[0].driver_environment)
    assert refused.code == 2
    assert "This needs 3 CPUs, and the cluster has 2." in refused.stderr


def kill_a_learner_in_an_update(mark):
    """In the driver: have the second learner die, once, between two minibatches of iteration 3."""

    def iterate(learner, assignment):
        from rllib_ext.data_parallel import iterate

        add_up, sums = learner._sum_over_learners, itertools.count()

        def add_up_or_die(values):
            if next(sums) == 3:
                mark.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            add_up(values)

        if learner._rank == 1 and assignment.shuffle.iteration == 3 and not mark.exists():
            learner._sum_over_learners = add_up_or_die
        return iterate(learner, assignment)

    data_parallel.iterate = iterate


def test_two_learners_give_the_update_of_one_and_lost_ones_are_replaced(tmp_path, cluster):
    head, *nodes = cluster
    one, two, broken, mark = (tmp_path / name for name in ("one", "two", "broken", "killed"))
    short, env = {"run.iterations": 6}, head.driver_environment
    assert optmm(*train(one, **short)).code == 0
    assert optmm(*train(two, "--learners", 2, **short), env=env).code == 0
    assert_same_run(two, one, tolerance=1e-5)

    fault = functools.partial(kill_a_learner_in_an_update, mark)
    with Command(*train(broken, "--learners", 2, **short), env=env, prepare=fault) as command:
        command.run_until(checkpoint_at(4))
        assert mark.exists()
        (_,), (idle,) = (node.actors("_WrappedExecutable") for node in nodes)
        idle.kill()
        finished = command.finish()
    assert finished.code == 0, finished.stderr
    warning = "A learner failed (its process or its node was lost). New learners are taking over."
    assert finished.stderr.count(warning) == 2
    assert [line for line in finished.stderr.splitlines() if not line.startswith("Warning: ")] == []
    assert_same_run(broken, two)


@pytest.mark.skipif(
    not shutil.which("unshare") or subprocess.run(["unshare", "--mount", "true"]).returncode != 0,
    reason="giving the driver a disk of its own takes a mount namespace",
)
def test_files_reach_runners_and_logs_come_back_without_a_shared_disk(tmp_path, cluster):
    disk, seen_at = tmp_path / "the driver's disk", tmp_path / "mount"
    disk.mkdir()
    seen_at.mkdir()
    write_example_prices(disk / "prices.csv", days=5, bar_seconds=900)
    short = {"run.iterations": 2}
    assert optmm(*train(tmp_path / "here", "--prices", disk / "prices.csv", **short)).code == 0
    finished = optmm(
        *train(seen_at / "run", "--prices", seen_at / "prices.csv", "--workers", 1, **short),
        env=cluster[0].driver_environment,
        prepare=functools.partial(mount_privately, disk, seen_at),
    )
    assert finished.code == 0, finished.stderr
    assert not any(seen_at.iterdir())
    assert_same_run(disk / "run", tmp_path / "here")


def test_a_killed_runner_a_stuck_one_and_a_lost_node_change_nothing(tmp_path, cluster):
    head, first, second = cluster
    arguments = train(tmp_path, "--workers", 2, **{"cluster.sample_timeout_seconds": 20})
    with Command(*arguments, env=head.driver_environment) as command:
        command.run_until(checkpoint_at(4))
        (killed,), (frozen,) = first.actors(RUNNER), second.actors(RUNNER)
        killed.kill()
        command.run_until(checkpoint_at(8))
        frozen.suspend()
        command.run_until(checkpoint_at(12))
        wait_for(lambda: set(second.actors(RUNNER)) - {frozen}, "a new runner", pause=0.5)
        first.close()
        finished = command.finish()
    assert finished.code == 0, finished.stderr
    assert finished.stderr.count("its process or its node was lost") >= 2
    assert "no answer in 20 s" in finished.stderr
    assert all(line.startswith("Warning: ") for line in finished.stderr.splitlines())
    assert_same_run(tmp_path)
    assert head.outbound_requests == []
