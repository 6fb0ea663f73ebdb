"""Which steps make up each minibatch. That does not depend on who holds which days."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from env.errors import InputError
from env.numerics.arrays import Ints
from env.numerics.compiler import vector_kernel
from env.numerics.draws import Key, uniform
from env.numerics.streams import Days, Use


class Share(NamedTuple):
    """The rows that one learner holds, of a batch that has a row a step, day by day."""

    rows: range  # of whole days
    batch_rows: int
    day_steps: int


def minibatches(
    share: Share, most_rows: int, epochs: int, shuffle: Days | None
) -> Iterator[tuple[Ints, int]]:
    """For each minibatch, the share's rows in it, counted from the share's first, and its size.

    Each day's steps are shuffled, and the days are then dealt out like one pack of cards. So every
    share has an even part of every minibatch. With no `shuffle`, a minibatch is a run of rows.
    """
    first, held = share.rows.start, len(share.rows)
    count = math.ceil(share.batch_rows / most_rows)
    smallest, larger = divmod(share.batch_rows, count)
    key = None if shuffle is None else shuffle.keys(Use.SHUFFLE)[0]
    swaps = np.empty(share.day_steps, np.int64)
    for epoch in range(epochs):
        order = np.arange(held)
        if key is not None:
            _shuffle_each_day(order, swaps, key, epoch * share.batch_rows + first)
        for index in range(count):
            size = smallest + (index < larger)
            if key is None:
                start = index * smallest + min(index, larger) - first
                yield order[max(start, 0) : max(start + size, 0)], size
            else:
                yield order[(index - first) % count :: count], size


def paired_minibatches(
    share: Share, most_rows: int, epochs: int, shuffle: Days | None
) -> Iterator[tuple[Ints, int]]:
    """As `minibatches`, of shape [pairs, 2]: a step comes with that of its day's mirror."""
    steps, rows = share.day_steps, share.rows
    if any(count % (2 * steps) for count in (rows.start, rows.stop, share.batch_rows)):
        raise InputError("ppo.paired_critic needs whole pairs of days, and this batch parts one.")
    halved = Share(range(rows.start // 2, rows.stop // 2), share.batch_rows // 2, steps)
    for members, size in minibatches(halved, math.ceil(most_rows / 2), epochs, shuffle):
        first = members + members // steps * steps
        yield np.column_stack([first, first + steps]), 2 * size


@vector_kernel
def _shuffle_each_day(order: Ints, swaps: Ints, key: Key, first_position: int) -> None:
    """`swaps` is scratch for a day, so that its draws are made in vectors."""
    for first in range(0, len(order), len(swaps)):
        day = order[first : first + len(swaps)]
        for step in range(len(day)):
            swaps[step] = step - int(uniform(key, first_position + first + step) * (step + 1))
        for step in range(len(day)):
            day[step], day[swaps[step]] = day[swaps[step]], day[step]
