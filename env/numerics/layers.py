"""A tanh network's forward pass inside a kernel. No row's result depends on another row."""

from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats32, Ints
from env.numerics.compiler import inlined, kernel
from env.numerics.matrices import Strided, multiply, padded_width

# Minimax rational fit of tanh(x) / x in x^2, on |x| <= 9, good to float32 rounding.
_TANH_NUMERATOR, _TANH_DENOMINATOR = (
    tuple(map(np.float32, [1, 0.133839768, 0.00349899185, 2.06611894e-05, 1.34197134e-08])),
    tuple(map(np.float32, [1, 0.467172983, 0.0258901905, 0.00032910313, 7.80468647e-07])),
)
_TANH_LIMIT = np.float32(9.0)


class PackedNetwork(NamedTuple):
    """Tanh layers and then a linear one, on (input - shift) * scale."""

    parameters: Floats32  # this and the next: from `env.policies.packing`
    layers: Ints
    shift: Floats32
    scale: Floats32
    units: Floats32  # scratch: each layer's inputs and then the outputs, as flat, padded matrices


@kernel
def forward_rows(network: PackedNetwork, inputs: Floats32) -> int:
    """Write the outputs to `units[-1]`, and return the padded width of their rows."""
    rows, width = len(inputs), padded_width(inputs.shape[1])
    for row in range(rows):
        scaled = network.units[0][row * width :]
        for i in range(inputs.shape[1]):
            scaled[i] = (inputs[row, i] - network.shift[i]) * network.scale[i]
    for layer in range(len(network.layers)):
        start, depth = network.layers[layer, 0], network.layers[layer, 1]
        below = Strided(network.units[layer], rows, depth, width, 1)
        width, above = padded_width(network.layers[layer, 2]), network.units[layer + 1]
        biases = network.parameters[start + depth * width :]
        for row in range(rows):
            sums = above[row * width :]
            for i in range(width):
                sums[i] = biases[i]
        multiply(below, network.parameters[start:], width, above, True)
        if layer < len(network.layers) - 1:
            apply_tanh(above, rows * width)
    return width


@kernel
def first_outputs(network: PackedNetwork, inputs: Floats32, at_once: int, out: Floats32) -> None:
    """Write each row's first output. The network needs scratch for only `at_once` rows."""
    for start in range(0, len(inputs), at_once):
        rows = inputs[start : start + at_once]
        width = forward_rows(network, rows)
        for row in range(len(rows)):
            out[start + row] = network.units[-1, row * width]


@kernel
def apply_tanh(values: Floats32, count: int) -> None:
    """Replace the first `count` values by their tanh."""
    for i in range(count):
        values[i] = _tanh(values[i])


@inlined
def _tanh(x: np.float32) -> np.float32:
    x = -_TANH_LIMIT if x < -_TANH_LIMIT else x
    x = _TANH_LIMIT if x > _TANH_LIMIT else x
    u, p, q = x * x, _TANH_NUMERATOR, _TANH_DENOMINATOR
    numerator = p[0] + u * (p[1] + u * (p[2] + u * (p[3] + u * p[4])))
    return x * numerator / (q[0] + u * (q[1] + u * (q[2] + u * (q[3] + u * q[4]))))
