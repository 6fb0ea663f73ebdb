"""PPO's loss on a minibatch, and its gradient by hand. Tests hold both to RLlib's own."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats, Floats32, Ints
from env.numerics.compiler import kernel
from env.numerics.elementary import clip, exp
from env.policies.network import Network, layers_of
from rllib_ext.ppo.exploration import HALF_LOG_TWO_PI, GaussianHead, fill_stds

LOSS_TERMS = ("policy_loss", "vf_loss", "entropy", "mean_kl_loss")


class Experience(NamedTuple):
    """A row a step. The observations are already scaled."""

    observations: Floats32
    actions: Floats32
    log_probability: Floats32
    advantages: Floats32
    value_targets: Floats32


class LossWeights(NamedTuple):
    clip: float
    value: float
    entropy: float
    largest_value_error: float  # RLlib's vf_clip_param, a bound on the squared error


class PpoLoss:
    """Reads `parameters` and writes `gradients`, which have the names of the module's state."""

    def __init__(
        self,
        parameters: Mapping[str, Floats32],
        gradients: Mapping[str, Floats32],
        head: GaussianHead,
    ) -> None:
        self._head = head
        self._actor = Network(layers_of(parameters, "actor"))
        self._critic = Network(layers_of(parameters, "critic"))
        self._actor_gradients = layers_of(gradients, "actor")
        self._critic_gradients = layers_of(gradients, "critic")

    def __call__(
        self, experience: Experience, rows: Ints, minibatch_size: int, weights: LossWeights
    ) -> Floats:
        """These rows' share of a minibatch's `LOSS_TERMS`, and of its gradient."""
        observations = experience.observations.take(rows, axis=0)
        log_std, std = np.empty((2, len(rows), experience.actions.shape[1]))
        share = 1.0 / minibatch_size

        # Each kernel replaces a network's outputs with the loss's gradient in them.
        outputs = self._actor.forward(observations)
        fill_stds(self._head, outputs, log_std, std)
        policy_loss, entropy, kl = _policy_loss(
            self._head, experience, rows, share, weights, log_std, std, outputs
        )
        self._actor.backward(outputs, self._actor_gradients)

        values = self._critic.forward(observations)
        value_loss = _value_loss(experience, rows, share, weights, values)
        self._critic.backward(values, self._critic_gradients)
        return share * np.array([policy_loss, value_loss, entropy, kl])


@kernel
def _policy_loss(
    head: GaussianHead,
    experience: Experience,
    rows: Ints,
    share: float,
    weights: LossWeights,
    log_std: Floats,
    std: Floats,
    outputs: Floats32,
) -> tuple[float, float, float]:
    """Sums of the clipped surrogate loss, of the entropy, and of an estimate of the KL step."""
    actions, per_span = len(head.is_chosen), 1.0 / head.log_std_span
    loss = entropy = kl = 0.0
    for row in range(len(rows)):
        step = rows[row]
        log_ratio = -np.float64(experience.log_probability[step])
        for i in range(actions):
            z = (experience.actions[step, i] - outputs[row, i]) / std[row, i]
            log_ratio -= head.is_chosen[i] * (0.5 * z * z + log_std[row, i] + HALF_LOG_TWO_PI)
            entropy += head.is_chosen[i] * (0.5 + log_std[row, i] + HALF_LOG_TWO_PI)
            outputs[row, i] = z
        ratio, advantage = exp(log_ratio), experience.advantages[step]
        plain = advantage * ratio
        clipped = advantage * clip(ratio, 1.0 - weights.clip, 1.0 + weights.clip)
        loss -= clipped if clipped < plain else plain
        kl += ratio - 1.0 - log_ratio
        by_log_probability = 0.0 if clipped < plain else -plain
        for i in range(actions):
            z, weight = outputs[row, i], share * head.is_chosen[i]
            above_low = log_std[row, i] - head.log_std_low
            by_log_std = by_log_probability * (z * z - 1.0) - weights.entropy
            outputs[row, i] = weight * by_log_probability * z / std[row, i]
            outputs[row, actions + i] = weight * by_log_std * above_low * (1 - above_low * per_span)
    return loss, entropy, kl


@kernel
def _value_loss(
    experience: Experience, rows: Ints, share: float, weights: LossWeights, values: Floats32
) -> float:
    loss = 0.0
    for row in range(len(rows)):
        error = np.float64(values[row, 0]) - experience.value_targets[rows[row]]
        is_clipped = error**2 > weights.largest_value_error
        loss += weights.largest_value_error if is_clipped else error**2
        values[row, 0] = 0.0 if is_clipped else 2.0 * share * weights.value * error
    return loss
