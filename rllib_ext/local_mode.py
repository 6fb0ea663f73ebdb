"""Keeps RLlib from starting a stock Ray, which takes seconds and makes outbound requests."""

import atexit
import contextlib
from collections.abc import Iterator
from typing import Any

import ray

from cluster.connection import connect
from cluster.patching import replaced


@contextlib.contextmanager
def without_object_store(config: Any) -> Iterator[None]:
    """RLlib puts its config and state in the object store even when there is no actor to read them.

    That would start a stock Ray, which takes seconds and looks up cloud metadata addresses.
    """
    if _has_actors(config) or ray.is_initialized():
        yield
        return
    with replaced(ray, "put", _itself), replaced(ray, "get", _itself):
        yield


def connect_if_needed(config: Any) -> None:
    """Give an algorithm with remote parts the Ray of `connect`, until the process ends."""
    if _has_actors(config) and not ray.is_initialized():
        stack = contextlib.ExitStack()
        stack.enter_context(connect(cpus=0))
        atexit.register(stack.close)


def _has_actors(config: Any) -> bool:
    return bool(config.num_env_runners or config.evaluation_num_env_runners or config.num_learners)


def _itself(value: Any) -> Any:
    return value
