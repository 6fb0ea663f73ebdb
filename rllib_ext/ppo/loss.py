"""PPO's loss on some steps, and its gradient by hand. Tests hold both to RLlib's own."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats, Floats32, Ints, aligned_zeros
from env.numerics.compiler import inlined, internal, vector_kernel
from env.numerics.elementary import clip, exp, logistic
from env.numerics.matrices import PADDING, gather_transposed, padded
from env.numerics.prefetch import prefetch
from env.policies.packing import Packing
from rllib_ext.ppo.exploration import HALF_LOG_TWO_PI, GaussianHead
from rllib_ext.ppo.tiles import TILE, Tiles, backward, forward, make_tiles

LOSS_TERMS = ("policy_loss", "vf_loss", "entropy", "mean_kl_loss")
_POLICY, _VALUE, _ENTROPY, _KL = range(len(LOSS_TERMS))
_RECORDED = _LOG_PROBABILITY, _ADVANTAGE, _TARGET = (0, 1, 2)


class Experience(NamedTuple):
    """A row a step."""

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
    is_paired: bool = False  # steps 2k and 2k + 1 are mirrors, and an error that they share is free


class Networks(NamedTuple):
    """The actor and the critic."""

    parameters: Floats32  # packed
    actor: Ints  # this and the next: as `Packing.layers`
    critic: Ints
    head: GaussianHead


class LossScratch(NamedTuple):
    """One thread's. The last axis of each array runs over a tile's steps."""

    tiles: Tiles
    steps: Ints  # rows of the table
    share: Floats  # of the minibatch. It is 0 where a step only fills the tile up
    log_ratio: Floats  # or the critic's error
    by_log_probability: Floats
    noise: Floats  # this and the next two: a row an action
    precision: Floats  # 1 / std
    position: Floats  # of the log-std within its bounds
    terms: Floats  # a row for each of `LOSS_TERMS`


def tabulate(experience: Experience, shift: Floats32, scale: Floats32) -> Floats32:
    """A padded row a step, so that a step drawn at random lies in two or three cache lines.

    It holds (observation - shift) * scale, a place for the biases' 1, `_RECORDED`, and the actions.
    """
    rows, features = experience.observations.shape
    width = padded(features + 1 + len(_RECORDED) + experience.actions.shape[1])
    table = aligned_zeros(rows, width)
    _tabulate(experience, shift, scale, table)
    return table


@vector_kernel
def _tabulate(experience: Experience, shift: Floats32, scale: Floats32, table: Floats32) -> None:
    for row in range(len(table)):
        for i in range(len(shift)):
            table[row, i] = (experience.observations[row, i] - shift[i]) * scale[i]
        rest = table[row, len(shift) + 1 :]
        rest[_LOG_PROBABILITY] = experience.log_probability[row]
        rest[_ADVANTAGE], rest[_TARGET] = experience.advantages[row], experience.value_targets[row]
        for i in range(experience.actions.shape[1]):
            rest[len(_RECORDED) + i] = experience.actions[row, i]


def make_loss_scratch(networks: Networks, table: Floats32) -> LossScratch:
    def rows(*count: int) -> Floats:
        return aligned_zeros(*count, TILE, dtype=np.float64)

    arrays = [*rows(3), *rows(3, len(networks.head.is_chosen)), rows(len(LOSS_TERMS))]
    tiles = make_tiles(table.shape[1], networks.actor, networks.critic)
    return LossScratch(tiles, np.zeros(TILE, np.int64), *arrays)


class PpoLoss:
    """Reads `parameters` and writes `gradients`, which have the names of the module's state."""

    def __init__(
        self,
        parameters: Mapping[str, Floats32],
        gradients: Mapping[str, Floats32],
        head: GaussianHead,
    ) -> None:
        self._parameters, self._gradients, self._head = parameters, gradients, head

    def __call__(
        self, experience: Experience, rows: Ints, minibatch_size: int, weights: LossWeights
    ) -> Floats:
        """These rows' share of a minibatch's `LOSS_TERMS`, and of its gradient.

        The observations are already scaled.
        """
        packing = Packing(self._parameters)
        layers = packing.layers("actor"), packing.layers("critic")
        ones = np.ones(experience.observations.shape[1], np.float32)
        networks = Networks(packing.pack(self._parameters), *layers, self._head)
        table = tabulate(experience, 0 * ones, ones)
        gradient, terms = aligned_zeros(packing.size), np.zeros((2, len(LOSS_TERMS)))
        for is_actor, own_terms in zip((True, False), terms, strict=True):
            loss_and_gradient(
                networks, is_actor, table, rows, 1.0 / minibatch_size, weights,
                make_loss_scratch(networks, table), gradient, own_terms,
            )  # fmt: skip
        for name, values in packing.by_name(gradient).items():
            if name in self._gradients:
                self._gradients[name][...] = values
        return terms.sum(0)


@vector_kernel
def loss_and_gradient(
    networks: Networks,
    is_actor: bool,
    table: Floats32,
    rows: Ints,
    share: float,
    weights: LossWeights,
    scratch: LossScratch,
    gradient: Floats32,
    terms: Floats,
) -> None:
    """Write one network's part of `gradient` and of `LOSS_TERMS`, with `share` for each row."""
    layers, tiles = networks.actor if is_actor else networks.critic, scratch.tiles
    recorded = tiles.units[0][(layers[0, 1] + 1) * TILE :]  # the table's last columns
    for term in range(len(terms)):
        for step in range(TILE):
            scratch.terms[term, step] = 0.0
    for first in range(0, len(rows), TILE):
        for step in range(TILE):
            scratch.steps[step] = rows[min(first + step, len(rows) - 1)]
            scratch.share[step] = share if first + step < len(rows) else 0.0
        gather_transposed(table, scratch.steps, table.shape[1], tiles.units[0])
        for row in rows[first + TILE : first + 2 * TILE]:  # they arrive during the forward pass
            for column in range(0, table.shape[1], PADDING):
                prefetch(table, row * table.shape[1] + column)
        forward(networks.parameters, layers, tiles)
        outputs, slopes = tiles.units[len(layers)], tiles.slopes
        if is_actor:
            _log_ratios(networks.head, recorded, outputs, scratch)
            _surrogate(weights, recorded[_ADVANTAGE * TILE :], scratch)
            _through_gaussian(networks.head, weights, scratch, slopes)
        else:
            _value_loss(recorded[_TARGET * TILE :], weights, outputs, scratch, slopes)
        backward(networks.parameters, layers, tiles, gradient, first > 0)
    for term in range(len(terms)):
        terms[term] = _sum(scratch.terms[term])


@inlined
def _sum(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@internal
def _log_ratios(
    head: GaussianHead, recorded: Floats32, outputs: Floats32, scratch: LossScratch
) -> None:
    """The log of each step's new probability over its old one, and the entropy."""
    actions, log_ratio, entropy = len(head.is_chosen), scratch.log_ratio, scratch.terms[_ENTROPY]
    for step in range(TILE):
        log_ratio[step] = -recorded[_LOG_PROBABILITY * TILE + step]
    for i in range(actions):
        mean, spread, chosen = (
            outputs[i * TILE :],
            outputs[(actions + i) * TILE :],
            head.is_chosen[i],
        )
        noise, precision, position = scratch.noise[i], scratch.precision[i], scratch.position[i]
        taken = recorded[(len(_RECORDED) + i) * TILE :]
        for step in range(TILE):
            position[step] = logistic(np.float64(spread[step]))
        for step in range(TILE):
            precision[step] = exp(-head.log_std_low - head.log_std_span * position[step])
        for step in range(TILE):
            noise[step] = (np.float64(taken[step]) - mean[step]) * precision[step]
        for step in range(TILE):
            log_scale = head.log_std_low + head.log_std_span * position[step] + HALF_LOG_TWO_PI
            log_ratio[step] -= chosen * (0.5 * noise[step] * noise[step] + log_scale)
            entropy[step] += scratch.share[step] * chosen * (0.5 + log_scale)


@internal
def _surrogate(weights: LossWeights, advantages: Floats32, scratch: LossScratch) -> None:
    """The clipped surrogate loss, its slope, and an estimate of the KL step."""
    loss, kl = scratch.terms[_POLICY], scratch.terms[_KL]
    for step in range(TILE):
        log_ratio, advantage = scratch.log_ratio[step], advantages[step]
        ratio, share = exp(log_ratio), scratch.share[step]
        plain = advantage * ratio
        clipped = advantage * clip(ratio, 1.0 - weights.clip, 1.0 + weights.clip)
        loss[step] -= share * (clipped if clipped < plain else plain)
        kl[step] += share * (ratio - 1.0 - log_ratio)
        scratch.by_log_probability[step] = 0.0 if clipped < plain else -plain


@internal
def _through_gaussian(
    head: GaussianHead, weights: LossWeights, scratch: LossScratch, slopes: Floats32
) -> None:
    actions = len(head.is_chosen)
    for i in range(actions):
        by_mean, by_spread = slopes[i * TILE :], slopes[(actions + i) * TILE :]
        noise, precision, position = scratch.noise[i], scratch.precision[i], scratch.position[i]
        chosen = head.is_chosen[i]
        for step in range(TILE):
            z, weight = noise[step], scratch.share[step] * chosen
            by_log_probability = scratch.by_log_probability[step]
            by_log_std = by_log_probability * (z * z - 1.0) - weights.entropy
            log_std_slope = head.log_std_span * position[step] * (1.0 - position[step])
            by_mean[step] = weight * by_log_probability * z * precision[step]
            by_spread[step] = weight * by_log_std * log_std_slope


@internal
def _value_loss(
    targets: Floats32,
    weights: LossWeights,
    values: Floats32,
    scratch: LossScratch,
    slopes: Floats32,
) -> None:
    loss, errors = scratch.terms[_VALUE], scratch.log_ratio
    for step in range(TILE):
        errors[step] = np.float64(values[step]) - targets[step]
    for step in range(0, TILE * weights.is_paired, 2):
        errors[step] = 0.5 * (errors[step] - errors[step + 1])
        errors[step + 1] = -errors[step]
    for step in range(TILE):
        error, share = errors[step], scratch.share[step]
        is_clipped = error * error > weights.largest_value_error
        loss[step] += share * (weights.largest_value_error if is_clipped else error * error)
        slopes[step] = 0.0 if is_clipped else 2.0 * share * weights.value * error
