"""Time limits and plain causes for RLlib's remote parts, where it would wait for ever."""

import contextlib
import logging
import threading
from collections.abc import Iterator
from typing import Any

import ray
from ray.rllib.env.env_runner_group import EnvRunnerGroup

from cluster.failures import LOST, describe_failure
from cluster.fanout import FanOut
from cluster.patching import replaced
from env.errors import RunError


def runners_of(group: EnvRunnerGroup) -> list[Any]:
    return list(group._worker_manager.actors().values())


@contextlib.contextmanager
def runners_start_within(seconds: float) -> Iterator[None]:
    """For the algorithm's set-up: a runner that cannot start, or never does, is a RunError."""
    add_workers = EnvRunnerGroup.add_workers

    def add_and_await(group: EnvRunnerGroup, count: int, validate: bool = False) -> None:
        # By value. For a reference, Ray's core prints an error about restarts on every run.
        group._remote_config_obj_ref = group._remote_config
        add_workers(group, count, validate=False)
        FanOut(runners_of(group), seconds).await_start()

    with replaced(EnvRunnerGroup, "add_workers", add_and_await):
        yield


@contextlib.contextmanager
def learners_answer_within(group: Any, seconds: float) -> Iterator[None]:
    """Learners cannot be replaced one by one, so a dead or stuck one ends the run."""
    if group.is_local:
        yield
        return
    logging.getLogger("ray.rllib.utils.actor_manager").setLevel(logging.CRITICAL)  # we say why
    is_late = threading.Event()

    def give_up() -> None:
        is_late.set()
        _kill_learners(group)

    alarm = threading.Timer(seconds, give_up)
    alarm.start()
    try:
        yield
    except ray.exceptions.RayError as error:
        if isinstance(cause := getattr(error, "cause", None), RunError):
            raise cause from None
        reason = f"no answer in {seconds:g} s" if is_late.is_set() else _reason(error)
        raise RunError(f"A learner failed ({reason}). Continue with --resume.") from None
    finally:
        alarm.cancel()


def end_actors(algorithm: Any) -> None:
    """They hold nothing of value, and RLlib would wait for each to agree, even a stuck one."""
    algorithm.env_runner_group._worker_manager.clear()
    if algorithm.learner_group.is_remote:
        algorithm.learner_group._backend_executor.shutdown(graceful_termination=False)


def _reason(error: Exception) -> str:
    reason = describe_failure(error)
    # The first to report may be a survivor, whose sum of gradients was cut short.
    return LOST if "gloo/transport" in reason else reason


def _kill_learners(group: Any) -> None:
    for learner in group._workers:
        ray.kill(learner)
