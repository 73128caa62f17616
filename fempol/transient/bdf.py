"""Backward differences of variable step and order, for d(M(t) y)/dt = f(t, y)."""

import logging
import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.sparse.linalg import cg

from fempol.errors import InputError, SolverError
from fempol.fem.algebra.matrices import Solver, diagonal
from fempol.fields import Array

from .system import System

log = logging.getLogger(__name__)

MAX_ORDER = 6  # backward differences of higher order are unstable
HEAD_START = 20  # the clock starts this many first steps before the run, so that its rate is finite
LOCAL_SHARE = 0.3  # of rtol for one step, since the errors of many steps add up
GROWTH = (4, 2, 1.6, 1.4, 1.25, 1.12)  # the most that a step may grow and stay stable, by order
FIRST_STEP = 15  # how much shorter the first step is than a smooth solution would allow
SETTLING_STEPS = 2  # the first damps the errors of a transfer, and the second gives a clean slope
NEWTON_TOLERANCE = 0.05  # of a step's tolerance
NEWTON_ITERATIONS = 7
LAG = 0.2  # of a step's tolerance: an iteration keeps its frozen f while that errs by less
REUSE = 2.5  # a factorisation serves steps this many times longer or shorter than its own
ASIDE = 1e-13  # of t: f is taken just inside a step, in case that it jumps at the step's end
MEMORY, TROUBLE = 20, 5  # so many failures in about so many steps show that the solver is too rough
MAX_FAILURES = 60  # in a row; by then the step has shrunk to round-off
MAX_STEPS = 200_000  # ends a run that makes no headway, after a few minutes on a small mesh
FAULT_TIME = 1e-7  # of t: a fault that so short a step still meets is the model's, not the step's

_ONES = np.ones(NEWTON_ITERATIONS)
_RIDGE = 1 + 1e-6 * np.eye(NEWTON_ITERATIONS)  # keeps Anderson's coefficients moderate


class BDF:
    """Takes one step at a time, and interpolates within the last.

    The stepper's own unknown is z, the product of y and the system's dilation, for which the
    equations read M₀ z′ = f(t, y) with a fixed matrix M₀. Unless the mesh moves, z is y.

    The past of z is held as Newton's divided differences. A step of order k extrapolates them, then
    solves M₀ (z − ψ) = γ f(t, y), where ψ and γ come from the past. Every update is a combination
    of solves with some M − γA, so whatever f conserves is conserved at any tolerance.

    The polynomials are not in t, but in a clock that shows the root of the time since the start.
    Data that do not fit the boundary condition begin with a layer that grows as √t, which is far
    smoother on that clock; it saves a quarter of the steps.

    If the system keeps its sign, so does every step. Its monotone step solves with an M-matrix,
    which gives a non-negative z whenever ψ is non-negative, and at order 1 ψ is the last state.

    Attributes:
        fallback: A dearer and more exact form of the system's `solver`, if the caller has one. It
            takes over once steps keep failing.
    """

    def __init__(
        self, system: System, t: float, y: Array, rtol: float, max_step: float, settling: float = 0
    ) -> None:
        """`settling` is for a state that has just come from another mesh: see `euler_step`.

        Such a state has errors on the scale of the mesh, which diffusion removes at once. To follow
        their decay would take more steps than the rest of the segment. So the first steps are
        Euler's, of this length and without a test of their error, and are then forgotten.
        """
        system.set_time(t, y)
        self.t, self.y = t, y
        self._z = self._previous = y * system.dilation
        system.set_time(t * (1 + ASIDE) + 1e-300, y)
        self.steps = 0
        self._system, self.max_step = system, max_step
        self._solver: Callable[[Array, float], Solver] = system.solver
        self._trouble = 0.0  # the recent failures, each of which fades over MEMORY steps
        self.fallback: Callable[[Array, float], Solver] | None = None
        self._tolerance = LOCAL_SHARE * rtol
        self._solve: Solver | None = None
        self._gamma = 0.0  # that of the factorisation
        self._quickest = system.quickest_time
        self._contraction = 0.5
        self._fault: str | None = None  # that of the last step that was tried
        self._weights = system.error_weights(self._z) / self._tolerance**2

        # The past begins as two points at t, whose divided difference is z′. Only the first
        # step's guess and error estimate use it, so a rough solve will do, converged or not.
        jacobi = diagonal(1 / system.mass.diagonal())
        with np.errstate(all="ignore"):
            slope = cg(system.mass, system.frozen(y)(y), rtol=0.02, maxiter=20, M=jacobi)[0]
            slope = np.nan_to_num(slope, posinf=0, neginf=0)  # the first step finds any fault
            pace = self._tolerance**0.5 * self._norm(slope)
        first = min(settling, max_step) or 1 / max(FIRST_STEP * pace, 1 / max_step)
        self._elapsed, self._last_step = HEAD_START * first, first
        self._to_settle = 0
        if settling:
            self._elapsed, self._to_settle, slope = self._elapsed + t, SETTLING_STEPS, 0 * slope
        self._h = self._on_clock(first)
        self._differences = np.zeros((MAX_ORDER + 2, len(y)))
        self._differences[0] = slope * first / self._h
        self._ages = [0.0, 0.0]  # how far back on the clock each point of the past lies
        self._order = self._last_order = 1
        self._steps_at_order = 0

    @property
    def slope(self) -> Array:
        """The mean of z′ over the last step."""
        return self._differences[0] * (-self._on_clock(-self._last_step) / self._last_step)

    @property
    def speed(self) -> float:
        """The size of `slope`, relative to z."""
        return self._tolerance * self._norm(self.slope)

    @property
    def euler_step(self) -> float:
        """The length of a step of order 1 that would now just meet the tolerance; 0 if unknown."""
        curvature = self._norm(self._differences[1]) if len(self._ages) > 2 else 0
        return self._in_time(min(self._h, curvature**-0.5)) if curvature else 0.0

    def step(self, t_end: float) -> None:
        """Advances by one step, at most to `t_end`.

        Raises:
            InputError: If the solution has reached a state at which the system has a fault.
            SolverError: If no step succeeds for another reason.
        """
        if self.steps == MAX_STEPS:
            raise SolverError(f"{MAX_STEPS:,} time steps reached only t = {self.t:.6g}")
        with np.errstate(all="ignore"):  # a step that overflows fails, and is tried shorter
            for _ in range(MAX_FAILURES):
                left = t_end - self.t
                dt = min(self._in_time(self._h), self.max_step)
                dt = left if left < 1.05 * dt else min(dt, left / 2)
                if not dt > 1e-15 * self.t:
                    break
                if self._attempt(dt):
                    self.t = t_end if dt == left else self.t + dt
                    self._elapsed, self._last_step = self._elapsed + dt, dt
                    self._trouble *= 1 - 1 / MEMORY
                    self._weights = self._system.error_weights(self._z) / self._tolerance**2
                    log.debug("Stepped by %.3g to t = %.6g, order %d", dt, self.t, self._last_order)
                    return
                self._note_failure()
                if self._fault and dt < FAULT_TIME * (self.t + self._elapsed):
                    raise InputError(self._fault)
        # A rate that grows without bound shortens the steps before they ever reach its fault.
        self._system.set_time(self.t * (1 + FAULT_TIME), self.y)
        if fault := self._fault or self._system.fault(self.y):
            raise InputError(fault)
        raise SolverError(f"no time step, however short, succeeded at t = {self.t:.6g}")

    def _note_failure(self) -> None:
        self._trouble += 1
        if self._trouble > TROUBLE and self.fallback and self.steps > MEMORY:
            log.debug("Steps keep failing at t = %.6g, so the solver is changed", self.t)
            self._solver, self._solve, self.fallback = self.fallback, None, None

    def within_last_step(self, fraction: float) -> Array:
        """The solution at this fraction of the last step. The system is set to that time."""
        z = self._z if fraction == 1 else self._interpolated(fraction)
        self._system.set_time(self.t - (1 - fraction) * self._last_step, z)
        return z / self._system.dilation

    def _interpolated(self, fraction: float) -> Array:
        if fraction == 0:
            return self._previous
        values, _ = self._basis(self._on_clock((fraction - 1) * self._last_step), self._last_order)
        z = self._z + values @ self._differences[: len(values)]
        if self._is_negative(z):
            # Move towards the chord, which has the same mass and is not negative, as far as needed.
            chord = (1 - fraction) * self._previous + fraction * self._z
            low = np.flatnonzero(z[self._system.non_negative] < 0)
            share = 0.999 * np.min(chord[low] / (chord[low] - z[low]))
            z = chord + share * (z - chord)
            return chord if self._is_negative(z) else z
        return z

    def _is_negative(self, z: Array) -> bool:
        return bool(z[self._system.non_negative].min(initial=0) < 0)

    def _on_clock(self, dt: float) -> float:
        """How far the clock moves from t to t + dt."""
        return dt / (math.sqrt(self._elapsed + dt) + math.sqrt(self._elapsed))

    def _in_time(self, h: float) -> float:
        """The inverse of `_on_clock`."""
        return h * (2 * math.sqrt(self._elapsed) + h)

    def _norm(self, error: Array) -> float:
        return math.sqrt(self._weights @ (error * error))

    def _basis(self, h: float, order: int) -> tuple[Array, Array]:
        """Newton's polynomials, and their derivatives, at h further on the clock."""
        values, slopes = [1.0], [0.0]
        for age in self._ages[:order]:
            slopes.append(slopes[-1] * (h + age) + values[-1])
            values.append(values[-1] * (h + age))
        return np.array(values[1:]), np.array(slopes[1:])

    def _attempt(self, dt: float) -> bool:
        """Takes this step, or else prepares a more careful one."""
        system, order, h = self._system, self._order, self._on_clock(dt)
        values, slopes = self._basis(h, order)
        gamma = h if order == 1 else float(values[-1] / slopes[-1])
        guess, past = np.array([values, values - gamma * slopes]) @ self._differences[:order]
        gamma *= 2 * math.sqrt(self._elapsed + dt)  # from the clock's units to time
        self._fault, self._h = None, h / 3  # unless the step turns out to need something else
        try:
            start = system.begin_step((self.t + dt) * (1 - ASIDE), self._z, guess, past, gamma)
            if (increment := self._corrected(start, past, gamma)) is None:
                self._fault = system.fault((self._z + start) / system.dilation)
                return False
            z = self._z + increment
            if self._is_negative(z):
                if self._is_negative(psi := self._z + past):
                    self._order, self._steps_at_order, self._h = order - 1, 0, h / 2
                    return False
                y = system.monotone_step(z / system.dilation, system.mass @ psi, gamma)
                z = y * system.dilation
                increment = z - self._z
        except np.linalg.LinAlgError:
            return False
        error = self._norm(increment - guess) * h / (h + self._ages[order])
        if not (error <= 1 or (self._to_settle and math.isfinite(error))):
            self._h = h * max(0.1, 0.8 * error ** (-1 / (order + 1)))
            return False
        y = z / system.dilation
        if fault := system.fault(y, self.y):
            self._fault = fault
            return False
        self.y = y
        self._accept(h, z, increment)
        if self._to_settle:
            self._to_settle -= 1
            self._ages, self._order, self._h = self._ages[:2], 1, h
        return True

    def _factorise(self, gamma: float) -> Solver:
        """A solver for an update of z, from a new factorisation of M − γA."""
        self._solve = None  # frees its memory for the next
        solve, dilation = self._solver(self.y, gamma), self._system.dilation
        # With the dilation of its own time, an old factorisation still conserves exactly.
        self._solve = solve if isinstance(dilation, float) else lambda b: dilation * solve(b)
        self._gamma, self._contraction = gamma, 0.5
        return self._solve

    def _ratio(self, gamma: float) -> float:
        """By how much M − γA exceeds the matrix that was factorised, on the stiffest mode."""
        return (gamma + self._quickest) / (self._gamma + self._quickest)

    def _corrected(self, guess: Array, past: Array, gamma: float) -> Array | None:
        """The step's increment, with the old factorisation if that will do."""
        if self._solve and 1 / REUSE <= self._ratio(gamma) <= REUSE:
            increment = self._newton(self._solve, guess, past, gamma)
            if increment is not None:
                return increment
        ahead = 0.8 * REUSE if gamma > REUSE * self._gamma else 1  # steps that grow go on growing
        return self._newton(self._factorise(ahead * gamma), guess, past, gamma)

    def _newton(self, solve: Solver, increment: Array, past: Array, gamma: float) -> Array | None:
        """Iterates with Anderson's mixing, which makes up for what the factorisation lacks."""
        system, ratio = self._system, self._ratio(gamma)
        updates, iterates = np.empty((2, NEWTON_ITERATIONS, len(increment)))
        gram, last = np.zeros((NEWTON_ITERATIONS, NEWTON_ITERATIONS)), math.inf
        at = (self._z + increment) / system.dilation
        rhs = system.frozen(at)
        for k in range(NEWTON_ITERATIONS):
            y = (self._z + increment) / system.dilation if k else at
            if k and not system.lag(at, y, gamma) <= LAG * self._tolerance:
                at, rhs = y, system.frozen(y)
            residual = gamma * rhs(y) - system.mass @ (increment - past)
            updates[k] = update = solve(residual)
            iterates[k] = increment = increment + update
            gram[k, : k + 1] = updates[: k + 1] @ (self._weights * update)
            size = math.sqrt(gram[k, k])
            if not size < 2 * last:
                return None
            rate = max(self._contraction, abs(1 - ratio))
            if k:
                rate = self._contraction = max(0.3 * self._contraction, min(size / last, 0.9))
                mix = _least_combination(gram[: k + 1, : k + 1])
                increment = mix @ iterates[: k + 1]
            if size * rate <= NEWTON_TOLERANCE * max(1 - rate, 0.1):
                return increment  # only a whole update restores what is conserved
            # Slow modes need the whole update, and stiff ones 1 / ratio of it.
            update = mix @ updates[: k + 1] if k else update
            increment, last = increment + (1 - ratio) / (1 + ratio) * update, size
        return None

    def _accept(self, h: float, z: Array, increment: Array) -> None:
        """Adds the step to the past, and picks the next order and step."""
        order, differences = self._order, self._differences
        ages = [0.0, *(h + age for age in self._ages[: order + 2])]
        newest = increment / h
        for j in range(len(ages) - 2):
            following = (newest - differences[j]) / ages[j + 2]
            differences[j], newest = newest, following
        if len(ages) - 2 < len(differences):
            differences[len(ages) - 2] = newest
        self._ages, self._previous, self._z, self._last_order = ages, self._z, z, order
        self.steps += 1
        self._steps_at_order += 1

        def growth(k: int) -> float:
            error = self._norm(differences[k]) * h * math.prod(ages[1 : k + 1])
            return 0.85 * max(error, 1e-12) ** (-1 / (k + 1))

        options = {order: growth(order)}
        if order > 1:
            options[order - 1] = growth(order - 1) / 1.05
        if order < min(MAX_ORDER, len(ages) - 2) and self._steps_at_order > 1:
            options[order + 1] = growth(order + 1) / 1.05
        self._order = max(options, key=options.__getitem__)
        if self._order != order:
            self._steps_at_order = 0
        self._h = h * min(options[self._order], GROWTH[self._order - 1])


def _least_combination(gram: Array) -> Array:
    """Coefficients that sum to 1 and make the shortest combination of some vectors.

    `gram` holds their inner products in its lower triangle.
    """
    count = len(gram)
    _, mix, singular = dposv(gram * _RIDGE[:count, :count], _ONES[:count], lower=True)
    return np.eye(count)[-1] if singular else mix / mix.sum()
