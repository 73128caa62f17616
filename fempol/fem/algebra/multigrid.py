"""Iterative solvers, for solid meshes whose factors would be too dense."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg, gmres

from fempol.fields import Array

from .matrices import Matrix, compact, conserving

# The unknowns of a solid mesh from which a factorisation no longer pays: one for a few time steps,
# and one that serves very many solves.
FOR_STEPS, FOR_MANY = 3000, 15_000
TIGHT = 1e-10


def cycle(matrix: Matrix) -> LinearOperator:
    """One V-cycle of PyAMG's classical multigrid: the matrix's inverse, to about a fifth."""
    import pyamg

    hierarchy = pyamg.ruge_stuben_solver(
        compact(matrix),
        strength=("classical", {"theta": 0.4, "norm": "min"}),
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
        max_coarse=300,
        coarse_solver="splu",
    )
    return hierarchy.aspreconditioner()


def krylov(matrix: Any, b: Array, inverse: Any, rtol: float, start: Array | None = None) -> Array:
    """GMRES. Raises LinAlgError if it does not converge."""
    x, failed = gmres(matrix, b, start, rtol=rtol, restart=60, maxiter=5, M=inverse)
    if failed:
        raise np.linalg.LinAlgError("GMRES did not converge")
    return x


class Elliptic:
    """Conjugate gradients for one symmetric matrix and a sequence of loads.

    Those change little from one to the next, so each solve begins with the best combination of the
    earlier solutions, and most then need an iteration or two. One that does not converge raises
    LinAlgError.
    """

    _KEPT = 30

    def __init__(self, matrix: Matrix, rtol: float = 1e-8) -> None:
        self._matrix, self._cycle, self._rtol = compact(matrix), cycle(matrix), rtol
        self._basis = np.empty((0, matrix.shape[0]))  # orthonormal in the matrix's own product

    def __call__(self, load: Array) -> Array:
        if load.ndim > 1:
            return np.column_stack([self(column) for column in load.T])
        if not np.isfinite(load).all():
            return load * np.nan
        start = (self._basis @ load) @ self._basis
        x, failed = cg(
            self._matrix, load, start.copy(), rtol=self._rtol, maxiter=200, M=self._cycle
        )
        if failed:
            raise np.linalg.LinAlgError("conjugate gradients did not converge")
        if len(self._basis) == self._KEPT:
            self._basis, start = self._basis[:0], 0
        new = x - start
        if new.any():
            new -= (self._basis @ (self._matrix @ new)) @ self._basis
            self._basis = np.vstack([self._basis, new / np.sqrt(new @ (self._matrix @ new))])
        return x


def non_negative(matrix: Matrix, b: Array, weights: Array, near: Array) -> Array:
    """The solution for an M-matrix whose columns sum to `weights`, and a load b ≥ 0.

    GMRES gets it to within its tolerance, where it may still be negative if it is tiny. Gauss and
    Seidel's sweeps converge from any start, and keep one that is not negative so.
    """
    from pyamg.relaxation.relaxation import gauss_seidel

    solve = conserving(cycle(matrix).matvec, weights, np.abs(near))
    x = np.abs(krylov(matrix, b, LinearOperator(matrix.shape, solve, dtype=float), TIGHT, near))
    gauss_seidel(compact(matrix), x, b, iterations=2, sweep="symmetric")
    if not abs((factor := b.sum() / (weights @ x)) - 1) < 1e-6:
        raise np.linalg.LinAlgError("the iteration did not converge")
    return factor * x  # the correction of `conserving`, along x itself
