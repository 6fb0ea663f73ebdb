"""The user's own terms of the reward and own constraints, on the records of any market."""

from collections.abc import Callable
from typing import Any

import numpy as np

from env.numerics.arrays import Floats, Records
from env.parts.calls import Named, OwnCode
from env.parts.registry import Registry
from env.settings.spec import MarketSpec

REWARDS: Registry[OwnCode] = Registry("reward")
CONSTRAINTS: Registry[OwnCode] = Registry("constraint")


class OwnObjective:
    """Those that the settings choose. Each is called once a step, with a value a day by name."""

    def __init__(self, spec: MarketSpec) -> None:
        rewards, budgets, carried = (
            spec.settings.rewards,
            spec.settings.constraints,
            spec.carried_parts,
        )
        self.changes_reward = not rewards.is_the_markets
        self._market_weight = rewards.market
        self._terms = [
            (weight, REWARDS.find(name, carried, f"rewards.{name}"))
            for name, weight in rewards.weights.items()
        ]
        self._constraints = {
            name: CONSTRAINTS.find(name, carried, f"constraints.{name}", type(budgets).model_fields)
            for name in budgets.own_names
        }
        self.has_parts = bool(self._terms or self._constraints)
        self._calls: list[Callable[..., Any]] = []

    def open(self) -> None:
        """Let the terms forget the days before."""
        self._calls = [code.fresh() for _, code in self._terms]

    def reward(self, records: Records) -> Floats:
        """The weighted sum of the market's reward and the terms, for one step of each day."""
        total = self._market_weight * records["reward"]
        for (weight, code), call in zip(self._terms, self._calls, strict=True):
            total += weight * code.numbers(call(_by_name(records)), records.shape, "a reward")
        return total

    def costs(self, records: Records) -> dict[str, Floats]:
        """Each constraint's cost, for whole days of the shape [steps, days]."""
        return {name: _costs(code, records) for name, code in self._constraints.items()}


def _costs(code: OwnCode, records: Records) -> Floats:
    call = code.fresh()
    return np.array(
        [
            code.numbers(call(_by_name(step)), step.shape, "a cost", (0.0, np.inf))
            for step in records
        ]
    )


def _by_name(records: Records) -> Named:
    """A copy, so that a part can change nothing of the market's."""
    copied = np.array(records)
    return Named({name: copied[name] for name in copied.dtype.names or ()})
