"""How a runner's threads share a block of days."""

import math
from dataclasses import replace

from env.numerics.streams import Days

_DAYS_AT_ONCE = 4  # the rows of a product that share each load of the weights
_FEWEST_STEPS = 3_000  # enough to outweigh a piece's Python
_MOST_STEPS = 12_800  # few enough to stay in cache


def pieces_of(days: Days, steps: int, threads: int) -> list[Days]:
    """Runs of days of this many steps, for threads to take in turn. Where there are several threads
    the pieces shrink toward the end, so that none waits long for a slower one.

    >>> days = Days(seed=0, purpose=0, iteration=1, indices=range(64))
    >>> [len(piece) for piece in pieces_of(days, steps=780, threads=2)]
    [16, 16, 8, 8, 4, 4, 4, 4]
    """
    pieces: list[Days] = []
    while left := len(days):
        rounds = math.ceil(left * steps / threads / _MOST_STEPS)
        if threads > 1 and left * steps >= 2 * threads * _FEWEST_STEPS:
            rounds = max(rounds, 2)
        size = _DAYS_AT_ONCE * math.ceil(left / (rounds * threads * _DAYS_AT_ONCE))
        pieces += days.split(size)[:threads]
        days = replace(days, indices=days.indices[size * threads :])
    return pieces
