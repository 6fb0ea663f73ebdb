"""Straight-line answers to observations, whose slopes may differ from day to day."""

from collections.abc import Mapping, Sequence

import numpy as np

from env.numerics.arrays import Floats

Parameters = dict[str, float]
# A number each, or else an array with a value a day, so that one batch tries many rules.
Candidates = Mapping[str, float] | Mapping[str, Floats]


def slope_names(inputs: Mapping[str, Sequence[str]]) -> list[str]:
    """The parameters of `Responses`, each named `output:observation`."""
    return [f"{output}:{name}" for output, names in inputs.items() for name in names]


class Responses:
    """Each output is a sum of its `inputs`, times their slopes and its unit."""

    def __init__(
        self,
        inputs: Mapping[str, Sequence[str]],
        units: Mapping[str, float],
        observation_names: Sequence[str],
        parameters: Candidates,
    ) -> None:
        self.pairs = [(output, name) for output, names in inputs.items() for name in names]
        self._read = [observation_names.index(name) for _, name in self.pairs]
        self._slopes = np.array([parameters[name] for name in slope_names(inputs)]).T
        self._sums = np.array([[units[o] * (o == own) for o in inputs] for own, _ in self.pairs])

    def __call__(self, seen: np.ndarray, factors: Floats | float = 1.0) -> Floats:
        """Of shape [days, outputs]. `factors` scale the terms, in the order of `pairs`."""
        return (seen[:, self._read] * self._slopes * factors) @ self._sums
