"""Picks a share of some things with no random numbers, and in step with no cycle among them."""

import math

import numpy as np
from numpy.typing import NDArray

from env.numerics.arrays import Ints

_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


def evenly(numbers: Ints, share: float) -> NDArray[np.bool_]:
    """True for this share of the whole numbers.

    >>> np.flatnonzero(evenly(np.arange(16), 0.25)).tolist()
    [0, 2, 5, 10, 13]
    """
    return numbers * _GOLDEN % 1.0 < share
