"""Keeps RLlib from starting Ray for an algorithm that has no remote part."""

import contextlib
from collections.abc import Iterator
from typing import Any
from unittest import mock

import ray


@contextlib.contextmanager
def without_object_store(config: Any) -> Iterator[None]:
    """RLlib puts its config and state in the object store even when there is no actor to read them.

    That would start a stock Ray, which takes seconds and looks up cloud metadata addresses.
    """
    actors = config.num_env_runners + config.evaluation_num_env_runners + config.num_learners
    if actors or ray.is_initialized():
        yield
        return
    with mock.patch.multiple(ray, put=_itself, get=_itself):
        yield


def _itself(value: Any) -> Any:
    return value
