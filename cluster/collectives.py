"""Sums and gathers over the processes of torch.distributed's default group, on CPUs."""

import contextlib
import os
from pathlib import Path
from typing import TypeVar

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
        distributed.send(outgoing, rank - paired)
        distributed.recv(outgoing, rank - paired)
        return
    if stands_in := rank + paired < size:
        distributed.recv(incoming, rank + paired)
        values += theirs
    for bit in range(paired.bit_length() - 1):
        partner = rank ^ (1 << bit)
        for transfer in distributed.irecv(incoming, partner), distributed.isend(outgoing, partner):
            assert transfer is not None
            transfer.wait()
        values += theirs
    if stands_in:
        distributed.send(outgoing, rank + paired)


def gathered_on_first(value: Value) -> list[Value]:
    """Every process's value, in order of rank, on rank 0. The others get an empty list."""
    values = [value] * distributed.get_world_size() if distributed.get_rank() == 0 else None
    distributed.gather_object(value, values)
    return values or []


def from_first(value: Value) -> Value:
    """Rank 0's value, on every process."""
    holder = [value]
    distributed.broadcast_object_list(holder)
    return holder[0]


def stop_gloo_preempting() -> None:
    """On Linux, let a thread that wakes one of Gloo's keep its core until it waits.

    Gloo's network thread spins on a lock that the sender holds. If it takes the sender's core, both
    stand still until the scheduler's next tick, some milliseconds later.
    """
    for thread in Path("/proc/self/task").glob("*"):
        with contextlib.suppress(OSError):
            if "gloo" in (thread / "comm").read_text():
                os.sched_setscheduler(int(thread.name), os.SCHED_BATCH, os.sched_param(0))
