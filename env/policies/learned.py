"""A trained actor, which needs neither Ray nor torch."""

from collections.abc import Mapping

import numpy as np

from env.errors import InputError
from env.markets.acting import NO_SHORTCUT, Actor, add_shortcut
from env.markets.base import Market
from env.numerics.arrays import Floats32
from env.policies.network import Network, layers_of

SHORTCUT = "observation_shortcut"


class LearnedPolicy:
    """The deterministic policy: the mean of the actor's Gaussian.

    `arrays` are the RLModule's: `observation_shift`, `observation_scale`, and the `actor` layers,
    whose outputs are the means of the raw actions and then their spreads. Any `SHORTCUT` adds a
    straight line in the unscaled observations to the means.
    """

    def __init__(self, arrays: Mapping[str, Floats32]) -> None:
        if "own_module" in arrays:
            raise InputError(
                "These weights are of your own RLModule, and this policy computes tanh networks "
                "only. Use algorithm.policy(), and store it with algorithm.save_to_path()."
            )
        self.shift, self.scale = arrays["observation_shift"], arrays["observation_scale"]
        self.actor = Network(layers_of(arrays, "actor"))
        self.shortcut = np.array(arrays.get(SHORTCUT, NO_SHORTCUT), np.float32)
        if len(self.shortcut) and self.shortcut.shape != self._shortcut_shape:
            raise ValueError(f"{SHORTCUT} should have the shape {self._shortcut_shape}")

    @property
    def _shortcut_shape(self) -> tuple[int, int]:
        return len(self.actor.layers[-1].bias) // 2, len(self.shift) + 1

    def scaled(self, observations: Floats32) -> Floats32:
        """Observations as the networks take them."""
        return (observations - self.shift) * self.scale

    def as_actor(self, days: int) -> Actor | None:
        """For a market's kernel to play this many days with, unless a subclass acts otherwise."""
        if type(self) is not LearnedPolicy:
            return None
        return Actor(self.actor.packed(days, (self.shift, self.scale)), shortcut=self.shortcut)

    def __call__(self, observations: Floats32) -> Floats32:
        outputs = self.actor.forward(self.scaled(observations))
        means = outputs[:, : outputs.shape[1] // 2].copy()
        return means + straight_part(self.shortcut, observations) if len(self.shortcut) else means


def kept_places(market: Market) -> list[int]:
    """Where the controls of `network.kept` are in an action."""
    names, kept = market.actions.names, market.spec.settings.network.kept
    choices = [name for name in names if name != "dual"]
    if unknown := [name for name in kept if name not in choices]:
        raise InputError(f"network.kept names {unknown[0]!r}: choose from {', '.join(choices)}.")
    if set(kept) == set(choices):
        raise InputError("network.kept names every control, which leaves nothing to learn.")
    return [names.index(name) for name in kept]


def straight_part(shortcut: Floats32, observations: Floats32) -> Floats32:
    """A shortcut's lines at these observations: [rows, actions]."""
    lines = np.zeros((len(observations), len(shortcut)))
    add_shortcut(shortcut, np.require(observations, np.float32, ("C", "W")), lines)
    return lines.astype(np.float32)
