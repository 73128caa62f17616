"""The steady states of a mesh and a model, as a curve that can be followed.

Mass conservation makes one of the steady equations follow from the others, so their solutions form
a curve, along which the mass varies.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from fempol.fem.measures.spectrum import rates_near_zero
from fempol.fem.system.equations import Equations
from fempol.fem.system.jacobian import Jacobian, pivoting
from fempol.fields import Array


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
            lambda: float(rates_near_zero(equations, x, solve, tangent).real.max()),
        )
