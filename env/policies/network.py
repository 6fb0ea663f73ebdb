"""A tanh network on NumPy arrays, which needs no torch."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats32, aligned_zeros
from env.numerics.layers import PackedNetwork, forward_rows
from env.numerics.matrices import padded
from env.policies.packing import Packing


class Layer(NamedTuple):
    weight: Floats32  # [outputs, inputs], as in torch
    bias: Floats32


def layers_of(arrays: Mapping[str, Floats32], network: str) -> list[Layer]:
    """The layers that a torch state dict holds as NETWORK.0.weight, NETWORK.0.bias and so on."""
    count = sum(name.startswith(f"{network}.") for name in arrays) // 2
    return [
        Layer(arrays[f"{network}.{i}.weight"], arrays[f"{network}.{i}.bias"]) for i in range(count)
    ]


class Network:
    """Tanh layers and then a linear one. It reads its layers in place, so they may be updated."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        self.layers = layers
        self._arrays = {
            f"layer.{i}.{kind}": values
            for i, layer in enumerate(layers)
            for kind, values in layer._asdict().items()
        }
        self._packing = Packing(self._arrays)
        self._widths = [layers[0].weight.shape[1], *(len(layer.bias) for layer in layers)]
        self._activations: list[Floats32] = []

    @property
    def features(self) -> Floats32:
        """The last hidden layer of the latest `forward`."""
        return self._activations[-2]

    def packed(self, rows: int, scaling: tuple[Floats32, Floats32] | None = None) -> PackedNetwork:
        """A copy for kernels, with scratch for this many rows, and the inputs' shift and scale."""
        shift, scale = scaling or (np.zeros(self._widths[0]), np.ones(self._widths[0]))
        return PackedNetwork(
            self._packing.pack(self._arrays),
            self._packing.layers("layer"),
            np.array(shift, np.float32),
            np.array(scale, np.float32),
            aligned_zeros(len(self._widths), rows * padded(max(self._widths))),
        )

    def forward(self, inputs: Floats32) -> Floats32:
        """Outputs of shape [rows, outputs]."""
        rows, inputs = len(inputs), np.require(inputs, np.float32, ("C", "W"))
        if inputs.shape != (rows, self._widths[0]):
            raise ValueError(f"Inputs have the shape {inputs.shape}, not {rows, self._widths[0]}.")
        forward_rows(network := self.packed(rows), inputs)
        self._activations = [
            units[: rows * padded(width)].reshape(rows, padded(width))[:, :width]
            for units, width in zip(network.units, self._widths, strict=True)
        ]
        return self._activations[-1]

    def backward(self, gradient: Floats32, into: Sequence[Layer]) -> None:
        """From a loss's gradient in the latest outputs, write its gradient in each layer."""
        for i in reversed(range(len(self.layers))):
            inputs = self._activations[i]
            into[i].weight[...], into[i].bias[...] = gradient.T @ inputs, gradient.sum(0)
            gradient = (gradient @ self.layers[i].weight) * (1.0 - inputs**2)
