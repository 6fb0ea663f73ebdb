"""What lets a market's kernel play a whole day: it asks the actor for each step's actions."""

import math
from typing import Any, NamedTuple

import numpy as np

from env.numerics.arrays import Floats, Floats32
from env.numerics.compiler import internal, kernel, summing_kernel
from env.numerics.elementary import exp, logistic
from env.numerics.layers import PackedNetwork, forward_rows

HALF_LOG_TWO_PI = 0.5 * math.log(2.0 * math.pi)


class Exploration(NamedTuple):
    """Gaussian noise on the actions, and a note of what was done. Arrays run over days first.

    log-std = low + span * logistic(output). Actions that are not chosen get no noise.
    """

    log_std_low: float
    log_std_span: float
    is_chosen: Floats32
    actions: Floats32  # [days, steps, actions]: standard normal draws, until their step comes
    log_probability: Floats32
    std_sum: Floats  # over steps, of the mean over chosen actions
    log_std: Floats  # this and the next: scratch, flat, for each day's actions
    std: Floats


def _nothing(dimensions: int, dtype: Any = np.float32) -> Any:
    return np.empty((0,) * dimensions, dtype)


NO_SHORTCUT = _nothing(2)
NO_EXPLORATION = Exploration(
    0.0, 0.0, _nothing(1), _nothing(3), _nothing(2), *(_nothing(1, float) for _ in range(3))
)


class Actor(NamedTuple):
    """The network's outputs are the means of the raw actions, and then their spreads."""

    network: PackedNetwork
    exploration: Exploration = NO_EXPLORATION
    shortcut: Floats32 = NO_SHORTCUT  # [actions, features + 1]: slopes, and then a constant

    def of_days(self, rows: slice) -> "Actor":
        """For some of the days. What it does is noted in the same arrays."""
        names = ("actions", "log_probability", "std_sum")
        own = {name: getattr(self.exploration, name)[rows] for name in names}
        return self._replace(exploration=self.exploration._replace(**own))


NO_ACTOR = Actor(
    PackedNetwork(_nothing(1), _nothing(2, np.int64), _nothing(1), _nothing(1), _nothing(2))
)


class Stretch(NamedTuple):
    """Steps for a kernel to play, from the time `first`. With `NO_ACTOR`, the actions are given."""

    first: int
    actor: Actor
    seen: Floats32  # at that time: [days, features]
    raw_actions: Floats  # of the latest step: [days, actions]
    records: Any  # [steps, days]
    observations: Floats32  # after each step


@internal
def choose_actions(stretch: Stretch, step: int) -> bool:
    """Write `raw_actions` for this step of the stretch. Returns whether they are finite."""
    if len(stretch.actor.network.layers):
        seen = stretch.observations[step - 1] if step else stretch.seen
        act(stretch.actor, seen, stretch.first + step, stretch.raw_actions)
    return all_finite(stretch.raw_actions)


@internal
def went_well(stretch: Stretch, step: int) -> bool:
    """Whether the step's rewards and observations are finite."""
    finite = all_finite(stretch.observations[step])
    for day in range(len(stretch.raw_actions)):
        finite &= math.isfinite(stretch.records[step, day].reward)
    return finite


@summing_kernel
def all_finite(values: np.ndarray) -> bool:
    """Whether no value is infinite or NaN."""
    bad = 0
    for value in values.flat:
        bad += not abs(value) < np.inf
    return bad == 0


@kernel
def act(actor: Actor, seen: Floats32, t: int, raw_actions: Floats) -> None:
    """Write each day's raw action at time t."""
    width, outputs = forward_rows(actor.network, seen), actor.network.units[-1]
    for day in range(len(seen)):
        for i in range(raw_actions.shape[1]):
            raw_actions[day, i] = outputs[day * width + i]
    if len(actor.shortcut):
        add_shortcut(actor.shortcut, seen, raw_actions)
    if len(actor.exploration.actions):
        _explore(actor.exploration, outputs, width, t, raw_actions)


@summing_kernel
def add_shortcut(shortcut: Floats32, seen: Floats32, raw_actions: Floats) -> None:
    """Add each action's straight-line part. The sum is in float32, as the network's outputs are."""
    for day in range(len(seen)):
        for i in range(len(shortcut)):
            total = shortcut[i, -1]
            for feature in range(seen.shape[1]):
                total += shortcut[i, feature] * seen[day, feature]
            raw_actions[day, i] = np.float32(raw_actions[day, i]) + total


@internal
def _explore(noted: Exploration, outputs: Floats32, width: int, t: int, raw: Floats) -> None:
    (days, actions), log_std, std = raw.shape, noted.log_std, noted.std
    for day in range(days):
        for i in range(actions):
            log_std[day * actions + i] = outputs[day * width + actions + i]
    for i in range(days * actions):  # one long loop vectorises
        log_std[i] = noted.log_std_low + noted.log_std_span * logistic(log_std[i])
    for i in range(days * actions):
        std[i] = exp(log_std[i])
    for day in range(days):
        log_density = total_std = count = 0.0
        for i in range(actions):
            chosen, at = noted.is_chosen[i], day * actions + i
            noise = noted.actions[day, t, i] * chosen
            noted.actions[day, t, i] = raw[day, i] + std[at] * noise
            raw[day, i] = noted.actions[day, t, i]
            log_density -= 0.5 * noise**2 + chosen * (log_std[at] + HALF_LOG_TWO_PI)
            total_std += chosen * std[at]
            count += chosen
        noted.log_probability[day, t] = log_density
        noted.std_sum[day] += total_std / count
