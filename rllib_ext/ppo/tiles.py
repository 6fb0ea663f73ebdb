"""A network's forward and backward pass on a tile of steps, small enough to stay in cache.

A tile has a row a unit and a column a step. So every loop runs over `TILE` steps in whole vectors,
whatever the network's widths.
"""

from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats32, Ints, aligned_zeros
from env.numerics.compiler import kernel
from env.numerics.layers import apply_tanh
from env.numerics.matrices import Strided, multiply, padded_width, transpose

TILE = 64
_ONE = np.float32(1.0)


class Tiles(NamedTuple):
    """One thread's scratch. Each row of these arrays is a flat tile."""

    units: Floats32  # each layer's inputs, and then the outputs
    slopes: Floats32  # the loss's gradient in a layer's outputs, in its inputs, and transposed


def make_tiles(*networks: Ints) -> Tiles:
    """Scratch for any of these networks, each given as `Packing.layers`."""
    size = TILE * padded_width(max(int(layers[:, 1:].max()) for layers in networks) + 1)
    return Tiles(aligned_zeros(max(map(len, networks)) + 1, size), aligned_zeros(3, size))


@kernel
def forward(parameters: Floats32, layers: Ints, tiles: Tiles) -> None:
    """From the inputs in `units[0]` to the outputs in `units[len(layers)]`."""
    for i in range(len(layers)):
        start, inputs, outputs = layers[i, 0], layers[i, 1], layers[i, 2]
        biases_input = tiles.units[i][inputs * TILE :]
        for step in range(TILE):
            biases_input[step] = _ONE
        weights = Strided(parameters[start:], outputs, inputs + 1, 1, padded_width(outputs))
        multiply(weights, tiles.units[i], TILE, tiles.units[i + 1], False)
        if i < len(layers) - 1:
            apply_tanh(tiles.units[i + 1], outputs * TILE)


@kernel
def backward(
    parameters: Floats32, layers: Ints, tiles: Tiles, gradient: Floats32, adds: bool
) -> None:
    """From the loss's gradient in the outputs, in `slopes[0]`, write or add that in each layer."""
    above, below, by_step = tiles.slopes[0], tiles.slopes[1], tiles.slopes[2]
    for i in range(len(layers) - 1, -1, -1):
        start, inputs, outputs = layers[i, 0], layers[i, 1], layers[i, 2]
        width, units = padded_width(outputs), tiles.units[i]
        padding = above[outputs * TILE :]
        for j in range((width - outputs) * TILE):
            padding[j] = 0.0
        transpose(above, width, TILE, by_step)
        multiply(Strided(units, inputs + 1, TILE, TILE, 1), by_step, width, gradient[start:], adds)
        if i > 0:
            weights = Strided(parameters[start:], inputs, outputs, width, 1)
            multiply(weights, above, TILE, below, False)
            for j in range(inputs * TILE):
                below[j] *= _ONE - units[j] * units[j]
            above, below = below, above
