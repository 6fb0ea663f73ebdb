"""A network's forward and backward pass on a tile of steps, small enough to stay in cache.

A tile has a row a unit and a column a step. So every loop runs over `TILE` steps in whole vectors,
whatever the network's widths.
"""

from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats32, Ints, aligned_zeros
from env.numerics.compiler import kernel, summing_kernel
from env.numerics.matrices import (
    PADDING,
    PLAIN,
    TANH,
    THROUGH_TANH,
    Strided,
    multiply,
    padded,
    padded_width,
    transpose,
)

TILE = 64
_ONE = np.float32(1.0)


class Tiles(NamedTuple):
    """One thread's scratch. Tiles are flat."""

    units: Floats32  # each layer's inputs, and then the outputs
    slopes: Floats32  # the loss's gradient in the outputs
    by_step: Floats32  # that in one layer's outputs, transposed


def make_tiles(input_rows: int, *networks: Ints) -> Tiles:
    """Scratch for any of these networks, each given as `Packing.layers`, and for these inputs."""
    size = TILE * padded(max(input_rows, *(int(layers[:, 1:].max()) + 1 for layers in networks)))
    return Tiles(aligned_zeros(max(map(len, networks)) + 1, size), *aligned_zeros(2, size))


@kernel
def forward(parameters: Floats32, layers: Ints, tiles: Tiles) -> None:
    """From the inputs in `units[0]` to the outputs in `units[len(layers)]`."""
    for i in range(len(layers)):
        start, inputs, outputs = layers[i, 0], layers[i, 1], layers[i, 2]
        biases_input = tiles.units[i][inputs * TILE :]
        for step in range(TILE):
            biases_input[step] = _ONE
        weights = Strided(parameters[start:], outputs, inputs + 1, 1, padded_width(outputs))
        finish = TANH if i < len(layers) - 1 else PLAIN
        multiply(weights, tiles.units[i], TILE, tiles.units[i + 1], False, finish)


@kernel
def backward(
    parameters: Floats32, layers: Ints, tiles: Tiles, gradient: Floats32, adds: bool
) -> None:
    """From `slopes`, write or add each layer's gradient. Slopes replace the hidden units."""
    above = tiles.slopes
    for i in range(len(layers) - 1, -1, -1):
        start, inputs, outputs = layers[i, 0], layers[i, 1], layers[i, 2]
        width, units = padded_width(outputs), tiles.units[i]
        if outputs == 1:
            _lone_output_gradient(units, inputs + 1, above, gradient[start:], adds)
        else:
            padding = above[outputs * TILE :]
            for j in range((width - outputs) * TILE):
                padding[j] = 0.0
            transpose(above, width, TILE, tiles.by_step)
            by_unit = Strided(units, inputs + 1, TILE, TILE, 1)
            multiply(by_unit, tiles.by_step, width, gradient[start:], adds, PLAIN)
        if i > 0:
            weights = Strided(parameters[start:], inputs, outputs, width, 1)
            multiply(weights, above, TILE, units, False, THROUGH_TANH)
            above = units


@summing_kernel
def _lone_output_gradient(
    units: Floats32, inputs: int, slopes: Floats32, gradient: Floats32, adds: bool
) -> None:
    """The critic's last layer. A padded product would spend 15 parts in 16 on zeros."""
    for i in range(inputs):
        unit, total = units[i * TILE :], np.float32(0.0)
        for step in range(TILE):
            total += unit[step] * slopes[step]
        gradient[i * PADDING] = gradient[i * PADDING] + total if adds else total
