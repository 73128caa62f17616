"""The steady states of a mesh and a model, as a curve that can be followed.

Mass conservation makes one of the steady equations follow from the others, so their solutions form
a curve, along which the mass varies.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import ArpackError, eigs

from fempol.fem.drifts.potential import Potential
from fempol.fem.measures.spectrum import SMALL, rate_near_zero
from fempol.fem.system.equations import Equations
from fempol.fem.system.jacobian import Jacobian, pivoting
from fempol.fem.terms.exchange import Exchange
from fempol.fem.terms.transport import Transport
from fempol.fields import Array

DENSE_NODES = 900  # on the membrane; beyond this the sparse equations are quicker
DENSE_ENTRIES = 12e6
SOLID_ROOM = 4  # times those, for a solid cell, whose sparse equations are far slower


@dataclass
class Linearisation:
    """The steady equations near a point."""

    step: Callable[[Array], Array]  # a Newton step from x, free up to a multiple of the tangent
    tangent: Array
    mass_slope: float  # how the mass changes along the tangent
    instability: Callable[[], float]  # negative if stable, and smooth through zero


class SteadyProblem(ABC):
    """Unknowns x that stand for a state, and the equations that make it steady."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations

    @abstractmethod
    def unknowns(self, y: Array) -> Array:
        """The unknowns x that stand for the state y."""

    @abstractmethod
    def state(self, x: Array) -> Array:
        """The state y that the unknowns x stand for."""

    @abstractmethod
    def metric(self, x: Array) -> Array:
        """Weights w for which √Σ w d² is the relative size of a change d in x."""

    @abstractmethod
    def linearised(self, x: Array) -> Linearisation:
        """The steady equations near x. Raises LinAlgError if they are singular there."""

    def mass(self, x: Array) -> float:
        return float(self.equations.weights @ self.state(x))


class FullProblem(SteadyProblem):
    """The steady equations as they stand, for any model and element: x is the state itself."""

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        self._factoriser = pivoting(equations)

    def unknowns(self, y: Array) -> Array:
        return y

    def state(self, x: Array) -> Array:
        return x

    def metric(self, x: Array) -> Array:
        return self.equations.error_weights(x)

    def linearised(self, x: Array) -> Linearisation:
        equations = self.equations
        solve, tangent = Jacobian(equations, x, self._factoriser).grounded()
        return Linearisation(
            lambda x: -solve(equations.rhs(x)),
            tangent,
            float(equations.weights @ tangent),
            lambda: rate_near_zero(equations, x, solve, tangent),
        )


class MembraneProblem(SteadyProblem):
    """Linear elements with the potential drift, no membrane diffusion, and rates without μ.

    No flux is left at a steady state, so ρ = exp(a + G μ) exactly, where G μ = χc/D. The unknowns
    are log μ at the membrane's nodes and, last, a.
    """

    @staticmethod
    def suits(equations: Equations) -> bool:
        """Whether the reduction holds for these equations, and its matrices are small enough."""
        nodes, rates = len(equations.pool), equations.conditions.rates
        if any(local.rate.uses_mu for local in rates):
            return False
        binds = all(local(0.0, 0.0).min() > 0 for local in rates if local.rate.name != "signal")
        # Any other term, such as membrane diffusion, would keep a flux going at a steady state.
        balanced = binds and all(type(term) in (Transport, Exchange) for term in equations.terms)
        room = SOLID_ROOM if equations.space.grid.dimension == 3 else 1
        small = nodes <= room * DENSE_NODES and nodes * equations.space.size <= room * DENSE_ENTRIES
        fitted = equations.keeps_sign and isinstance(equations.drift, Potential)
        return fitted and balanced and small

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        assert isinstance(equations.drift, Potential)
        model, space, now = equations.model, equations.space, equations.conditions
        self._bulk = equations.drift.response * (model.chi / model.D * now.signal(0.0, 0.0))
        self._bulk -= space.volumes @ self._bulk / space.volumes.sum()
        self._rim = self._bulk[space.membrane_nodes]
        self._affinity = now.k_on(0.0, 0.0) / now.k_off(0.0, 0.0) if model.exchange else 1.0
        self._bound = space.lengths * model.exchange

    def unknowns(self, y: Array) -> Array:
        mu = self.equations.mu(y)
        return np.r_[np.log(mu), np.mean(np.log(mu / self._affinity) - self._rim @ mu)]

    def state(self, x: Array) -> Array:
        mu = np.exp(x[:-1])
        return self.equations.join(np.exp(x[-1] + self._bulk @ mu), mu)

    def metric(self, x: Array) -> Array:
        masses = self.equations.space.lengths * np.exp(x[:-1])
        return np.r_[masses / masses.sum(), 0.1]

    @cached_property
    def _start(self) -> Array:
        return np.random.default_rng(0).normal(size=len(self._rim))

    def linearised(self, x: Array) -> Linearisation:
        mu, count = np.exp(x[:-1]), len(x) - 1
        gain = self._rim * mu
        peak = np.arange(count + 1) == mu.argmax()  # the last equation holds the peak still
        factors = lu_factor(
            np.vstack([np.column_stack([gain - np.eye(count), np.ones(count)]), peak]),
            check_finite=False,
        )
        tangent = lu_solve(factors, np.arange(count + 1) == count, check_finite=False)
        held = self.equations.space.volumes * np.exp(x[-1] + self._bulk @ mu)
        drawn = held @ self._bulk
        by_mu = (drawn + self._bound) * mu  # the mass's derivatives; that by a is Σ held

        def step(x: Array) -> Array:
            residual = np.log(self._affinity) + x[-1] + self._rim @ np.exp(x[:-1]) - x[:-1]
            return -lu_solve(factors, np.append(residual, 0), check_finite=False)

        def instability() -> float:
            """The largest gain of the feedback loop from μ to ρ and back at fixed mass, less 1."""
            bound = self._bound * mu
            loop = gain - (drawn * mu + bound @ gain) / (held.sum() + bound.sum())
            if count <= SMALL or not loop.any():
                return float(np.linalg.eigvals(loop).real.max() - 1)
            try:
                return float(eigs(loop, 1, which="LR", v0=self._start, tol=1e-7)[0][0].real - 1)
            except ArpackError as error:
                raise np.linalg.LinAlgError(str(error)) from error

        return Linearisation(
            step, tangent, by_mu @ tangent[:-1] + held.sum() * tangent[-1], instability
        )


def steady_problem(equations: Equations) -> SteadyProblem:
    """The form of the steady equations that is quickest to solve, among those that apply."""
    return (
        MembraneProblem(equations) if MembraneProblem.suits(equations) else FullProblem(equations)
    )
