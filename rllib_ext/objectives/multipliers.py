"""Lagrange multipliers: what they have in common, and the PID rule.

A step is charged, for each constraint, multiplier * cost / budget typical rewards. A multiplier is
softplus(level), and ascent moves the level: small multipliers then change by a factor, so that
one set of gains serves any scale of cost.
"""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from env.numerics.arrays import Floats, Floats32
from env.policies.learned import LearnedPolicy
from env.settings.training import DualSection

_FIRST_LEVEL, LOWEST_LEVEL = -6.0, -12.0


class DualHead(NamedTuple):
    """Levels as a linear function of the actor's last hidden layer, a row a constraint."""

    weight: Floats32
    bias: Floats32
    highest: float  # the level at which a multiplier reaches its bound

    @classmethod
    def untrained(cls, settings: DualSection, constraints: int, features: int) -> "DualHead":
        largest = settings.largest_multiplier
        highest = largest + float(np.log(-np.expm1(-largest)))
        bias = np.full(constraints, min(_FIRST_LEVEL, highest), np.float32)
        return cls(np.zeros((constraints, features), np.float32), bias, highest)

    def levels(self, features: Floats32) -> Floats32:
        return np.clip(features @ self.weight.T + self.bias, LOWEST_LEVEL, self.highest)

    def common_total(self) -> float:
        """The sum of the multipliers, without their dependence on the state."""
        return float(np.logaddexp(0.0, np.minimum(self.bias, self.highest)).sum())

    def multipliers(self, policy: LearnedPolicy, observations: Floats32) -> Floats:
        """Of shape [rows, constraints]."""
        if self.weight.any():
            policy(observations)
            return np.logaddexp(0.0, self.levels(policy.actor.features), dtype=np.float64)
        constant = np.logaddexp(0.0, self.bias, dtype=np.float64)
        return np.broadcast_to(constant, (len(observations), len(constant)))


class CostSample(NamedTuple):
    """What an iteration cost, in budgets, with a column a constraint."""

    mean: Floats
    observations: Floats32  # of some of its steps
    ahead: Floats32  # the discounted mean cost from each of those steps to the close


class Multipliers(Protocol):
    head: DualHead

    def update(self, costs: CostSample, sampler: LearnedPolicy, updated: LearnedPolicy) -> None:
        """Ascend. `sampler` is the policy that met the costs, and `updated` its successor."""

    def arrays(self) -> dict[str, np.ndarray]:
        """All the state, for a checkpoint."""

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None: ...


class PidMultipliers:
    """One multiplier a constraint (Stooke, Achiam and Abbeel's PID Lagrangian)."""

    def __init__(self, settings: DualSection, constraints: int, features: int) -> None:
        self._settings = settings
        self.head = DualHead.untrained(settings, constraints, features)
        self._integral = self.head.bias.astype(np.float64)
        self._last_excess = np.zeros(constraints)

    def update(self, costs: CostSample, sampler: LearnedPolicy, updated: LearnedPolicy) -> None:
        gains, highest = self._settings, self.head.highest
        aim = 1.0 - gains.headroom
        excess = np.minimum(costs.mean / aim - 1.0, 1.0)  # or one bad iteration would wind it up
        rise = np.maximum(excess - self._last_excess, 0.0)
        self._last_excess = excess
        self._integral = np.clip(
            self._integral + gains.integral_gain * excess, LOWEST_LEVEL, highest
        )
        level = self._integral + gains.proportional_gain * excess + gains.derivative_gain * rise
        self.head = self.head._replace(bias=level.clip(LOWEST_LEVEL, highest).astype(np.float32))

    def arrays(self) -> dict[str, np.ndarray]:
        return {"integral": self._integral, "excess": self._last_excess, "bias": self.head.bias}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._integral, self._last_excess = arrays["integral"], arrays["excess"]
        self.head = self.head._replace(bias=arrays["bias"])
