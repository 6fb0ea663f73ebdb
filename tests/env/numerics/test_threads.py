import os
import subprocess
import sys
import threading

import pytest

from env.numerics import threads
from env.numerics.threads import cpu_quotas, map_in_threads, thread_count
from tests.support.processes import REPOSITORY


@pytest.mark.parametrize(
    ("group", "files", "expected"),
    [
        ("0::/pod/box", {"pod/cpu.max": "250000 100000", "pod/box/cpu.max": "max 100000"}, (2.5,)),
        ("3:cpu:/gone", {"cpu/cpu.cfs_quota_us": "300", "cpu/cpu.cfs_period_us": "100"}, (3,)),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, ()),
    ],
)
def test_a_containers_quota_is_read(tmp_path, group, files, expected):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": group}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert cpu_quotas(tmp_path) == expected


@pytest.mark.parametrize(
    ("quotas", "allotted", "expected"),
    [((), "", 8), ((2.5,), "6", 2), ((), "3", 3), ((0.5,), "x", 1)],
)
def test_the_tightest_limit_sets_the_threads(monkeypatch, quotas, allotted, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    monkeypatch.setattr(threads, "cpu_quotas", lambda: quotas)
    monkeypatch.setenv("OMP_NUM_THREADS", allotted)
    assert (thread_count(), thread_count(5)) == (expected, 5)


def on_a_helper(work):
    together = threading.Barrier(2, timeout=60)

    def serve(thread, item):
        together.wait()
        return thread, work()

    return dict(map_in_threads(serve, range(2), 2))[1]


def test_a_helper_is_used_again():
    assert on_a_helper(threading.current_thread) is on_a_helper(threading.current_thread)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="Only Linux pins a thread")
def test_a_helper_has_the_cores_that_its_caller_has_now():
    cores = os.sched_getaffinity(0)
    try:
        for allowed in (cores, {min(cores)}, cores):
            os.sched_setaffinity(0, allowed)
            assert on_a_helper(lambda: os.sched_getaffinity(0)) == allowed
    finally:
        os.sched_setaffinity(0, cores)


def test_a_fork_gets_helpers_of_its_own():
    script = """
import os, signal
from env.numerics.threads import map_in_threads
map_in_threads(lambda _, item: item, range(3), 2)
if os.fork():
    os.wait()
else:
    signal.alarm(30)
    print(map_in_threads(lambda _, item: item, range(3), 2))
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=REPOSITORY, timeout=60)
    assert printed.strip() == b"[0, 1, 2]"


def test_helpers_may_share_out_work_of_their_own():
    def nested(thread, item):
        return sum(map_in_threads(lambda _, term: term, range(item), 2))

    before = threading.active_count()
    for _ in range(100):
        assert map_in_threads(nested, range(5), 2) == [0, 0, 1, 3, 6]
    assert threading.active_count() <= before + 3


def test_a_thread_that_outlives_the_main_one_still_gets_help():
    script = """
import threading
from env.numerics.threads import map_in_threads
def later():
    threading.main_thread().join()
    print(map_in_threads(lambda _, item: item, range(3), 2))
map_in_threads(lambda _, item: item, range(3), 2)
threading.Thread(target=later).start()
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=REPOSITORY, timeout=60)
    assert printed.strip() == b"[0, 1, 2]"


def test_items_run_at_once_and_the_earliest_error_is_raised():
    together = threading.Barrier(3, timeout=60)

    def fail(thread, item):
        together.wait()
        raise ValueError(f"item {item}")

    with pytest.raises(ValueError, match="item 0"):
        map_in_threads(fail, range(9), 3)
