"""Random streams. Each is a function of (seed, purpose, iteration, day, use) and of nothing else.

So a day is the same whichever worker or batch runs it, and can be run again after a fault.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from env.numerics.normals import standard_normals
from env.numerics.seeds import KnownSeed, seed_words


class Purpose(IntEnum):
    TRAINING = 0
    WARM_START = 1
    BASELINE_TUNING = 2
    VALIDATION = 3
    EVALUATION = 4
    GYMNASIUM = 5
    LEARNER = 6


class Use(IntEnum):
    PRICE = 0
    ESTIMATE = 1
    SURFACE = 2
    FLOW = 3
    SCENARIOS = 4
    EXPLORATION = 5
    SHUFFLE = 6


@dataclass(frozen=True)
class Days:
    """Names a batch of days. If they are `mirrored`, days 2k and 2k + 1 have the same streams."""

    seed: int
    purpose: Purpose
    iteration: int
    indices: range
    mirrored: bool = False

    def __len__(self) -> int:
        return len(self.indices)

    def generators(self, use: Use) -> list[np.random.Generator]:
        """One generator a day."""
        seeds = (
            KnownSeed(words, self.seed, (self.purpose, self.iteration, day >> self.mirrored, use))
            for day, words in zip(self.indices, self._words(use), strict=True)
        )
        return [np.random.Generator(np.random.PCG64(cast(Any, seed))) for seed in seeds]

    def normals(self, use: Use, *shape: int, dtype: Any = np.float64) -> np.ndarray:
        """Each day's `standard_normal(shape)`, as its generator would first give it."""
        return standard_normals(self._words(use), shape, dtype)

    def keys(self, use: Use) -> NDArray[np.uint64]:
        """One key a day, of shape [days, 2], for `numerics.draws` to use inside a kernel."""
        return self._words(use)[:, :2].copy()

    def split(self, size: int) -> list["Days"]:
        """The same days in batches of at most `size`."""
        starts = range(0, len(self), size)
        return [replace(self, indices=self.indices[start : start + size]) for start in starts]

    def _words(self, use: Use) -> NDArray[np.uint64]:
        first, last = self.indices.start, self.indices.stop
        named = range(first // 2, (last + 1) // 2) if self.mirrored else self.indices
        words = seed_words(self.seed, (self.purpose, self.iteration), named, use)
        return words.repeat(2, axis=0)[first % 2 :][: len(self)] if self.mirrored else words
