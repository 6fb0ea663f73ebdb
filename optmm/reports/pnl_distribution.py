"""The distribution of P&L over a log of any size: exact, in two passes and bounded memory."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats
from env.risk.tail import Tail

_BUCKETS = 2**16
_MOST_BARS = 70
_SHOWN = (0.002, 0.998)


class Distribution(NamedTuple):
    """A histogram with its exact mean and tail. The bars leave out the most extreme outcomes,
    and `shares` are of all outcomes."""

    size: int
    mean: float
    tail: Tail
    edges: Floats
    shares: Floats


def distribution_of(read: Callable[[], Iterable[Floats]], level: float) -> Distribution | None:
    """The distribution of what `read()` gives, or None if it gives nothing.

    `read()` must give the same finite values, in parts, each time. `level` is the tail's share.
    The first pass counts values in narrow buckets. The second sums those below the bucket that
    holds the quantile, and tallies only that bucket's own.
    """
    counts, total = np.zeros(_BUCKETS, np.int64), 0.0
    lowest, highest = np.full(_BUCKETS, np.inf), np.full(_BUCKETS, -np.inf)
    for values in read():
        buckets = _buckets(values)
        counts += np.bincount(buckets, minlength=_BUCKETS)
        np.minimum.at(lowest, buckets, values)
        np.maximum.at(highest, buckets, values)
        total += float(values.sum())
    reached, size = np.cumsum(counts), int(counts.sum())
    if size == 0:
        return None
    rank = max(math.ceil(level * size - 1e-9), 1)
    boundary = np.searchsorted(reached, rank)
    first, last = np.searchsorted(reached, np.multiply(_SHOWN, size))
    bar_count = min(math.ceil(3 * size ** (1 / 3)), _MOST_BARS)
    low, high = lowest[first], highest[last]
    margin = 1e-6 * max(abs(low), abs(high), 1.0)  # so that equal values get bars with a width
    edges = np.linspace(low - margin, high + margin, bar_count + 1)

    bars, sum_below, tally = np.zeros(bar_count), 0.0, Counter[float]()
    for values in read():
        buckets = _buckets(values)
        bars += np.histogram(values, edges)[0]
        sum_below += float(values[buckets < boundary].sum())
        tally.update(values[buckets == boundary].tolist())
    below = int(reached[boundary] - counts[boundary])
    for quantile, repeats in sorted(tally.items()):
        if below + repeats >= rank:
            break
        below, sum_below = below + repeats, sum_below + quantile * repeats
    tail_mean = (sum_below + (level * size - below) * quantile) / (level * size)
    return Distribution(size, total / size, Tail(-quantile, -tail_mean), edges, bars / size)


def _buckets(values: Floats) -> np.ndarray:
    """A float's leading 16 bits, turned so that they rise with it. A bucket is under 1% wide."""
    bits = (values.astype(np.float32).view(np.uint32) >> 16).astype(np.int64)
    return np.where(bits < _BUCKETS // 2, bits + _BUCKETS // 2, _BUCKETS - 1 - bits)
