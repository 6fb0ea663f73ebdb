"""A tanh network in NumPy, forward and backward, with no allocation between calls.

At these sizes torch spends more time on dispatch and on tanh than on the matrix products.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats32
from env.numerics.compiler import inlined, kernel

# Minimax rational fit of tanh(x) / x in x^2, on |x| <= 9, good to float32 rounding.
_TANH_NUMERATOR, _TANH_DENOMINATOR = (
    tuple(map(np.float32, [1, 0.133839768, 0.00349899185, 2.06611894e-05, 1.34197134e-08])),
    tuple(map(np.float32, [1, 0.467172983, 0.0258901905, 0.00032910313, 7.80468647e-07])),
)
_TANH_LIMIT = np.float32(9.0)
_ONE = np.float32(1.0)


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
        self._scratch: list[Floats32] = []
        self._gradient_scratch: list[Floats32] = []
        self._activations: list[Floats32] = []

    @property
    def features(self) -> Floats32:
        """The last hidden layer of the latest `forward`."""
        return self._activations[-2]

    def forward(self, inputs: Floats32) -> Floats32:
        """Outputs of shape [rows, outputs], in memory that the next call reuses."""
        rows = len(inputs)
        if not self._scratch or len(self._scratch[0]) < rows:
            self._scratch = [np.empty((rows, len(layer.bias)), np.float32) for layer in self.layers]
            self._gradient_scratch = [np.empty_like(scratch) for scratch in self._scratch[:-1]]
        self._activations = [inputs]
        for layer, scratch in zip(self.layers, self._scratch, strict=True):
            outputs = np.matmul(self._activations[-1], layer.weight.T, out=scratch[:rows])
            if scratch is self._scratch[-1]:
                _add_bias(outputs, layer.bias)
            else:
                _add_bias_and_tanh(outputs, layer.bias)
            self._activations.append(outputs)
        return outputs

    def backward(self, gradient: Floats32, into: Sequence[Layer]) -> None:
        """From a loss's gradient in the latest outputs, write its gradient in each layer."""
        _sum_rows(gradient, into[-1].bias)
        for i in reversed(range(len(self.layers))):
            inputs = self._activations[i]
            np.matmul(gradient.T, inputs, out=into[i].weight)
            if i > 0:
                scratch = self._gradient_scratch[i - 1][: len(inputs)]
                gradient = np.dot(gradient, self.layers[i].weight, out=scratch)
                _through_tanh(gradient, inputs, into[i - 1].bias)


@inlined
def _tanh(x: np.float32) -> np.float32:
    x = -_TANH_LIMIT if x < -_TANH_LIMIT else x
    x = _TANH_LIMIT if x > _TANH_LIMIT else x
    u, p, q = x * x, _TANH_NUMERATOR, _TANH_DENOMINATOR
    numerator = p[0] + u * (p[1] + u * (p[2] + u * (p[3] + u * p[4])))
    return x * numerator / (q[0] + u * (q[1] + u * (q[2] + u * (q[3] + u * q[4]))))


@kernel
def apply_tanh(values: Floats32, count: int) -> None:
    """Replace the first `count` values by their tanh."""
    for i in range(count):
        values[i] = _tanh(values[i])


@kernel
def _add_bias_and_tanh(values: Floats32, bias: Floats32) -> None:
    for row in range(len(values)):
        for i in range(len(bias)):
            values[row, i] = _tanh(values[row, i] + bias[i])


@kernel
def _add_bias(values: Floats32, bias: Floats32) -> None:
    for row in range(len(values)):
        for i in range(len(bias)):
            values[row, i] += bias[i]


@kernel
def _sum_rows(values: Floats32, total: Floats32) -> None:
    total[:] = 0.0
    for row in range(len(values)):
        for i in range(len(total)):
            total[i] += values[row, i]


@kernel
def _through_tanh(gradient: Floats32, activation: Floats32, bias_gradient: Floats32) -> None:
    bias_gradient[:] = 0.0
    for row in range(len(gradient)):
        for i in range(len(bias_gradient)):
            slope = gradient[row, i] * (_ONE - activation[row, i] * activation[row, i])
            gradient[row, i] = slope
            bias_gradient[i] += slope
