"""How everything is timed: contenders take turns, and each round gives its own ratios."""

import contextlib
import os
import statistics
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

# Does a fixed piece of work, and returns how many steps that was.
Work = Callable[[], int]


class Figure(NamedTuple):
    """The median of a quantity over the rounds, and its range."""

    name: str
    unit: str
    median: float
    low: float
    high: float


def figure(name: str, unit: str, values: Sequence[float]) -> Figure:
    return Figure(name, unit, statistics.median(values), min(values), max(values))


def ratio(name: str, above: Sequence[float], below: Sequence[float], unit: str = "x") -> Figure:
    """Round by round, so that a slow spell of the machine falls on both sides."""
    scale = 100.0 if unit == "%" else 1.0
    return figure(name, unit, [scale * a / b for a, b in zip(above, below, strict=True)])


def race(contenders: Mapping[str, Work], rounds: int) -> dict[str, list[float]]:
    """Each one's steps a second in each round, after a round that warms caches and is not timed."""
    rates: dict[str, list[float]] = {name: [] for name in contenders}
    for work in contenders.values():
        work()
    for _ in range(rounds):
        for name, work in contenders.items():
            started = time.perf_counter()
            steps = work()
            rates[name].append(steps / (time.perf_counter() - started))
    return rates


def speeds(rates: Mapping[str, Sequence[float]]) -> list[Figure]:
    return [figure(name, "steps/s", values) for name, values in rates.items()]


@contextlib.contextmanager
def on_one_core() -> Iterator[None]:
    """One thread in every library, and one core where the system lets us choose."""
    from rllib_ext.threads import use_one_thread

    use_one_thread()
    with contextlib.ExitStack() as stack:
        if hasattr(os, "sched_setaffinity"):
            cores = os.sched_getaffinity(0)
            stack.callback(os.sched_setaffinity, 0, cores)
            os.sched_setaffinity(0, {max(cores)})
        yield
