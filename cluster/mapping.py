"""A function over tasks, in this process or on Ray workers. Only workers import Ray."""

import pickle
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from cluster.connection import connect
from cluster.fanout import AUTOSCALING_PATIENCE_SECONDS, FanOut

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")


def map_tasks(
    function: Callable[[Shared, Task], Result],
    shared: Shared,
    tasks: Sequence[Task],
    workers: int,
    timeout_seconds: float = 1800,
) -> list[Result]:
    """`function(shared, task)` for each task: here if `workers` is 0, else on that many CPUs."""
    if workers == 0:
        return [function(shared, task) for task in tasks]
    with connect(cpus=workers):
        import ray

        # As bytes, because Ray would hand the workers read-only arrays, which Numba types apart.
        work = ray.put(ray.cloudpickle.dumps((function, shared)))
        mapper = ray.remote(num_cpus=1, max_restarts=-1)(_Mapper)
        actors = [mapper.remote() for _ in range(min(workers, len(tasks)))]
        try:
            FanOut(actors, AUTOSCALING_PATIENCE_SECONDS).await_start()
            fan_out = FanOut(actors, timeout_seconds)
            return fan_out.run(lambda actor, task: actor.apply.remote(work, task), tasks)
        finally:
            for actor in actors:
                ray.kill(actor)


class _Mapper:
    """An actor that unpacks the function and what its tasks share only once."""

    def __init__(self) -> None:
        self._work: tuple[Callable[[Any, Any], Any], Any] | None = None

    def apply(self, work: bytes, task: Any) -> Any:
        if self._work is None:
            self._work = pickle.loads(work)
        function, shared = self._work
        return function(shared, task)
