"""Weights as one flat vector, in the layout that the compiled networks read."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from env.numerics.arrays import Floats32, Ints, aligned_zeros
from env.numerics.matrices import padded


class Packing:
    """A layer is a matrix with a row an input and then one of biases, padded in width with zeros.

    It is made from arrays or tensors with torch's names. Any that is of no layer is kept flat.
    """

    def __init__(self, named: Mapping[str, Any]) -> None:
        self._layers: dict[str, tuple[int, int, int]] = {}
        self._others: dict[str, tuple[int, tuple[int, ...]]] = {}
        self.size = 0
        for name, values in named.items():
            layer, _, kind = name.rpartition(".")
            if kind == "weight" and values.ndim == 2 and f"{layer}.bias" in named:
                outputs, inputs = values.shape
                self._layers[layer] = (self.size, inputs, outputs)
                self.size += (inputs + 1) * padded(outputs)
        for name, values in named.items():
            layer, _, kind = name.rpartition(".")
            if layer not in self._layers or kind not in ("weight", "bias"):
                self._others[name] = (self.size, tuple(values.shape))
                self.size += padded(math.prod(values.shape))

    def layers(self, network: str) -> Ints:
        """A row for each of NETWORK.0, NETWORK.1 and so on: its start, inputs and outputs."""
        count = sum(name.startswith(f"{network}.") for name in self._layers)
        return np.array([self._layers[f"{network}.{i}"] for i in range(count)], np.int64)

    def by_name(self, vector: Floats32) -> dict[str, Floats32]:
        """Views of a flat vector, in torch's shapes."""
        views = {}
        for name, (start, inputs, outputs) in self._layers.items():
            matrix = vector[start : start + (inputs + 1) * padded(outputs)].reshape(inputs + 1, -1)
            views[f"{name}.weight"] = matrix[:inputs, :outputs].T
            views[f"{name}.bias"] = matrix[inputs, :outputs]
        for name, (start, shape) in self._others.items():
            views[name] = vector[start : start + math.prod(shape)].reshape(shape)
        return views

    def pack(self, arrays: Mapping[str, Floats32]) -> Floats32:
        """A new vector that holds these arrays."""
        vector = aligned_zeros(self.size)
        for name, view in self.by_name(vector).items():
            view[...] = arrays[name]
        return vector
