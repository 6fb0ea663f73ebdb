"""Thread counts."""

from functools import cache

import torch
from threadpoolctl import threadpool_limits


@cache
def use_one_thread() -> None:
    """The matrices are too small to share out: more threads are slower, and change the rounding."""
    torch.set_num_threads(1)
    threadpool_limits(1)
