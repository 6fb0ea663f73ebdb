"""How many cores this process is given, and how work is shared among threads."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_Jobs = SimpleQueue[tuple[Callable[[], None], threading.Event]]  # a helper's, and when each ends


def thread_count(wanted: int | None = None) -> int:
    """`wanted`, which is the setting `cluster.threads`, or else every core that we are given.

    That is the least of the affinity mask, the container's quota and OMP_NUM_THREADS, which Ray
    sets to the CPUs of a job, an actor or a trial.
    """
    if wanted is not None:
        return wanted
    limits = [len(_allowed_cores()), *cpu_quotas()]
    allotted = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if allotted.isdecimal() and int(allotted):
        limits.append(int(allotted))
    return max(int(min(limits)), 1)


def _allowed_cores() -> frozenset[int]:
    affinity = getattr(os, "sched_getaffinity", None)
    return frozenset(affinity(0) if affinity else range(os.cpu_count() or 1))


@cache
def cpu_quotas(root: Path = Path("/")) -> tuple[float, ...]:
    """The quotas, in cores, of this process's control group and of those above it."""
    quotas = []
    for folder in _control_groups(root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                quota, period = " ".join((folder / name).read_text() for name in names).split()
                quotas.append(int(quota) / int(period))
    return tuple(quota for quota in quotas if quota > 0)


def _control_groups(root: Path) -> Iterator[Path]:
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = Path(name.lstrip("/"))
                for each in (group, *group.parents):
                    yield root / "sys/fs/cgroup" / controllers / each


def map_in_threads(
    work: Callable[[int, Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    """`work(thread, item)` for each item, in the items' order. The caller is thread 0.

    Threads are numbered so that each can have a market or scratch arrays of its own. Of several
    errors the earliest item's is raised, as it would be by one thread.

    >>> map_in_threads(lambda thread, item: item**2, range(4), threads=2)
    [0, 1, 4, 9]
    """
    results: list[Any] = [None] * len(items)
    errors: dict[int, BaseException] = {}
    waiting = iter(range(len(items)))

    def serve(thread: int) -> None:
        while not errors and (index := next(waiting, None)) is not None:
            try:
                results[index] = work(thread, items[index])
            except BaseException as error:
                errors[index if isinstance(error, Exception) else -1] = error  # Ctrl-C comes first

    others: list[threading.Event] = []
    try:
        others += (_hand_over(partial(serve, n)) for n in range(1, min(threads, len(items))))
        serve(0)
    finally:
        for _ in waiting:  # an interrupt between two items also ends the others' work
            pass
        for other in others:
            other.wait()
    if errors:
        raise errors[min(errors)]
    return results


def _hand_over(job: Callable[[], None]) -> threading.Event:
    """Start it on a helper thread. Those are kept, as a new one may wait a millisecond for a core.

    One is added whenever none is idle, so work that shares out work of its own never waits. A
    `ThreadPoolExecutor` only guesses how many are idle, and refuses work once the main thread ends.
    """
    idle, done = _idle_helpers(os.getpid(), _allowed_cores()), threading.Event()
    try:
        jobs = idle.pop()
    except IndexError:
        jobs = SimpleQueue()
        threading.Thread(target=_help, args=(jobs, idle), name="optmm", daemon=True).start()
    jobs.put((job, done))
    return done


def _help(jobs: _Jobs, idle: list[_Jobs]) -> None:
    while True:
        job, done = jobs.get()
        job()
        del job  # and with it the results
        idle.append(jobs)
        done.set()


@cache
def _idle_helpers(_process: int, _cores: frozenset[int]) -> list[_Jobs]:
    """A fork has none of its parent's threads, and a thread keeps the cores that it began with."""
    return []
