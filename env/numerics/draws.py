"""Random numbers inside kernels: the draw at a position is a hash of it and of the day's key.

Nothing is carried between draws, so policies that act differently still meet the same numbers.
"""

import math

import numpy as np
from numpy.typing import NDArray

from env.numerics.compiler import inlined, kernel

Key = NDArray[np.uint64]

_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = (np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB))
_BITS_OF_ONE = np.float64(1.0).view(np.uint64)
_LARGEST_INVERTED_MEAN = 500.0  # exp(-mean) underflows soon after


@inlined
def step_position(step: int) -> int:
    """The first of the 2^36 positions that belong to a step."""
    return step << 36


@inlined
def _mix(bits: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood)."""
    bits = (bits ^ (bits >> np.uint64(30))) * _MIXERS[0]
    bits = (bits ^ (bits >> np.uint64(27))) * _MIXERS[1]
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(key: Key, position: int) -> float:
    """A draw from the open interval (0, 1)."""
    bits = _mix(_mix(key[0] + np.uint64(position) * _GOLDEN_RATIO) ^ key[1])
    # The middle of one of 2^52 equal parts. AVX2 has no vector conversion from an integer.
    return np.uint64(bits >> np.uint64(12) | _BITS_OF_ONE).view(np.float64) - (1.0 - 2.0**-53)


@inlined
def normal(key: Key, position: int) -> float:
    """A standard normal draw. It takes two positions."""
    radius = math.sqrt(-2.0 * math.log(uniform(key, position)))
    return radius * math.cos(2.0 * math.pi * uniform(key, position + 1))


@kernel
def poisson_quantile(mean: float, probability: float) -> int:
    """The Poisson count at a probability: a draw, where that is uniform. `mean` is at most 700."""
    count, mass = 0, math.exp(-mean)
    while probability > mass and mass > 0.0:
        probability -= mass
        count += 1
        mass *= mean / count
    return count


@kernel
def poisson(mean: float, key: Key, position: int) -> tuple[int, int]:
    """A Poisson draw of any mean, and the next unused position."""
    parts = int(mean / _LARGEST_INVERTED_MEAN) + 1
    count = 0
    for part in range(parts):
        count += poisson_quantile(mean / parts, uniform(key, position + part))
    return count, position + parts
