"""Generalised advantage estimation over whole days."""

import numpy as np

from env.numerics.arrays import Floats, Floats32
from env.numerics.compiler import compiled
from env.numerics.streams import Days


@compiled
def estimate_advantages(
    rewards: Floats, values: Floats32, gamma: float, gae_lambda: float
) -> Floats32:
    """A_t = sum over l of (gamma lambda)^l delta_(t+l). Arrays are [days, steps].

    The close terminates a day, so nothing is bootstrapped beyond it.
    """
    advantages = np.empty(rewards.shape, np.float32)
    for day in range(len(rewards)):
        advantage = next_value = 0.0
        for t in range(rewards.shape[1] - 1, -1, -1):
            surprise = rewards[day, t] + gamma * next_value - values[day, t]
            advantage = surprise + gamma * gae_lambda * advantage
            advantages[day, t], next_value = advantage, values[day, t]
    return advantages


def discounted_sums(values: Floats, gamma: float) -> Floats32:
    """From each step to the close. Arrays are [days, steps]."""
    no_baseline = np.zeros(values.shape, np.float32)
    return estimate_advantages(np.ascontiguousarray(values), no_baseline, float(gamma), 1.0)


def normalised(advantages: Floats32) -> Floats32:
    """With mean 0 and standard deviation 1, by RLlib's rule."""
    return (advantages - advantages.mean()) / max(np.float32(1e-4), advantages.std())


def against_mirrors(advantages: Floats32, days: Days) -> Floats32:
    """Each day's less the mean of its pair's. A day whose mirror is not here keeps its own."""
    first = days.indices.start % 2
    pairs = slice(first, first + (len(days) - first) // 2 * 2)
    paired, both = advantages.copy(), advantages[pairs].reshape(-1, 2, advantages.shape[1])
    paired[pairs] -= both.mean(axis=1).repeat(2, axis=0)
    return paired
