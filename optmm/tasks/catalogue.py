"""The tasks, and the scores that are published for them."""

import json
from functools import cache
from importlib import resources
from typing import NamedTuple

from env.errors import InputError
from env.markets.inputs import make_spec
from env.markets.stress import stressed
from env.settings.spec import MarketSpec

SEED = 0  # that of `optmm evaluate`, so a run's own evaluation can be set beside the table


class Task(NamedTuple):
    """A change to its market shows in `fingerprint`. One that moves any P&L is a new version."""

    name: str
    market: str  # a preset, or a shipped venue
    stress: str | None
    days: int
    fingerprint: str
    baselines: dict[str, float]  # this and the next: scores, by policy
    entries: dict[str, float]

    @property
    def kind(self) -> str:
        return self.market if self.market in ("paper", "desk") else "venue"

    @property
    def best_baseline(self) -> str:
        return max(self.baselines, key=self.baselines.__getitem__)

    def usual_market(self) -> MarketSpec:
        """The market before any stress, where the baselines were tuned."""
        source = {"venue" if self.kind == "venue" else "preset": self.market}
        return make_spec(overrides={"evaluation.days": self.days}, **source)  # type: ignore[arg-type]

    def played_in(self, usual: MarketSpec) -> MarketSpec:
        return stressed(usual, self.stress) if self.stress else usual


@cache
def all_tasks() -> dict[str, Task]:
    """By name, in the order of the manual's table."""
    stored = json.loads(resources.files(__package__).joinpath("tasks.json").read_bytes())
    return {name: Task(name, **task) for name, task in stored.items()}


def task_named(name: str) -> Task:
    """A name without a version stands for the latest."""
    tasks = all_tasks()
    alike = [task for task in tasks.values() if name in (task.name, task.name.rpartition("-v")[0])]
    if not alike:
        raise InputError(f"There is no task {name!r}: choose from {', '.join(tasks)}.")
    return alike[-1]
