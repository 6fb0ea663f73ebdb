"""The map from raw Gaussian coordinates to physical controls.

alpha, hedge, psi_scale, theta_scale = low + span * logistic(z)
rho_shift = rho_max * tanh(z), which is the same with logistic(2 z)
dual = softplus(z)
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from env.numerics.arrays import Floats
from env.numerics.compiler import compiled, inlined
from env.numerics.elementary import logistic, softplus
from env.settings.market import ActionSection

RAW_LIMIT = 40.0  # where a logistic is 0 or 1 to the last digit


class Controls(NamedTuple):
    alpha: float
    hedge: float
    psi_scale: float
    rho_shift: float
    dual: float
    theta_scale: float = 1.0


HEDGE, DUAL = map(Controls._fields.index, ("hedge", "dual"))
# The paper's a*. Its dual is 0, which a softplus only approaches.
ANCHOR = Controls(alpha=0.01, hedge=0.5, psi_scale=1.0, rho_shift=0.0, dual=1e-3)


class ActionMap(NamedTuple):
    """One value a control, in the order of `Controls`. The dual's span is only its typical size."""

    low: Floats
    span: Floats
    gain: Floats

    @property
    def neutral(self) -> Any:
        """The controls that stand where a policy names none."""
        return ANCHOR

    @property
    def names(self) -> tuple[str, ...]:
        return self.neutral._fields[: len(self.low)]

    def physical(self, raw: np.ndarray) -> Floats:
        """Squash raw actions of shape [..., actions]."""
        rows = np.ascontiguousarray(raw, dtype=np.float64).reshape(-1, len(self.low))
        return _squash_rows(ActionMap(*self), rows).reshape(np.shape(raw))

    def raw(self, physical: np.ndarray | Controls | Mapping[str, float]) -> Floats:
        """The inverse of `physical`. Controls that a mapping leaves out are neutral."""
        if isinstance(physical, Mapping):
            physical = self.neutral._replace(**physical)
        values = np.asarray(physical, dtype=np.float64)[..., : len(self.low)]
        share, dual = np.clip((values - self.low) / self.span, 0.0, 1.0), values[..., DUAL]
        with np.errstate(divide="ignore"):
            raw = (np.log(share) - np.log1p(-share)) / self.gain
            raw[..., DUAL] = dual + np.log(-np.expm1(-dual))
        return np.clip(raw, -RAW_LIMIT, RAW_LIMIT)


def make_action_map(
    settings: ActionSection, theta_scale: tuple[float, float] | None = None
) -> ActionMap:
    """The paper's five controls, and a sixth where `theta_scale` gives its range."""
    shift = settings.rho_shift_max
    ranges = [
        (0.0, settings.alpha_max),
        (0.0, 1.0),
        settings.psi_scale,
        (-shift, shift),
        (0.0, 1.0),
    ]
    low, high = np.array([*ranges, theta_scale] if theta_scale else ranges).T.copy()
    gain = [2.0 if name == "rho_shift" else 1.0 for name in Controls._fields[: len(low)]]
    return ActionMap(low, high - low, np.array(gain))


@inlined
def squash_one(actions: ActionMap, raw: Floats, i: int) -> float:
    """The control at place i of a raw action."""
    if i == DUAL:
        return softplus(raw[i])
    return actions.low[i] + actions.span[i] * logistic(actions.gain[i] * raw[i])


@inlined
def squash(actions: ActionMap, raw: Floats) -> Controls:
    """One day's raw action as controls."""
    return Controls(
        squash_one(actions, raw, 0),
        squash_one(actions, raw, 1),
        squash_one(actions, raw, 2),
        squash_one(actions, raw, 3),
        squash_one(actions, raw, DUAL),
        squash_one(actions, raw, 5) if len(raw) > 5 else 1.0,
    )


@compiled
def _squash_rows(actions: ActionMap, raw: Floats) -> Floats:
    physical = np.empty_like(raw)
    for row in range(len(raw)):
        for i in range(raw.shape[1]):
            physical[row, i] = squash_one(actions, raw[row], i)
    return physical
