"""Spreads repeatable tasks over Ray actors that may die, hang or lose their node.

Ray is imported only once actors are used, so that work done in this process does not pay for it.
"""

import logging
import time
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from cluster.failures import describe_failure
from env.errors import InputError, RunError

Task = TypeVar("Task")

# How long failures may go on without one task finishing, and how long a new node may take.
PATIENCE_SECONDS = 45.0
AUTOSCALING_PATIENCE_SECONDS = 300.0


_POLL_SECONDS = 0.25
_SPARE_ATTEMPTS = 2
# Ray may report one death to several calls before it restarts the actor.
_DEATHS_BEFORE_GONE = 8

logger = logging.getLogger("optmm")


@dataclass(eq=False)
class _Worker:
    """An actor is given a task only after it has answered a call since its last failure."""

    actor: Any
    number: int
    responsive: bool = False
    call: Any = None  # the ObjectRef in flight: a task's, or else a ping's
    task: int | None = None
    called_at: float = float("-inf")
    deaths_in_a_row: int = 0

    @property
    def gone(self) -> bool:
        return self.deaths_in_a_row >= _DEATHS_BEFORE_GONE


@dataclass
class _Round:
    """The books of one `FanOut.run`. Tasks are known by their index."""

    waiting: deque[int]
    results: dict[int, Any] = field(default_factory=dict)
    failed_on: defaultdict[int, list[_Worker]] = field(default_factory=lambda: defaultdict(list))
    started: float = field(default_factory=time.monotonic)
    failing_since: float | None = None


class FanOut:
    """Runs rounds of tasks on restartable actors, and remembers between rounds which are well.

    A task must carry all its state and be safe to repeat. One whose actor dies, raises, or takes
    more than `timeout_seconds` is run again, elsewhere if possible.
    """

    def __init__(self, actors: Sequence[Any], timeout_seconds: float) -> None:
        self._workers = [_Worker(actor, number) for number, actor in enumerate(actors, start=1)]
        self._timeout_seconds = timeout_seconds
        self._last_failure = "none has started"

    def run(self, submit: Callable[[Any, Task], Any], tasks: Sequence[Task]) -> list[Any]:
        """The results in task order. `submit(actor, task)` starts a task and gives its ObjectRef.

        A task's own InputError or RunError is raised at once, since repeating it cannot help.
        """
        books = _Round(deque(range(len(tasks))))
        try:
            while len(books.results) < len(tasks):
                self._ping_unresponsive()
                self._hand_out(books, lambda actor, index: submit(actor, tasks[index]))
                self._require_hope(books)
                for worker in self._await_answers():
                    self._collect(worker, books)
                self._restart_stuck(books)
        finally:
            for worker in self._busy():  # an abandoned task must not answer the next round
                worker.call, worker.task, worker.responsive = None, None, False
        return [books.results[index] for index in range(len(tasks))]

    def await_start(self) -> None:
        """Wait until every actor has answered, for at most `timeout_seconds`."""
        deadline = time.monotonic() + self._timeout_seconds
        while not all(worker.responsive for worker in self._workers):
            if any(worker.gone for worker in self._workers):
                raise RunError(f"A worker cannot start ({self._last_failure}).")
            if time.monotonic() > deadline:
                raise RunError(f"Not every worker had started after {self._timeout_seconds:g} s.")
            self._ping_unresponsive()
            for worker in self._await_answers():
                self._collect(worker, _Round(deque()))

    def _busy(self) -> list[_Worker]:
        return [worker for worker in self._workers if worker.task is not None]

    def _ping_unresponsive(self) -> None:
        now = time.monotonic()
        for worker in self._workers:
            is_due = worker.call is None and now - worker.called_at >= _POLL_SECONDS
            if is_due and not worker.responsive and not worker.gone:
                worker.call, worker.called_at = worker.actor.__ray_ready__.remote(), now

    def _hand_out(self, books: _Round, start: Callable[[Any, int], Any]) -> None:
        idle = [worker for worker in self._workers if worker.responsive and worker.call is None]
        for index in list(books.waiting):
            if not idle:
                return
            failed_on = books.failed_on[index]
            worker = min(idle, key=failed_on.count)
            if worker in failed_on and self._busy():
                continue  # wait for a worker that has not failed at this task
            worker.call = start(worker.actor, index)
            worker.task, worker.called_at = index, time.monotonic()
            idle.remove(worker)
            books.waiting.remove(index)

    def _await_answers(self) -> list[_Worker]:
        import ray

        calls = {worker.call: worker for worker in self._workers if worker.call is not None}
        if not calls:
            time.sleep(_POLL_SECONDS)
            return []
        answered, _ = ray.wait(list(calls), timeout=_POLL_SECONDS)
        if answered and len(calls) > 1:
            answered, _ = ray.wait(list(calls), num_returns=len(calls), timeout=0)
        return [calls[call] for call in answered]

    def _collect(self, worker: _Worker, books: _Round) -> None:
        import ray

        try:
            result = ray.get(worker.call)
        except ray.exceptions.RayError as error:
            cause = getattr(error, "cause", None)
            if worker.task is not None and isinstance(cause, InputError | RunError):
                raise cause from None
            is_death = isinstance(error, ray.exceptions.ActorDiedError)
            worker.deaths_in_a_row = worker.deaths_in_a_row + 1 if is_death else 0
            self._fail(worker, books, describe_failure(error))
            return
        if worker.task is not None:
            books.results[worker.task], books.failing_since = result, None
        worker.call, worker.task, worker.responsive, worker.deaths_in_a_row = None, None, True, 0

    def _restart_stuck(self, books: _Round) -> None:
        import ray

        for worker in self._busy():
            if time.monotonic() - worker.called_at > self._timeout_seconds:
                ray.kill(worker.actor, no_restart=False)
                self._fail(worker, books, f"no answer in {self._timeout_seconds:g} s")

    def _fail(self, worker: _Worker, books: _Round, reason: str) -> None:
        index = worker.task
        worker.call, worker.task, worker.responsive = None, None, False
        if index is not None or worker.deaths_in_a_row:  # not a ping that met a restart
            self._last_failure = f"worker {worker.number}: {reason}"
        if index is None:
            return
        books.waiting.appendleft(index)
        books.failed_on[index].append(worker)
        if books.failing_since is None:
            books.failing_since = time.monotonic()
        too_often = len(books.failed_on[index]) > len(self._workers) + _SPARE_ATTEMPTS
        if too_often or time.monotonic() - books.failing_since > PATIENCE_SECONDS:
            raise RunError(f"The workers keep failing ({self._last_failure}).")
        logger.warning("Worker %d failed (%s). Its work is being run again.", worker.number, reason)

    def _require_hope(self, books: _Round) -> None:
        if self._busy():
            return
        if all(worker.gone for worker in self._workers):
            raise RunError(f"Every worker is dead ({self._last_failure}).")
        waited = time.monotonic() - (books.failing_since or books.started)
        if waited > PATIENCE_SECONDS and waited > self._longest_wait():
            raise RunError(f"No worker could work for {waited:.0f} s ({self._last_failure}).")

    def _longest_wait(self) -> float:
        from cluster.autoscaler import has_autoscaler

        return AUTOSCALING_PATIENCE_SECONDS if has_autoscaler() else PATIENCE_SECONDS
