"""Solves with the full Jacobian J = A + L K⁻¹ R, which is dense but has sparse factors."""

import numpy as np
from scipy import sparse

from ..fields import Array
from .algebra import Factoriser, Matrix, Solver, diagonal
from .equations import Equations


def pivoting() -> Factoriser:
    """For matrices with the feedback in them, whose diagonal is not always safe."""
    return Factoriser(pivot_threshold=1e-3)


class Jacobian:
    """The derivative of the equations' right-hand side at y."""

    def __init__(
        self, equations: Equations, y: Array, factoriser: Factoriser | None = None
    ) -> None:
        self._equations, self._y = equations, y
        self._factoriser = factoriser or pivoting()
        self._frozen = equations.jacobian(y)
        self._left, self._middle, self._right = equations.feedback(y)

    def minus(self, shift: Matrix) -> Solver:
        """Solves with J − shift, by taking K⁻¹ R x as further unknowns."""
        own = self._frozen - shift
        # Rows of like size keep the pivots on the diagonal, and so the factors sparse.
        sizes = (
            np.abs(np.r_[own.diagonal(), self._middle.diagonal()])
            + np.r_[abs(self._left).sum(axis=1), abs(self._right).sum(axis=1)]
        )
        scale = 1 / np.maximum(sizes, 1e-200)
        blocks = sparse.block_array([[own, self._left], [self._right, -self._middle]], format="csr")
        solve = self._factoriser(diagonal(scale) @ blocks)
        padding = np.zeros(self._middle.shape[0])
        return lambda b: solve(scale * np.concatenate([b, padding]))[: len(b)]

    def grounded(self) -> tuple[Solver, Array]:
        """A solver of J x = b for any b that sums to zero, and the null vector of J.

        J is singular because mass is conserved. A leak at one node makes it regular, and stays
        unused by any b that adds no mass.
        """
        node = self._equations.space.membrane_nodes[self._equations.mu(self._y).argmax()]
        unit = (np.arange(len(self._y)) == node).astype(float)
        solve = self.minus(diagonal(unit * self._equations.model.D))
        return solve, solve(unit)
