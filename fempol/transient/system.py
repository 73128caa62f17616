"""What the stepper needs of a system of equations."""

from collections.abc import Callable
from typing import Protocol

from fempol.fem.algebra.matrices import Matrix, Solver
from fempol.fields import Array


class System(Protocol):
    """d(M(t) y)/dt = f(t, y), where A is an approximation to the derivative of f by y.

    M(t) is the fixed matrix `mass`, times a diagonal matrix that holds `dilation`.
    """

    @property
    def mass(self) -> Matrix:
        """The fixed factor of M(t)."""

    @property
    def dilation(self) -> Array | float:
        """The other factor, at the time that was last set. It is 1 if M is constant."""

    @property
    def non_negative(self) -> slice:
        """The unknowns that must not turn negative, and that `monotone_step` keeps so."""

    @property
    def quickest_time(self) -> float:
        """About the shortest time scale."""

    def set_time(self, t: float, y: Array) -> None:
        """Makes M and f those of this time, and of the geometry that the state y has.

        If only M will be used, y may be the state times its dilation.
        """

    def begin_step(self, t: float, y: Array, guess: Array, past: Array, gamma: float) -> Array:
        """Like `set_time`, for a step from the dilated state y, whose increment is past + γ y′.

        It returns `guess`, the extrapolated increment, in which it may have solved for the unknowns
        that the geometry depends on. It raises LinAlgError if the step is too long for that.
        """

    def frozen(self, y: Array) -> Callable[[Array], Array]:
        """f for states near y, with its costly part computed at y."""

    def lag(self, frozen: Array, y: Array, time: float) -> float:
        """About the relative error that the f of `frozen` makes at y, in this time."""

    def solver(self, y: Array, gamma: float) -> Solver:
        """Solves with M − γA, perhaps roughly, but so that what f conserves is exact."""

    def monotone_step(self, y: Array, load: Array, gamma: float) -> Array:
        """The x of M x − γ B x = load, where B y = f(y) and B is non-negative off its diagonal."""

    def error_weights(self, y: Array) -> Array:
        """Weights w for which √Σ w e² is the relative size of an error e in y."""

    def fault(self, y: Array, before: Array | None = None) -> str | None:
        """Why the equations make no sense at y, the state that follows `before`, if they do not."""
