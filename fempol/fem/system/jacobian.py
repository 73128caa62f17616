"""Solves with the full Jacobian J = A + L K⁻¹ R, which is dense but has sparse factors."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from fempol.fem.algebra import multigrid
from fempol.fem.algebra.matrices import Factoriser, Matrix, Solver, diagonal
from fempol.fem.algebra.multigrid import cycle, krylov
from fempol.fields import Array

from .equations import Equations


def pivoting(equations: Equations) -> Factoriser:
    """For matrices with the feedback in them, whose diagonal is not always safe."""
    order, size = equations.ordering, equations.space.size
    if order is not None:
        rank, extra = order.argsort(), equations.drift.factors()[1].shape[0]
        # A potential goes with the density at its node. Other unknowns reach far, and come last.
        beside = rank[:size] + 0.5 if extra >= size else np.empty(0)
        order = np.r_[rank, beside, np.full(extra - len(beside), np.inf)].argsort(kind="stable")
    return Factoriser(order, pivot_threshold=1e-3)


class Jacobian:
    """The derivative of the equations' right-hand side at y."""

    def __init__(
        self, equations: Equations, y: Array, factoriser: Factoriser | None = None
    ) -> None:
        self._equations, self._y = equations, y
        self._factoriser = factoriser or pivoting(equations)
        self._frozen = equations.jacobian(y)
        self._left, self._middle, self._right = equations.feedback(y)

    def minus(self, shift: Matrix) -> Solver:
        """Solves with J − shift, by taking K⁻¹ R x as further unknowns."""
        own, equations = self._frozen - shift, self._equations
        if equations.space.outgrows(multigrid.FOR_MANY):
            return self._iterative(own)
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

    def _iterative(self, own: Matrix) -> Solver:
        """GMRES, with multigrid for the transport alone: the feedback changes few of its modes."""
        equations, y = self._equations, self._y
        pull = equations.space.transport_sensitivity(equations.rho(y), equations.velocity(y))

        def product(x: Array) -> Array:
            change = own @ x
            change[: pull.shape[0]] += equations.model.D * (pull @ equations.velocity(x))
            return change

        operator = LinearOperator(own.shape, product, dtype=float)
        inverse = -cycle(equations.mass / equations.mixing_time - own)
        return lambda b: krylov(operator, b, inverse, 1e-6)

    def grounded(self) -> tuple[Solver, Array]:
        """A solver of J x = b for any b that sums to zero, and the null vector of J.

        J is singular because mass is conserved. A leak at one node makes it regular, and stays
        unused by any b that adds no mass.
        """
        node = self._equations.space.membrane_nodes[self._equations.mu(self._y).argmax()]
        unit = (np.arange(len(self._y)) == node).astype(float)
        solve = self.minus(diagonal(unit * self._equations.model.D))
        return solve, solve(unit)
