"""Ties the global generators to one of our streams, for RLlib's or a user's code that draws."""

import contextlib
from collections.abc import Iterator

import numpy as np
import torch

from env.numerics.streams import Days, Use


@contextlib.contextmanager
def global_generators_from(days: Days) -> Iterator[None]:
    """Within the block, NumPy's and torch's global draws depend on these days alone."""
    seed = int(days.keys(Use.SHUFFLE)[0, 0] % 2**32)
    before = np.random.get_state()  # noqa: NPY002
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(before)  # noqa: NPY002
