"""A trained actor, which needs neither Ray nor torch."""

from collections.abc import Mapping

from env.errors import InputError
from env.markets.acting import Actor
from env.numerics.arrays import Floats32
from env.policies.network import Network, layers_of


class LearnedPolicy:
    """The deterministic policy: the mean of the actor's Gaussian.

    `arrays` are the RLModule's: `observation_shift`, `observation_scale`, and the `actor` layers,
    whose outputs are the means of the raw actions and then their spreads.
    """

    def __init__(self, arrays: Mapping[str, Floats32]) -> None:
        if "own_module" in arrays:
            raise InputError(
                "These weights are of your own RLModule, and this policy computes tanh networks "
                "only. Use algorithm.policy(), and store it with algorithm.save_to_path()."
            )
        self.shift, self.scale = arrays["observation_shift"], arrays["observation_scale"]
        self.actor = Network(layers_of(arrays, "actor"))

    def scaled(self, observations: Floats32) -> Floats32:
        """Observations as the networks take them."""
        return (observations - self.shift) * self.scale

    def as_actor(self, days: int) -> Actor | None:
        """For a market's kernel to play this many days with, unless a subclass acts otherwise."""
        is_plain = type(self) is LearnedPolicy
        return Actor(self.actor.packed(days, (self.shift, self.scale))) if is_plain else None

    def __call__(self, observations: Floats32) -> Floats32:
        outputs = self.actor.forward(self.scaled(observations))
        return outputs[:, : outputs.shape[1] // 2].copy()
