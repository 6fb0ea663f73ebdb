"""Time limits and plain causes for RLlib's remote parts, where it would wait for ever."""

import contextlib
import functools
import logging
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import ray
from ray.rllib.env.env_runner_group import EnvRunnerGroup

from cluster.failures import LOST, describe_failure
from cluster.fanout import FanOut
from cluster.patching import replaced
from env.errors import InputError, RunError

_SECONDS_TO_END = 2.0  # for the calls of learners that have been killed


class LearnerLostError(RunError):
    """A learner died or fell silent, through no fault of the work that it was given."""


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
    """A dead or stuck learner is a LearnerLostError. The group is of no use after one."""
    if group.is_local:
        yield
        return
    theirs = logging.getLogger("ray.rllib.utils.actor_manager")
    if theirs.level != logging.CRITICAL:  # to set a level walks every logger in the process
        theirs.setLevel(logging.CRITICAL)  # we say why
    is_late = threading.Event()

    def give_up() -> None:
        is_late.set()
        _kill_learners(group)

    alarm = threading.Timer(seconds, give_up)
    alarm.start()
    try:
        yield
    except ray.exceptions.RayError as error:
        if isinstance(cause := getattr(error, "cause", None), InputError | RunError):
            raise cause from None
        reason = f"no answer in {seconds:g} s" if is_late.is_set() else _reason(error)
        if is_late.is_set() or reason == LOST:
            raise LearnerLostError(f"A learner failed ({reason}).") from None
        raise RunError(f"A learner failed ({reason}). Continue with --resume.") from None
    finally:
        alarm.cancel()


def on_each_learner(group: Any, function: Callable[[Any], Any]) -> list[Any]:
    """The results in order of rank. The first failure is raised at once, and ends every learner.

    RLlib would wait for the others, which may themselves be waiting for the one that failed.
    """
    if group.is_local:
        return group._get_results(group.foreach_learner(function))
    calls = waiting = [learner.apply.remote(function) for learner in group._workers]
    results = {}
    try:
        while waiting:
            (call,), waiting = ray.wait(waiting)
            results[call] = ray.get(call)
    except ray.exceptions.RayError:
        _kill_learners(group)
        deadline = time.monotonic() + _SECONDS_TO_END
        for call in waiting:  # Ray would print the traceback of any error that nobody has read
            with contextlib.suppress(ray.exceptions.RayError):
                ray.get(call, timeout=max(deadline - time.monotonic(), 0.0))
        raise
    return [results[call] for call in calls]


def on_first_learner(group: Any, function: Callable[[Any], Any]) -> Any:
    """The result from rank 0 alone."""
    if group.is_local:
        return function(group._learner)
    return ray.get(group._workers[0].apply.remote(function))


def new_learners(config: Any, old: Any, wait_seconds: float) -> Any:
    """A group in place of `old`. A process group takes no new member, so all are replaced."""
    _end_learners(old)
    try:
        with replaced(ray, "get", functools.partial(ray.get, timeout=wait_seconds)):
            return config.build_learner_group(rl_module_spec=old._module_spec)
    except ray.exceptions.GetTimeoutError:
        raise RunError(
            f"A learner failed, and new ones had not started after {wait_seconds:g} s. "
            "Continue with --resume."
        ) from None
    except (ray.exceptions.RayError, RuntimeError) as error:  # Ray Train wraps some in the second
        raise LearnerLostError(f"A learner failed ({_reason(error)}).") from None


def end_actors(algorithm: Any) -> None:
    """They hold nothing of value, and RLlib would wait for each to agree, even a stuck one."""
    algorithm.env_runner_group._worker_manager.clear()
    if algorithm.learner_group.is_remote:
        _end_learners(algorithm.learner_group)


def _end_learners(group: Any) -> None:
    group._backend_executor.shutdown(graceful_termination=False)


def _reason(error: Exception) -> str:
    reason = describe_failure(error)
    # The first to report may be a survivor, whose sum of gradients was cut short.
    return LOST if "gloo" in reason.lower() else reason


def _kill_learners(group: Any) -> None:
    for learner in group._workers:
        ray.kill(learner)
