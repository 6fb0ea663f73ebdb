"""Fan-out and resource checks against one real Ray."""

import os
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import ray

from cluster import fanout, resources
from cluster.connection import connect
from cluster.fanout import FanOut
from cluster.mapping import map_tasks
from env.errors import InputError, NonFiniteError, RunError

pytestmark = pytest.mark.usefixtures("ray_cluster")


@pytest.fixture(scope="module", autouse=True)
def functions_sent_by_value(request):
    ray.cloudpickle.register_pickle_by_value(request.module)
    yield
    ray.cloudpickle.unregister_pickle_by_value(request.module)


@pytest.fixture(scope="module")
def pair():
    return [start_actor(), start_actor()]


class Actor:
    def __init__(self, start):
        start()

    def call(self, task):
        return task()


def start_actor(start=lambda: None, **options):
    return ray.remote(Actor).options(**{"num_cpus": 0, "max_restarts": -1, **options}).remote(start)


def submit(actor, task):
    return actor.call.remote(task)


def once(marker, fault):
    """A task that meets `fault` on its first attempt only."""

    def task():
        if not Path(marker).exists():
            Path(marker).write_text(str(os.getpid()))
            fault()
        return "repeated"

    return task


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def fail(error):
    raise error


def test_results_keep_task_order_whatever_finishes_first(pair):
    ray.get([actor.__ray_ready__.remote() for actor in pair])
    tasks = [lambda n=n: (time.sleep(0.5 * (n == 0)), n, os.getpid())[1:] for n in range(6)]
    numbers, processes = zip(*FanOut(pair, 60).run(submit, tasks), strict=True)
    assert numbers == tuple(range(6))
    assert len(set(processes)) == 2
    assert FanOut(pair, 60).run(submit, []) == []


@pytest.mark.parametrize(
    ("fault", "timeout", "reason"),
    [
        (die, 60, "lost"),
        (lambda: time.sleep(600), 2, "no answer in 2 s"),
        (lambda: os.kill(os.getpid(), signal.SIGSTOP), 2, "no answer in 2 s"),
        (lambda: fail(OSError("a hiccup")), 60, "OSError: a hiccup"),
    ],
    ids=["dead", "stuck", "frozen", "raising"],
)
def test_the_only_actor_is_brought_back(pair, tmp_path, caplog, fault, timeout, reason):
    tasks = [lambda: 0, once(tmp_path / "met", fault), lambda: 2]
    assert FanOut(pair[:1], timeout).run(submit, tasks) == [0, "repeated", 2]
    assert reason in caplog.text


def test_actors_that_never_come_back_stall_nothing(pair, tmp_path, monkeypatch):
    monkeypatch.setattr(ray, "kill", lambda *_, **__: pytest.fail("waited for the timeout"))
    homeless, mortal = start_actor(resources={"a lost node": 1}), start_actor(max_restarts=0)
    ray.get(mortal.__ray_ready__.remote())
    submit(mortal, die)
    fan_out = FanOut([homeless, mortal, pair[0]], 60)
    for _ in range(3):
        assert fan_out.run(submit, [lambda: 1] * 4) == [1] * 4


def test_one_broken_actor_cannot_use_up_a_tasks_attempts(pair):
    broken = ray.get(submit(pair[0], os.getpid))

    def task():
        return fail(OSError("bad disk")) if os.getpid() == broken else time.sleep(1.5)

    assert FanOut(pair, 60).run(submit, [task, task]) == [None, None]


@pytest.mark.parametrize("error", [InputError("no such day"), NonFiniteError("NaN on day 3")])
def test_our_own_errors_come_through_as_themselves_and_spoil_nothing(pair, error):
    fan_out = FanOut(pair, 60)
    with pytest.raises(type(error)) as raised:
        fan_out.run(submit, [lambda: fail(error), lambda: time.sleep(0.3) or "stale"])
    assert type(raised.value) is type(error)
    assert str(raised.value) == str(error)
    assert fan_out.run(submit, [lambda: "a", lambda: "b"]) == ["a", "b"]


def test_a_task_that_always_fails_ends_the_run_with_its_cause(pair):
    with pytest.raises(RunError, match=r"keep failing.*ZeroDivisionError"):
        FanOut(pair, 60).run(submit, [lambda: 1, lambda: 1 / 0])


def test_actors_that_cannot_start_end_the_run_with_their_cause():
    actor = start_actor(lambda: fail(ImportError("no numba here")))
    with pytest.raises(RunError, match="no numba here"):
        FanOut([actor], 60).run(submit, [lambda: 1])


def test_waiting_for_a_start_ends_with_a_cause_or_a_time_limit(pair):
    FanOut(pair, 120).await_start()
    with pytest.raises(RunError, match=r"cannot start.*worker 2.*no numba here"):
        FanOut(
            [pair[0], start_actor(lambda: fail(ImportError("no numba here")))], 120
        ).await_start()
    with pytest.raises(RunError, match=r"started after 0\.5 s"):
        FanOut([pair[0], start_actor(resources={"a lost node": 1})], 0.5).await_start()


def test_patience_for_actors_with_nowhere_to_run_has_a_limit(monkeypatch):
    monkeypatch.setattr(fanout, "PATIENCE_SECONDS", 0.5)
    with pytest.raises(RunError, match="No worker could work"):
        FanOut([start_actor(resources={"a lost node": 1})], 60).run(submit, [lambda: 1])


def test_mapping_on_workers_matches_mapping_here():
    def scale(shared, factor):
        return (shared * factor).sum(), shared.flags.writeable, os.getpid()

    shared = np.arange(50_000.0)
    here, there = (map_tasks(scale, shared, [1, 2, 3], workers) for workers in (0, 1))
    assert [result[:2] for result in there] == [result[:2] for result in here]
    assert {result[2] for result in here} == {os.getpid()} != {result[2] for result in there}


def test_more_than_the_cluster_has_is_refused():
    with pytest.raises(InputError, match="100000 CPUs, and the cluster has"), connect(100_000):
        pass


def test_cpus_that_another_job_holds_are_awaited_visibly_and_with_a_limit(monkeypatch, caplog):
    monkeypatch.setattr(resources, "_FIRST_NOTICE_SECONDS", 0)
    rival = start_actor(num_cpus=ray.cluster_resources()["CPU"])
    ray.get(rival.__ray_ready__.remote())
    while ray.available_resources().get("CPU"):
        time.sleep(0.05)
    with pytest.raises(RunError, match="only 0 of 1 CPUs free"), connect(1, wait_seconds=0.3):
        pass
    assert "Waiting for the cluster" in caplog.text
    threading.Timer(0.5, ray.kill, [rival]).start()
    with connect(1):
        assert ray.available_resources()["CPU"] >= 1
