"""NumPy's `SeedSequence` for many days at once: it would spend longer on a day's than we do on
drawing from it. Tests hold the two to the same bits."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import NDArray

from env.numerics.arrays import Ints
from env.numerics.compiler import inlined, kernel

Words = NDArray[np.uint64]

_POOL = 4  # 32-bit words in the pool, and 64-bit words that a generator starts from
_MASK = 2**32 - 1
_MIXING, _DRAWING = (0x43B0D7E5, 0x931E8875), (0x8B51F9DD, 0x58F38DED)  # a start and a factor
_LEFT, _RIGHT = 0xCA01F9DD, 0x4973F715


class KnownSeed(ISpawnableSeedSequence):
    """`SeedSequence(seed, spawn_key=key)`, whose first words have been worked out."""

    def __init__(self, words: Words, seed: int, key: tuple[int, ...]) -> None:
        self._words, self._seed, self._key = words, seed, key

    @cached_property
    def _sequence(self) -> Any:
        return np.random.SeedSequence(self._seed, spawn_key=self._key)

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        is_known = n_words == _POOL and dtype is np.uint64
        return self._words if is_known else self._sequence.generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return self._sequence.spawn(n_children)


def seed_words(seed: int, before: tuple[int, int], days: range, after: int) -> Words:
    """A row a day: four words of `SeedSequence(seed, spawn_key=(*before, day, after))`."""
    words, numbers = np.empty((len(days), _POOL), np.uint64), (seed, *before, days.start, days.stop)
    if min(numbers) >= 0 and max(numbers) <= _MASK:
        entropy = np.array([seed, 0, 0, 0, *before, 0, after], np.int64)
        _fill(entropy, days.start, days.step, np.empty(_POOL, np.int64), words)
    else:
        for row, day in zip(words, days, strict=True):
            sequence = np.random.SeedSequence(seed, spawn_key=(*before, day, after))
            row[:] = sequence.generate_state(_POOL, np.uint64)
    return words


@inlined
def _hashed(value: int, constant: int, factor: int) -> tuple[int, int]:
    following = constant * factor & _MASK
    value = (value ^ constant) * following & _MASK
    return value ^ value >> 16, following


@kernel
def _fill(entropy: Ints, first_day: int, day_step: int, pool: Ints, out: Words) -> None:
    for row in range(len(out)):
        entropy[-2], constant = first_day + row * day_step, _MIXING[0]
        for i in range(_POOL):
            pool[i], constant = _hashed(entropy[i], constant, _MIXING[1])
        for source in range(len(entropy)):
            for i in range(_POOL):
                if i != source:
                    value = pool[source] if source < _POOL else entropy[source]
                    value, constant = _hashed(value, constant, _MIXING[1])
                    mixed = (_LEFT * pool[i] - _RIGHT * value) & _MASK
                    pool[i] = mixed ^ mixed >> 16
        constant = _DRAWING[0]
        for i in range(_POOL):
            low, constant = _hashed(pool[2 * i % _POOL], constant, _DRAWING[1])
            high, constant = _hashed(pool[(2 * i + 1) % _POOL], constant, _DRAWING[1])
            out[row, i] = low | high << 32
