"""Solves with the full Jacobian of the equations.

The drift at each point depends on μ everywhere, so the Jacobian J is dense. But it is the sum
A + L K⁻¹ R of the terms' sparse derivative and a feedback whose three factors are sparse.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from fempol.fem.algebra import multigrid
from fempol.fem.algebra.matrices import Factoriser, Matrix, Solver, conserving, diagonal, rows
from fempol.fem.algebra.multigrid import krylov
from fempol.fields import Array

from .equations import Equations


def feedback(equations: Equations, y: Array) -> tuple[Matrix, Matrix, Matrix]:
    """The factors L, K and R."""
    left, middle, right = equations.drift.factors()
    left = (_pull(equations, y) @ left).tocsr()
    left.resize(len(y), left.shape[1])
    slopes = equations.conditions.drive_slope(y)
    return left, middle, right @ rows(slopes[:, None], equations.pool[:, None], len(y))


def _pull(equations: Equations, y: Array) -> Matrix:
    """The derivative of the transport of ρ by the samples of v."""
    v = equations.conditions.velocity(y)
    return equations.model.D * equations.space.transport_sensitivity(equations.rho(y), v)


def pivoting(equations: Equations) -> Factoriser:
    """A factoriser for matrices that hold the feedback, whose diagonal is not a safe pivot."""
    order, size = equations.ordering, equations.space.size
    if order is not None:
        rank, extra = order.argsort(), equations.drift.factors()[1].shape[0]
        # A potential goes with the density at its node. Other unknowns reach far, and come last.
        beside = rank[:size] + 0.5 if extra >= size else np.empty(0)
        order = np.r_[rank, beside, np.full(extra - len(beside), np.inf)].argsort(kind="stable")
    return Factoriser(order, pivot_threshold=1e-3)


def is_affordable(equations: Equations) -> bool:
    """Whether `whole_solver` costs less than the failed steps that it spares.

    In a solid it does only for a collapse on a mesh that is small enough to factorise.
    """
    space = equations.space
    is_small = equations.keeps_sign and not space.outgrows(multigrid.FOR_MANY)
    return space.grid.dimension < 3 or is_small


def whole_solver(equations: Equations) -> Callable[[Array, float], Solver]:
    """A function like `Equations.solver`, but for M − γJ, at about four times the cost.

    A cap that slides, or that has collapsed, is held together by its own drift. The sparse part of
    the Jacobian leaves that out, so that long steps with it fail, or only seem to converge.
    """
    factoriser = cache(lambda: pivoting(equations))

    def solver(y: Array, gamma: float) -> Solver:
        solve = Jacobian(equations, y, factoriser()).minus(equations.mass / gamma)
        return conserving(lambda b: solve(b) / -gamma, equations.weights, np.abs(y))

    return solver


class Jacobian:
    """The derivative of the equations' right-hand side at y."""

    def __init__(
        self, equations: Equations, y: Array, factoriser: Factoriser | None = None
    ) -> None:
        self._equations, self._y = equations, y
        self._factoriser = factoriser or pivoting(equations)
        self._frozen = equations.jacobian(y)
        self._left, self._middle, self._right = feedback(equations, y)

    def minus(self, shift: Matrix) -> Solver:
        """Solves with J − shift, for a vector or columns. K⁻¹ R x are taken as further unknowns."""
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

        def solved(b: Array) -> Array:
            padded = np.concatenate([b, np.zeros((self._middle.shape[0], *b.shape[1:]))])
            return solve((scale * padded.T).T)[: len(b)]

        return solved

    def _iterative(self, own: Matrix) -> Solver:
        """GMRES, with multigrid for the transport alone: the feedback changes few of its modes."""
        equations, y = self._equations, self._y
        pull, slopes = _pull(equations, y), equations.conditions.drive_slope(y)

        def product(x: Array) -> Array:
            change = own @ x
            change[: pull.shape[0]] += pull @ equations.drift(slopes * equations.mu(x))
            return change

        operator = LinearOperator(own.shape, product, dtype=float)
        inverse = -equations.rough_inverse(equations.mass / equations.scales.mixing_time - own, y)
        return lambda b: np.apply_along_axis(
            partial(krylov, operator, inverse=inverse, rtol=1e-6), 0, b
        )

    def grounded(self) -> tuple[Solver, Array]:
        """A solver of J x = b for any b that sums to zero, and the null vector of J.

        J is singular because mass is conserved. A leak at one node makes it regular, and stays
        unused by any b that adds no mass.
        """
        node = self._equations.space.membrane_nodes[self._equations.mu(self._y).argmax()]
        unit = (np.arange(len(self._y)) == node).astype(float)
        solve = self.minus(diagonal(unit * self._equations.model.D))
        return solve, solve(unit)
