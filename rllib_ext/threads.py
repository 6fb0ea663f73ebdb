"""Thread counts."""

from functools import cache
from typing import Any

import torch
from threadpoolctl import threadpool_limits

from env.numerics.threads import thread_count


@cache
def use_one_thread() -> None:
    """The matrices are too small to share out: more threads are slower, and change the rounding."""
    torch.set_num_threads(1)
    threadpool_limits(1)


def threads_of(config: Any) -> int:
    """The threads for our own kernels in this process, under an RLlib config."""
    spec = config.env_config.get("market_spec")
    return thread_count(spec.settings.cluster.threads if spec else None)
