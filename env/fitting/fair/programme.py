"""The fit of all expiries at once, as a convex programme in the splines' time values."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from env.fitting.fair.bands import Bands
from env.fitting.fair.interior_point import Affine, Programme, solve
from env.fitting.fair.reference import Reference
from env.numerics.arrays import Floats
from env.pricing.knots import banded_rows
from env.pricing.laws import SplineLaw
from env.pricing.spline_surface import TAIL_WEIGHT

# Chosen on synthetic chains: more of either biases prices, and less lets noise into the density.
_SMOOTHNESS = 0.1
_RESEMBLANCE = 0.01
_INNER_BAND = 0.9  # of the half-spread, so that a price held at the edge is still inside
_MARGIN = 1e-3  # of each inequality's starting slack: far above rounding


def fit_splines(
    start: Sequence[SplineLaw], references: Sequence[Reference], bands: Sequence[Bands]
) -> tuple[list[SplineLaw], bool]:
    """The smoothest laws that lie inside the bands, and whether the solver converged.

    The unknowns are the factors by which the time values of `start` change, so a 0 stays 0.
    """
    values = np.concatenate([law.time_values for law in start])
    free = np.flatnonzero(values)

    def in_factors(rows: Affine) -> Affine:
        return Affine(rows.matrix[:, free] @ sparse.diags_array(values[free]), rows.offset)

    bends = [_live_density(law) for law in start]
    density = _stacked([rows for rows, _ in bends])
    slacks = _joined([density, _calendar_gaps(start)])
    misses = _stacked(list(map(_misses, start, references, bands)))
    roughness = _stacked(
        [_roughness(*bend, ref) for bend, ref in zip(bends, references, strict=True)]
    )
    every = Bands.joined(bands)
    programme = Programme(
        squares=in_factors(roughness),
        misses=in_factors(misses),
        tolerance=_INNER_BAND * every.half_width / every.scale,
        pull=every.pull,
        cost=every.cost,
        slacks=in_factors(slacks._replace(offset=slacks.offset - _MARGIN * slacks.at(values))),
    )
    factors, converged = solve(programme, np.ones(len(free)))
    values[free] *= factors
    ends = np.cumsum([len(law.time_values) for law in start])
    parts = np.split(values, ends[:-1])
    return [SplineLaw(law.knots, part) for law, part in zip(start, parts, strict=True)], converged


def _live_density(law: SplineLaw) -> tuple[Affine, Floats]:
    """The density's coefficients that can be above 0, and the log-moneyness of each."""
    free = np.flatnonzero(law.time_values)
    rows, knots = slice(free[0] - 2, free[-1] + 1), law.knots
    coefficients = Affine(knots.curvature[rows], knots.intrinsic_curvature[rows])
    return coefficients, np.log(knots.density_nodes[rows])


def _calendar_gaps(laws: Sequence[SplineLaw]) -> Affine:
    """Each expiry's time values, on the knots of the one before, less that one's."""
    sizes = [len(law.time_values) for law in laws]
    if len(laws) == 1:
        return Affine(sparse.csr_array((0, sizes[0])), np.zeros(0))
    later = _stacked([Affine(*far.knots.refined_to(near.knots)) for near, far in pairwise(laws)])
    rows = sum(sizes[:-1])
    shifted = sparse.hstack([sparse.csr_array((rows, sizes[0])), later.matrix], format="csr")
    gaps = shifted - sparse.eye_array(rows, sum(sizes), format="csr")
    live = np.flatnonzero(np.concatenate([law.time_values for law in laws[:-1]]))
    return Affine(gaps[live], later.offset[live])


def _misses(law: SplineLaw, reference: Reference, bands: Bands) -> Affine:
    """The fair price less the mid, in each quote's own unit."""
    matrix, offset = law.knots.priced_at(np.exp(bands.k))
    tails = TAIL_WEIGHT * reference.tails.time_value(bands.k)
    matrix.data *= np.repeat((1 - TAIL_WEIGHT) / bands.scale, np.diff(matrix.indptr))
    return Affine(matrix, ((1 - TAIL_WEIGHT) * offset + tails - bands.mid) / bands.scale)


def _roughness(density: Affine, k: Floats, reference: Reference) -> Affine:
    """Terms whose squares sum to how far the density over the reference's bends, and is from 1."""
    place = np.arcsinh(k / np.sqrt(reference.body.theta))
    gaps, widths = np.diff(place), np.gradient(place)
    before, after = 1 / gaps[:-1], 1 / gaps[1:]
    bends = np.column_stack([before, -before - after, after])
    bends *= np.sqrt(_SMOOTHNESS / widths[1:-1, None])
    levels = np.sqrt(_RESEMBLANCE * widths)
    terms = sparse.vstack(
        [
            banded_rows(bends, np.arange(len(bends)), len(k)),
            banded_rows(levels[:, None], np.arange(len(k)), len(k)),
        ]
    )
    target = terms.sum(axis=1)
    terms.data /= np.maximum(reference.density(k), 1e-200)[terms.indices]
    return Affine(terms @ density.matrix, terms @ density.offset - target)


def _stacked(parts: Sequence[Affine]) -> Affine:
    """Rows that each act on their own expiry's time values."""
    matrices, offsets = zip(*parts, strict=True)
    return Affine(sparse.block_diag(matrices, format="csr"), np.concatenate(offsets))


def _joined(parts: Sequence[Affine]) -> Affine:
    """Rows that all act on the same unknowns."""
    matrices, offsets = zip(*parts, strict=True)
    return Affine(sparse.vstack(matrices, format="csr"), np.concatenate(offsets))
