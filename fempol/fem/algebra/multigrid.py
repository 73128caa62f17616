"""Iterative solvers, for solid meshes whose factors would be too dense."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg, gmres

from fempol.fields import Array

from .matrices import Factoriser, Matrix, compact, conserving, diagonal

# The unknowns of a solid mesh from which a factorisation no longer pays: one for a few time steps,
# and one that serves very many solves.
FOR_STEPS, FOR_MANY = 3000, 15_000
TIGHT = 1e-10
# `two_levels` sweeps this often on either side of its coarse problem, and solves exactly for this
# share of the unknowns. That leaves at most about half of an error, on real cells too.
SWEEPS, TIED = 3, 0.25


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


def two_levels(matrix: Matrix, prolongation: Matrix, profile: Array) -> LinearOperator:
    """A rough inverse of a matrix of fitted quadratic elements, on which `cycle` fails.

    Gauss and Seidel's sweeps leave an error that is a smooth multiple of the positive `profile`,
    such as the density that has no flux. Linear elements, which `prolongation` maps to the
    quadratic ones, find that multiple by a factorisation that is seven times smaller.
    """
    from pyamg.relaxation.relaxation import gauss_seidel

    matrix, restriction = compact(matrix), prolongation.T.tocsr()
    prolongation = diagonal(profile) @ prolongation
    coarse = Factoriser()(restriction @ matrix @ prolongation)

    # Sweeps stall on thin elements, whose nodes are tied so closely that none can move alone.
    scale = diagonal(np.abs(matrix.diagonal()) ** -0.5)
    ties = (scale @ abs(matrix.multiply(matrix.T)).sqrt() @ scale).sum(axis=1)
    tied = np.flatnonzero(ties >= np.quantile(ties, 1 - TIED))
    their_rows = matrix[tied]
    together = Factoriser()(their_rows[:, tied])

    def solve(b: Array) -> Array:
        x = np.zeros(len(b))
        gauss_seidel(matrix, x, b, SWEEPS, "forward")
        x[tied] += together(b[tied] - their_rows @ x)
        x += prolongation @ coarse(restriction @ (b - matrix @ x))
        x[tied] += together(b[tied] - their_rows @ x)
        gauss_seidel(matrix, x, b, SWEEPS, "backward")
        return x

    return LinearOperator(matrix.shape, solve, dtype=float)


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
