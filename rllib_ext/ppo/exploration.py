"""The stochastic policy of a rollout. Each day's noise comes from that day's own stream."""

import math
from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats, Floats32
from env.numerics.compiler import kernel
from env.numerics.elementary import exp, logistic
from env.numerics.streams import Days, Use
from env.policies.learned import LearnedPolicy

HALF_LOG_TWO_PI = 0.5 * math.log(2.0 * math.pi)


class GaussianHead(NamedTuple):
    """log-std = low + span * logistic(output). Actions that are not chosen get no noise."""

    log_std_low: float
    log_std_span: float
    is_chosen: Floats32


class Explorer:
    """A policy for one batch of days that notes what it did, in arrays of day by time."""

    def __init__(self, policy: LearnedPolicy, head: GaussianHead, days: Days, steps: int) -> None:
        self._policy, self._head, self._time = policy, head, 0
        self.actions = np.empty((len(days), steps, len(head.is_chosen)), np.float32)
        for noise, generator in zip(self.actions, days.generators(Use.EXPLORATION), strict=True):
            generator.standard_normal(out=noise, dtype=np.float32)
        self.log_probability = np.empty((len(days), steps), np.float32)
        self.std_sum = np.zeros(len(days))  # over steps, of the mean over chosen actions
        self._latest = np.empty((len(days), len(head.is_chosen)))
        self._std = np.empty_like(self._latest)
        self._log_std = np.empty_like(self._latest)

    def __call__(self, observations: Floats32) -> Floats:
        outputs = self._policy.actor.forward(self._policy.scaled(observations))
        fill_stds(self._head, outputs, self._log_std, self._std)
        _act(
            self._head, outputs, self._log_std, self._std, self._time, self.actions,
            self.log_probability, self.std_sum, self._latest,
        )  # fmt: skip
        self._time += 1
        return self._latest


@kernel
def fill_stds(head: GaussianHead, outputs: Floats32, log_std: Floats, std: Floats) -> None:
    """Write each action's log-std and std, of shape [rows, actions], from the actor's outputs."""
    actions = log_std.shape[1]
    for row in range(len(log_std)):
        for i in range(actions):
            log_std[row, i] = outputs[row, actions + i]
    flat_log_std, flat_std = log_std.flat, std.flat  # one long loop vectorises
    for i in range(log_std.size):
        flat_log_std[i] = head.log_std_low + head.log_std_span * logistic(flat_log_std[i])
    for i in range(log_std.size):
        flat_std[i] = exp(flat_log_std[i])


@kernel
def _act(
    head: GaussianHead,
    mean: Floats32,
    log_std: Floats,
    std: Floats,
    t: int,
    actions: Floats32,
    log_probability: Floats32,
    std_sum: Floats,
    latest: Floats,
) -> None:
    """Turn the noise that `actions` holds at time t into actions."""
    for day in range(len(actions)):
        log_density = total_std = chosen = 0.0
        for i in range(len(head.is_chosen)):
            noise = actions[day, t, i] * head.is_chosen[i]
            actions[day, t, i] = mean[day, i] + std[day, i] * noise
            latest[day, i] = actions[day, t, i]
            log_density -= 0.5 * noise**2 + head.is_chosen[i] * (log_std[day, i] + HALF_LOG_TWO_PI)
            total_std += head.is_chosen[i] * std[day, i]
            chosen += head.is_chosen[i]
        log_probability[day, t] = log_density
        std_sum[day] += total_std / chosen
