"""Solves with a symmetric matrix that changes a little at every time step."""

import numpy as np

from fempol.fields import Array

from .matrices import Factoriser, Matrix, Solver

TOLERANCE = 1e-5  # in the energy norm, before a last correction that gains another digit or so
# A factorisation costs about 25 iterations. Renewing it once a solve takes this many keeps the sum
# of the two costs near its least.
STALE = 5
KEPT = 4  # earlier solutions, whose best combination is the first guess


class Tracking:
    """Conjugate gradients, preconditioned by the factors of an earlier matrix.

    A solve that has not converged in `STALE` iterations is made directly, with new factors, so no
    unconverged answer is ever passed on.
    """

    def __init__(self, ordering: Array | None) -> None:
        self._factoriser = Factoriser(ordering)
        self._factorised: Matrix = None
        self._factors: Solver | None = None
        self._earlier: list[Array] = []

    def solve(self, matrix: Matrix, b: Array) -> Array:
        """The x of matrix·x = b."""
        if not b.any() or not np.isfinite(b).all():
            return 0 * b
        x = None if matrix is self._factorised else self._iterated(matrix, b)
        if x is None:
            if self._factors is None or matrix is not self._factorised:
                self._factorised, self._factors = matrix, self._factoriser(matrix)
            x = self._factors(b)
        self._earlier = [*self._earlier[1 - KEPT :], x]
        return x

    def _iterated(self, matrix: Matrix, b: Array) -> Array | None:
        if self._factors is None:
            return None
        # Differences of the earlier solutions span the same space, and are far less alike.
        basis = np.array(self._earlier)
        for k in range(1, len(basis)):
            basis[:-k] = np.diff(basis[: len(basis) - k + 1], axis=0)
        images = np.array([matrix @ each for each in basis])
        gram = basis @ images.T
        gram += np.diag(1e-10 * gram.diagonal() + 1e-300)  # the solutions may be dependent
        weights = np.linalg.solve(gram, basis @ b)
        x, residual = weights @ basis, b - weights @ images
        direction, last = np.zeros(len(b)), 1.0
        for _ in range(STALE):
            correction = self._factors(residual)
            energy = residual @ correction
            if energy <= TOLERANCE**2 * (b @ x):
                return x + correction
            direction, last = correction + energy / last * direction, energy
            image = matrix @ direction
            length = energy / (direction @ image)
            x, residual = x + length * direction, residual - length * image
        return None
