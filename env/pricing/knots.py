"""The knots of a spline of call prices, and the linear maps on its coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import csr_array

from env.numerics.arrays import Floats, Ints
from env.pricing.time_value import intrinsic_value

DEGREE = 5
"""The density is then a cubic spline."""
EDGE = 3
"""With this many time values of 0 at each end, price and density fall to 0 at the outer knots."""


@dataclass(frozen=True)
class Knots:
    """Ascending strikes over the forward, on both sides of 1."""

    moneyness: Floats

    @cached_property
    def clamped(self) -> Floats:
        """The knot vector, with each end repeated."""
        first, last = self.moneyness[[0, -1]]
        return np.concatenate([np.full(DEGREE, first), self.moneyness, np.full(DEGREE, last)])

    @cached_property
    def nodes(self) -> Floats:
        """Greville's abscissae: the strike at which each coefficient stands."""
        return sliding_window_view(self.clamped[1:-1], DEGREE).mean(axis=1)

    @cached_property
    def density_nodes(self) -> Floats:
        """The strike at which each of the density's coefficients stands."""
        return sliding_window_view(self.clamped[3:-3], DEGREE - 2).mean(axis=1)

    @cached_property
    def curvature(self) -> csr_array:
        """The map from a spline's coefficients to those of its second derivative."""
        knots = self.clamped
        slope = DEGREE / (knots[DEGREE + 1 : -1] - knots[1 : -DEGREE - 1])
        bend = (DEGREE - 1) / (knots[DEGREE + 1 : -2] - knots[2 : -DEGREE - 1])
        rows = np.column_stack([slope[:-1], -slope[:-1] - slope[1:], slope[1:]]) * bend[:, None]
        return banded_rows(rows, np.arange(len(rows)), len(self.nodes))

    @cached_property
    def intrinsic_curvature(self) -> Floats:
        """The `curvature` of the intrinsic values, which is 0 but for the two nodes around 1."""
        return _out_of_the_money(self.curvature, self.nodes, self.nodes[1:-1] >= 1)

    def priced_at(self, moneyness: Floats) -> tuple[csr_array, Floats]:
        """The matrix and offset that turn time values into out-of-the-money prices at strikes."""
        moneyness = np.clip(moneyness, *self.moneyness[[0, -1]])
        matrix = self._blossoms(moneyness, np.repeat(moneyness[:, None], DEGREE, axis=1))
        return matrix, _out_of_the_money(matrix, self.nodes, moneyness >= 1)

    def refined_to(self, finer: "Knots") -> tuple[csr_array, Floats]:
        """The matrix and offset that give the same spline's time values on more knots."""
        arguments = sliding_window_view(finer.clamped[1:-1], DEGREE)
        matrix = self._blossoms(finer.clamped[: len(arguments)], arguments)
        return matrix, _out_of_the_money(matrix, self.nodes, finer.nodes >= 1)

    def _blossoms(self, within: Floats, arguments: Floats) -> csr_array:
        """De Boor's recurrence with its own argument at each level, as in the Oslo algorithm."""
        knots, count = self.clamped, len(self.nodes)
        interval = np.minimum(np.searchsorted(knots, within, side="right") - 1, count - 1)
        around = knots[interval + np.arange(1 - DEGREE, DEGREE + 1)[:, None]]
        weights = np.zeros((DEGREE + 1, len(within)))
        weights[0] = 1
        for level, argument in enumerate(arguments.T, start=1):
            low, high = around[DEGREE - level : DEGREE], around[DEGREE : DEGREE + level]
            rising = weights[:level] * ((argument - low) / (high - low))
            weights[:level] *= (high - argument) / (high - low)
            weights[1 : level + 1] += rising
        return banded_rows(weights.T, interval - DEGREE, count)


def banded_rows(values: Floats, first_columns: Ints, columns: int) -> csr_array:
    """A matrix whose every row is one run of `values`, starting at its own column."""
    rows, width = values.shape
    indices = (first_columns[:, None] + np.arange(width)).ravel()
    return csr_array((values.ravel(), indices, width * np.arange(rows + 1)), shape=(rows, columns))


def _out_of_the_money(matrix: csr_array, nodes: Floats, call: np.ndarray) -> Floats:
    """The matrix times the intrinsic values: a call's in the rows marked, a put's in the rest."""
    puts, calls = (matrix @ intrinsic_value(nodes, side) for side in (False, True))
    return np.where(call, calls, puts)
