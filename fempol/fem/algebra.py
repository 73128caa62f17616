"""Sparse matrices, and their factorisation tuned for meshes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..fields import Array

Matrix = Any  # a SciPy sparse array
Solver = Callable[[Array], Array]


def diagonal(values: Array) -> Matrix:
    return sparse.diags_array(np.asarray(values, dtype=float), format="csr")


def rows(values: Array, columns: Array, width: int) -> Matrix:
    """The matrix whose row i has `values[i]` in the `columns[i]`."""
    values, columns = np.broadcast_arrays(values, columns)
    starts = np.arange(0, values.size + 1, values.shape[-1], dtype=np.int32)
    parts = values.astype(float).ravel(), columns.astype(np.int32).ravel(), starts
    return sparse.csr_array(parts, shape=(len(starts) - 1, width))


def edge_weights(stiffness: Matrix) -> tuple[Array, Array]:
    """The pairs of nodes that a matrix of diffusion couples, and the weight of each."""
    upper = sparse.triu(stiffness, k=1).tocoo()
    return np.column_stack([upper.row, upper.col]).astype(np.intp), -upper.data


def differences(edges: Array, size: int) -> Matrix:
    """From nodal values to their rise along each edge."""
    return rows(np.array([-1, 1]), edges, size)


class Factoriser:
    """LU factorisations of matrices that share a pattern, in `order` or that found for the first.

    By default the pivots are the diagonal's. That is stable for the matrices of diffusion, and it
    is what makes the solution for an M-matrix non-negative in floating point too.
    """

    def __init__(self, order: Array | None = None, pivot_threshold: float = 0) -> None:
        self._order, self._pivot_threshold = order, pivot_threshold

    def __call__(self, matrix: Matrix) -> Solver:
        """A function that solves with `matrix`. Raises LinAlgError if that is singular."""
        order = self._order
        if order is None:
            first = self._factors(matrix, "MMD_AT_PLUS_A", relax=1)
            self._order = np.argsort(first.perm_c)
            return lambda b: first.solve(b, "T")
        factors, back = (
            self._factors(matrix.tocsr()[order][:, order], "NATURAL", 4),
            order.argsort(),
        )
        return lambda b: factors.solve(b.take(order, axis=0), "T").take(back, axis=0)

    def _factors(self, matrix: Matrix, ordering: str, relax: int) -> Any:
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
            raise np.linalg.LinAlgError(str(error)) from error
