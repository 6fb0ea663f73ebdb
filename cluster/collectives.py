"""Sums and gathers over the processes of torch.distributed's default group, on CPUs."""

import contextlib
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import torch
from torch import distributed

Value = TypeVar("Value")


def sum_over_group(values: np.ndarray) -> None:
    """Replace each process's values with the sum of all, which has the same bits on each.

    Pairs swap their sums so far, at doubling distances: log2(N) exchanges. Gloo's `all_reduce`
    goes round a ring in 2 (N - 1), and a small gradient's time is nearly all latency.
    """
    rank, size = distributed.get_rank(), distributed.get_world_size()
    paired = 1 << (size.bit_length() - 1)  # each process beyond these has one of them stand in
    theirs = np.empty_like(values)
    outgoing, incoming = torch.from_numpy(values), torch.from_numpy(theirs)
    if rank >= paired:
        _transfer(rank - paired, outgoing=outgoing)
        _transfer(rank - paired, incoming=outgoing)
        return
    if stands_in := rank + paired < size:
        _transfer(rank + paired, incoming=incoming)
        values += theirs
    for bit in range(paired.bit_length() - 1):
        _transfer(rank ^ (1 << bit), outgoing, incoming)
        values += theirs
    if stands_in:
        _transfer(rank + paired, outgoing=outgoing)


def gathered_on_first(value: Value) -> list[Value]:
    """Every process's value, in order of rank, on rank 0. The others get an empty list."""
    values = [value] * distributed.get_world_size() if distributed.get_rank() == 0 else None
    with without_preemption():
        distributed.gather_object(value, values)
    return values or []


def from_first(value: Value) -> Value:
    """Rank 0's value, on every process."""
    holder = [value]
    with without_preemption():
        distributed.broadcast_object_list(holder)
    return holder[0]


@contextlib.contextmanager
def without_preemption() -> Iterator[None]:
    """On Linux, keep Gloo's network thread from taking the core of a thread that is sending.

    It would spin on the sender's lock until the scheduler's next tick, some milliseconds later.
    This must not last: on a busy core it would then wait as long for its turn.
    """
    threads = _network_threads(distributed.group.WORLD)
    for thread in threads:
        os.sched_setscheduler(thread, os.SCHED_BATCH, os.sched_param(0))
    try:
        yield
    finally:
        for thread in threads:
            os.sched_setscheduler(thread, os.SCHED_OTHER, os.sched_param(0))


def _transfer(
    partner: int, outgoing: torch.Tensor | None = None, incoming: torch.Tensor | None = None
) -> None:
    with without_preemption():
        started: list[Any] = [] if incoming is None else [distributed.irecv(incoming, partner)]
        started += [] if outgoing is None else [distributed.isend(outgoing, partner)]
    for each in started:
        each.wait()


@cache
def _network_threads(_group: object) -> list[int]:
    """Those that have the usual scheduling policy, where we are allowed to set it."""
    threads = []
    for folder in Path("/proc/self/task").glob("*"):
        with contextlib.suppress(OSError):
            thread, name = int(folder.name), (folder / "comm").read_text()
            if name.startswith("gloo_tcp") and os.sched_getscheduler(thread) == os.SCHED_OTHER:
                os.sched_setscheduler(thread, os.SCHED_OTHER, os.sched_param(0))
                threads.append(thread)
    return threads
