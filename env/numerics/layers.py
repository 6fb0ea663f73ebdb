"""A tanh network's forward pass inside a kernel. No row's result depends on another row."""

from typing import NamedTuple

from env.numerics.arrays import Floats32, Ints
from env.numerics.compiler import kernel
from env.numerics.matrices import PLAIN, TANH, Strided, multiply, padded_width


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
        finish = TANH if layer < len(network.layers) - 1 else PLAIN
        multiply(below, network.parameters[start:], width, above, True, finish)
    return width


@kernel
def first_outputs(network: PackedNetwork, inputs: Floats32, at_once: int, out: Floats32) -> None:
    """Write each row's first output. The network needs scratch for only `at_once` rows."""
    for start in range(0, len(inputs), at_once):
        rows = inputs[start : start + at_once]
        width = forward_rows(network, rows)
        for row in range(len(rows)):
            out[start + row] = network.units[-1, row * width]
