"""Steady states in which no marker moves, found from the membrane alone.

With the potential drift, no membrane diffusion and rates without μ, no flux is left at a steady
state. Then ρ = exp(a + G μ), where G μ = χc/D, and μ = (k_on/k_off) ρ on the membrane. That is one
equation at each of the membrane's nodes, and it is far cheaper to solve than the whole system.
"""

from abc import abstractmethod
from functools import cached_property, partial

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from fempol.fem.algebra.matrices import Factoriser, Solver
from fempol.fem.algebra.patterns import Pattern, positions_of
from fempol.fem.drifts.potential import Potential
from fempol.fem.measures.spectrum import SMALL
from fempol.fem.system.equations import Equations
from fempol.fem.terms.exchange import Exchange
from fempol.fem.terms.transport import Transport
from fempol.fields import Array

from .problems import FullProblem, Linearisation, SteadyProblem

# G is kept as a dense matrix up to this many nodes on the membrane, and this many entries. A solid
# may have far more, since its sparse factors fill up.
DENSE_NODES = {1: 200, 2: 200, 3: 3600}
DENSE_ENTRIES = 48e6


def steady_problem(equations: Equations, to_the_limit: bool = False) -> SteadyProblem:
    """The form of the steady equations that is quickest to solve, among those that apply.

    Linear elements keep the balance exactly. For curved ones it is another discretisation of the
    same order, which serves only `to_the_limit`, when the mesh is going to be refined.
    """
    space, dimension = equations.space, equations.space.grid.dimension
    if not (is_balanced(equations) and (equations.keeps_sign or to_the_limit)):
        return FullProblem(equations)
    nodes = len(equations.pool)
    if nodes <= DENSE_NODES[dimension] and nodes * space.size <= DENSE_ENTRIES:
        return DenseBalance(equations)
    return FullProblem(equations) if dimension == 3 else SparseBalance(equations)


def is_balanced(equations: Equations) -> bool:
    """Whether every flux vanishes at the steady states of these equations."""
    rates = equations.conditions.rates
    if any(local.rate.uses_mu for local in rates) or not isinstance(equations.drift, Potential):
        return False
    binds = all(local(0.0, 0.0).min() > 0 for local in rates if local.rate.name != "signal")
    # Any other term, such as membrane diffusion, would keep a flux going.
    return binds and all(type(term) in (Transport, Exchange) for term in equations.terms)


class Balance(SteadyProblem):
    """The equation log μ = log(k_on/k_off) + a + G μ. The unknowns are log μ and, last, a."""

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        model, space, now = equations.model, equations.space, equations.conditions
        assert isinstance(equations.drift, Potential)
        self._drift, self._rim = equations.drift, space.membrane_nodes
        self._strength = model.chi / model.D * now.signal(0.0, 0.0)
        self._affinity = now.k_on(0.0, 0.0) / now.k_off(0.0, 0.0) if model.exchange else 1.0
        self._bound = space.lengths * model.exchange
        self._mean = space.volumes / space.volumes.sum()

    @abstractmethod
    def _pull(self, mu: Array) -> Array:
        """G μ at all nodes. Its mean is left to a, so that it stays moderate as α falls to 0."""

    def _pull_at_rim(self, mu: Array) -> Array:
        return self._pull(mu)[self._rim]

    @abstractmethod
    def _solver(self, mu: Array) -> Solver:
        """Solves with the equation's Jacobian, and a last row that gives the change at μ's peak."""

    def unknowns(self, y: Array) -> Array:
        # Curved elements may undershoot where there are hardly any markers.
        mu = np.abs(self.equations.mu(y))
        return np.r_[np.log(mu), np.mean(np.log(mu / self._affinity) - self._pull_at_rim(mu))]

    def state(self, x: Array) -> Array:
        mu = np.exp(x[:-1])
        return self.equations.join(np.exp(x[-1] + self._pull(mu)), mu)

    def metric(self, x: Array) -> Array:
        masses = self.equations.space.membrane_mass.diagonal() * np.exp(x[:-1])
        return np.r_[masses / masses.sum(), 0.1]

    def linearised(self, x: Array) -> Linearisation:
        mu = np.exp(x[:-1])
        solve = self._solver(mu)
        tangent = solve((np.arange(len(x)) == len(mu)).astype(float))
        free = self.equations.space.volumes * np.exp(x[-1] + self._pull(mu))
        bound = self._bound * mu
        slope = free @ (tangent[-1] + self._pull(mu * tangent[:-1])) + bound @ tangent[:-1]

        def step(x: Array) -> Array:
            residual = np.log(self._affinity) + x[-1] + self._pull_at_rim(np.exp(x[:-1])) - x[:-1]
            return -solve(np.append(residual, 0))

        return Linearisation(step, tangent, slope, lambda: self._gain(mu, free, bound) - 1)

    def _gain(self, mu: Array, free: Array, bound: Array) -> float:
        """The largest gain of the feedback loop from μ to ρ and back, at a fixed mass.

        `free` and `bound` are the masses at the nodes.
        """
        total, count = free.sum() + bound.sum(), len(mu)

        def loop(change: Array) -> Array:
            pull = self._pull(mu * change)
            return pull[self._rim] - (free @ pull + bound @ pull[self._rim]) / total

        if count <= SMALL:
            return float(np.linalg.eigvals([loop(unit) for unit in np.eye(count)]).real.max())
        if not self._strength.any():
            return 0.0
        operator = LinearOperator((count, count), loop, dtype=float)
        try:
            gains = eigs(operator, 1, which="LR", v0=self._start, ncv=12, tol=1e-6)[0]
        except ArpackError as error:
            raise np.linalg.LinAlgError(str(error)) from error
        return float(gains[0].real)

    @cached_property
    def _start(self) -> Array:
        return np.random.default_rng(0).normal(size=len(self._rim))


class DenseBalance(Balance):
    """Holds G as a matrix."""

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        self._response = self._drift.response * self._strength
        self._response -= self._mean @ self._response
        self._at_rim = self._response[self._rim]

    def _pull(self, mu: Array) -> Array:
        return self._response @ mu

    def _pull_at_rim(self, mu: Array) -> Array:
        return self._at_rim @ mu

    def _solver(self, mu: Array) -> Solver:
        count = len(mu)
        jacobian = np.column_stack([self._at_rim * mu - np.eye(count), np.ones(count)])
        peak = np.arange(count + 1) == mu.argmax()
        factors = lu_factor(np.vstack([jacobian, peak]), check_finite=False)
        return partial(lu_solve, factors, check_finite=False)


class SparseBalance(Balance):
    """Applies G by solving for the potential, whose changes are also the unknowns of a step.

    A change d of log μ changes χc/D by w, where K w = R (χSμ/D) d. The Jacobian's rows say that
    d = w + da − r on the membrane, for a right-hand side r, and that removes d.
    """

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        elliptic, load = self._drift.system()
        self._elliptic, self._load = elliptic.tocsr(), load.tocsr()
        last = elliptic.shape[0]  # the place of da
        rows, self._sources = positions_of(self._load)
        parts = [
            positions_of(self._elliptic),
            (rows, self._rim[self._sources]),
            (rows, np.full(len(rows), last)),
            (np.full(len(self._rim) + 1, last), np.append(self._rim, last)),
        ]
        self._pattern = Pattern(parts, last + 1)
        order = equations.space.ordering
        order = None if order is None else np.r_[order, len(order) : last + 1]
        self._factoriser = Factoriser(order, pivot_threshold=1e-3)

    def _pull(self, mu: Array) -> Array:
        c = self._drift.up_to_a_constant(self._strength * mu)
        return c - self._mean @ c

    def _solver(self, mu: Array) -> Solver:
        source, peak = self._strength * mu, mu.argmax()
        coupling = -self._load.data * source[self._sources]
        last_row = np.append(np.arange(len(mu)) == peak, 1)
        matrix = self._pattern.matrix([self._elliptic.data, coupling, coupling, last_row])
        solve = self._factoriser(matrix)

        def solved(b: Array) -> Array:
            r = b[:-1]
            w = solve(np.append(-(self._load @ (source * r)), b[-1] + r[peak]))
            return np.append(w[self._rim] + w[-1] - r, w[-1] + self._mean @ w[: len(self._mean)])

        return solved
