"""Sparse matrices, and their factorisation tuned for meshes."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fempol.fields import Array

log = logging.getLogger(__name__)

Matrix = Any  # a SciPy sparse array
Solver = Callable[[Array], Array]


def diagonal(values: Array) -> Matrix:
    """The square matrix with these values on its diagonal."""
    return rows(values[:, None], np.arange(len(values))[:, None], len(values))


def rows(values: Array, columns: Array, width: int) -> Matrix:
    """The matrix with `width` columns whose row i has `values[i]` in the `columns[i]`."""
    values, columns = np.broadcast_arrays(values, columns)
    starts = np.arange(0, values.size + 1, values.shape[-1], dtype=np.int32)
    parts = values.astype(float).ravel(), columns.astype(np.int32).ravel(), starts
    return sparse.csr_array(parts, shape=(len(starts) - 1, width))


def with_entries(matrix: Matrix, entries: Array) -> Matrix:
    """A CSR matrix with the same pattern and these entries. It skips SciPy's slow checks."""
    twin = object.__new__(type(matrix))
    vars(twin).update(vars(matrix), data=entries)
    return twin


def compact(matrix: Matrix) -> Matrix:
    """The matrix in CSR form, with the 32-bit indices that PyAMG and SciPy's graphs need."""
    matrix = matrix.tocsr()
    parts = matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return sparse.csr_array(parts, shape=matrix.shape)


def stacked(first: Matrix, second: Matrix) -> Matrix:
    """`block_diag` of two CSR matrices, at a tenth of its cost."""
    return sparse.csr_array(
        (
            np.concatenate([first.data, second.data]),
            np.concatenate([first.indices, first.shape[1] + second.indices]),
            np.concatenate([first.indptr[:-1], first.nnz + second.indptr]),
        ),
        shape=tuple(np.add(first.shape, second.shape)),
    )


def conserving(solve: Solver, weights: Array, along: Array) -> Solver:
    """Makes a rough solver exact in mass, for a matrix whose columns sum to the `weights`.

    The true solution has weights·x = Σb. One correction along a positive vector meets that.
    """
    unit = along / (weights @ along)

    def corrected(b: Array) -> Array:
        x = solve(b)
        return x + (b.sum() - weights @ x) * unit

    return corrected


class Factoriser:
    """LU factorisations of matrices that share a pattern.

    The unknowns are eliminated in `order`. Without one, the minimum-degree order is found for the
    first matrix, and kept for the others.

    By default the pivots are the diagonal's. That is stable for the matrices of diffusion, and it
    is what makes the solution for an M-matrix non-negative in floating point too.
    """

    def __init__(self, order: Array | None = None, pivot_threshold: float = 0) -> None:
        self._order, self._pivot_threshold = order, pivot_threshold
        self._pattern: tuple[Array, ...] = ()

    def __call__(self, matrix: Matrix) -> Solver:
        """A function that solves with `matrix`. Raises LinAlgError if that is singular."""
        order = self._order
        if order is None:
            first = self._factors(matrix, "MMD_AT_PLUS_A", relax=1)
            self._order = np.argsort(first.perm_c)
            return lambda b: first.solve(b, "T")
        factors = self._factors(self._permuted(matrix.tocsr(), order), "NATURAL", 4)
        back = order.argsort()
        return lambda b: factors.solve(b.take(order, axis=0), "T").take(back, axis=0)

    def _permuted(self, matrix: Matrix, order: Array) -> Matrix:
        """The matrix in this order. Where each entry goes is found once for each pattern."""
        pattern = matrix.indptr, matrix.indices
        if not self._pattern or not all(map(_same, pattern, self._pattern)):
            numbered = sparse.csr_array((np.arange(matrix.nnz), *pattern[::-1]), shape=matrix.shape)
            self._pattern, self._moves = pattern, numbered[order][:, order].sorted_indices()
        return with_entries(self._moves, matrix.data.take(self._moves.data))

    def _factors(self, matrix: Matrix, ordering: str, relax: int) -> Any:
        log.debug("Factorising %d unknowns with %d entries", matrix.shape[0], matrix.nnz)
        try:
            return splu(
                matrix.T.tocsc(),  # SuperLU's transposed solve is its quicker one
                permc_spec=ordering,
                diag_pivot_thresh=self._pivot_threshold,
                relax=relax,
                panel_size=4,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            kind = MemoryError if "MALLOC" in str(error).upper() else np.linalg.LinAlgError
            raise kind(str(error)) from error


def _same(one: Array, other: Array) -> bool:
    return one is other or np.array_equal(one, other)
