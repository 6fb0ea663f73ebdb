"""Weighted least squares with a fixed, banded sparsity pattern, solved many times over."""

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded

from env.numerics.arrays import Floats

_RIDGES = (1e-15, 1e-13, 1e-11, 1e-9)  # relative to the diagonal, tried in turn


class NormalEquations:
    """Solves (R' W R) x = b for one matrix R of short rows, and any positive diagonal W."""

    def __init__(self, rows: sparse.csr_array) -> None:
        rows = rows.sorted_indices()
        self._size = rows.shape[1]
        # Every pair of entries in a row adds its product, times the row's weight, to one cell.
        lengths = np.diff(rows.indptr)
        entries = np.arange(rows.nnz)
        partners = np.repeat(rows.indptr[1:], lengths) - entries
        first = np.repeat(entries, partners)
        second = np.arange(len(first)) - np.repeat(partners.cumsum() - partners - entries, partners)
        column, below = rows.indices[first], rows.indices[second] - rows.indices[first]
        self._bands = int(below.max()) + 1
        self._cells = sparse.csc_array(
            (
                rows.data[first] * rows.data[second],
                column * self._bands + below,
                np.append(0, np.cumsum(lengths * (lengths + 1) // 2)),
            ),
            shape=(self._size * self._bands, rows.shape[0]),
        )

    def factorise(self, weights: Floats) -> None:
        """Raises LinAlgError if rounding leaves the matrix far from positive definite."""
        for ridge in _RIDGES:
            banded = (self._cells @ weights).reshape(self._size, self._bands).T
            banded[0] *= 1 + ridge
            try:
                self._factor = cholesky_banded(banded, True, lower=True, check_finite=False)
            except LinAlgError:
                continue
            return
        raise LinAlgError("The normal equations are singular.")

    def solve(self, right_side: Floats) -> Floats:
        """The solution, for the weights that were last factorised."""
        return cho_solve_banded((self._factor, True), right_side, check_finite=False)
