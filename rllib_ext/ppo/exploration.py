"""The stochastic policy of a rollout. Each day's noise comes from that day's own stream."""

import math
from typing import NamedTuple

import numpy as np

from env.markets.acting import HALF_LOG_TWO_PI, Actor, Exploration, act
from env.numerics.arrays import Floats, Floats32
from env.numerics.streams import Days, Use
from env.policies.learned import LearnedPolicy

__all__ = ["HALF_LOG_TWO_PI", "Explorer", "GaussianHead", "exploration_noise", "fill_stds"]


class GaussianHead(NamedTuple):
    """log-std = low + span * logistic(output). Actions that are not chosen get no noise."""

    log_std_low: float
    log_std_span: float
    is_chosen: Floats32


def exploration_noise(days: Days, steps: int, actions: int, memory: float = 0.0) -> Floats32:
    """Standard normal, of shape [days, steps, actions], with the correlation `memory` from step to
    step. A mirrored pair's is opposite, so that what the market does to both days cancels in the
    gradient."""
    noise = days.normals(Use.EXPLORATION, steps, actions, dtype=np.float32)
    for t in range(1, steps if memory else 0):
        noise[:, t] = memory * noise[:, t - 1] + math.sqrt(1.0 - memory**2) * noise[:, t]
    if days.mirrored:
        noise[1 - days.indices.start % 2 :: 2] *= -1.0
    return noise


class Explorer:
    """A policy for one batch of days that notes what it did, in arrays of day by time."""

    def __init__(
        self, policy: LearnedPolicy, head: GaussianHead, days: Days, steps: int, memory: float = 0.0
    ) -> None:
        self.actions = exploration_noise(days, steps, len(head.is_chosen), memory)
        self.log_probability = np.empty((len(days), steps), np.float32)
        self.std_sum = np.zeros(len(days))  # over steps, of the mean over chosen actions
        notes = (self.actions, self.log_probability, self.std_sum)
        log_std, std = np.empty((2, len(days) * len(head.is_chosen)))
        network = policy.actor.packed(len(days), (policy.shift, policy.scale))
        self._actor = Actor(network, Exploration(*head, *notes, log_std, std), policy.shortcut)
        self._time = 0

    def as_actor(self, days: int) -> Actor | None:
        """For a market's kernel to play the days with, unless a subclass acts otherwise."""
        return self._actor if type(self) is Explorer and days == len(self.actions) else None

    def __call__(self, observations: Floats32) -> Floats:
        days, steps, actions = self.actions.shape
        if observations.shape != (days, len(self._actor.network.shift)) or self._time >= steps:
            raise ValueError("These observations are not of the days that are being explored.")
        raw_actions = np.empty((days, actions))
        act(self._actor, np.require(observations, np.float32, ("C", "W")), self._time, raw_actions)
        self._time += 1
        return raw_actions


def fill_stds(head: GaussianHead, outputs: Floats32, log_std: Floats, std: Floats) -> None:
    """Write each action's log-std and std, of shape [rows, actions], from the actor's outputs."""
    spread = outputs[:, log_std.shape[1] :].astype(np.float64)
    log_std[...] = head.log_std_low + head.log_std_span * (0.5 + 0.5 * np.tanh(0.5 * spread))
    np.exp(log_std, out=std)
