"""Pseudo-arclength continuation along a family of steady states."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fempol.errors import SolverError
from fempol.fields import Array

from .problems import Linearisation, SteadyProblem

# Newton's method stops at a step of this size relative to the state, well under any mesh's error.
TOLERANCE = 1e-9
# The longest step along a branch, relative to the state. Newton's method seldom fails within it.
LONGEST = 0.5
# A branch that cannot be followed in steps this short is given up.
SHORTEST = 1e-7
# The most points on one walk. A smooth branch needs a few dozen.
MAX_POINTS = 400
# The tangent may turn by this many radians in one step. More risks jumping to another branch.
BEND = 0.35


@dataclass
class Point:
    """A steady state on a branch, with the branch's tangent there."""

    x: Array
    mass: float
    tangent: Array  # of unit length
    mass_slope: float
    step: float  # the length of the step that led here
    linear: Linearisation

    @cached_property
    def instability(self) -> float:
        """Negative if the state is stable, and smooth through zero."""
        try:
            return self.linear.instability()
        except np.linalg.LinAlgError as error:
            raise SolverError(
                f"no growth rate was found at mass {self.mass:.6g}: {error}"
            ) from error


def first_point(problem: SteadyProblem, mass: float) -> Point:
    """A stable, nearly uniform state of at most about this mass, heading for larger ones."""
    for smaller in mass / 3.0 ** np.arange(12):
        if point := stable_point(problem, problem.equations.scales.typical(smaller)):
            return point
    raise SolverError(f"Newton's method failed even at the mass {smaller:.3g}; try another mesh")


def stable_point(problem: SteadyProblem, y: Array) -> Point | None:
    """A stable steady state close to y, heading for larger masses, if there is one."""
    x = problem.unknowns(y)
    point = _corrected(problem, x, problem.unknowns(1.01 * y) - x, None, 0)
    if point and problem.metric(x) @ (point.x - x) ** 2 < 0.1 and point.instability < 0:
        return point if point.mass_slope > 0 else None
    return None


def follow(
    problem: SteadyProblem, point: Point, longest: float = LONGEST, leap: bool = True
) -> Iterator[Point]:
    """Yields the points of the branch after this one, in steps that shorten in bends.

    A mesh of a symmetric cell turns each branch point into a sharp bend. With `leap`, a bend at the
    end of a long straight stretch is first tried with a longer step, which clears such a one.
    """
    length, straight = longest, None
    while True:
        following, turn = _step(problem, point, length)
        if turn > BEND and straight is not None:
            following, turn = _step(problem, straight, 1.5 * longest)
            straight = None
        if following is not None and turn <= BEND:
            if leap and following.step > 0.7 * longest:
                chord = following.x - point.x
                chord /= np.sqrt(problem.metric(following.x) @ chord**2)
                straight = replace(following, tangent=chord)
            point = following
            yield point
        elif length < SHORTEST:
            raise SolverError(
                f"Newton's method cannot follow the steady states past mass {point.mass:.6g}; "
                "try a finer mesh, or a little membrane_diffusion"
            )
        length = min(longest, length * np.clip(0.7 * BEND / max(turn, 1e-3), 0.4, 2))


def stride(problem: SteadyProblem, point: Point, length: float) -> Iterator[Point]:
    """Like `follow` on a branch that is known to be straight: it steps over the mesh's bends."""
    while True:
        tries = (_step(problem, point, stretch * length) for stretch in (1, 1.4, 1.9))
        following = next((found for found, turn in tries if turn <= BEND / 2), None)
        if following is None:
            yield from follow(problem, point, length, leap=False)
            return
        yield (point := following)


def _step(problem: SteadyProblem, point: Point, length: float) -> tuple[Point | None, float]:
    """The steady state this far along the tangent, if one is found, and how much the way turns."""
    found = _corrected(
        problem, point.x + length * point.tangent, point.tangent, point.linear, length
    )
    if found is None:
        return None, np.inf
    metric, chord = problem.metric(found.x), found.x - point.x
    return found, 2 * max(_angle(metric, chord, end.tangent) for end in (point, found))


def critical_between(stable: Point, past: Point, earlier: Point | None = None) -> float:
    """Interpolates the critical mass between a stable point and the next, which is `past` it.

    At a branch point it is where the instability is zero, and an `earlier` point makes that
    interpolation quadratic. At a fold it is the largest mass.
    """
    if past.mass_slope > 0:
        slope = (past.mass - stable.mass) / (past.instability - stable.instability)
        bend = 0.0
        if earlier is not None and earlier.instability < stable.instability:
            before = (stable.mass - earlier.mass) / (stable.instability - earlier.instability)
            bend = (slope - before) / (past.instability - earlier.instability)
        mass = stable.mass - stable.instability * (slope - bend * past.instability)
        return min(max(mass, stable.mass), past.mass)
    top = past.step * stable.mass_slope / (stable.mass_slope - past.mass_slope)  # of a parabola
    return stable.mass + stable.mass_slope * top / 2


def _angle(metric: Array, a: Array, b: Array) -> float:
    """The angle between two vectors in this metric."""
    return float(
        np.arccos(np.clip(metric @ (a * b) / np.sqrt((metric @ a**2) * (metric @ b**2)), -1, 1))
    )


def _corrected(
    problem: SteadyProblem, x: Array, heading: Array, linear: Linearisation | None, length: float
) -> Point | None:
    """Corrects the prediction x by Newton's method, in the hyperplane normal to `heading`.

    A linearisation is kept while it converges quickly. Returns None if the iteration fails.
    """
    metric, last, fresh = problem.metric(x), np.inf, 0
    normal, linearised_within = metric * heading, np.inf
    with np.errstate(all="ignore"):
        try:
            for _ in range(30):
                if linear is None:
                    linear, fresh, linearised_within = problem.linearised(x), fresh + 1, 0
                step = linear.step(x)
                step -= linear.tangent * (normal @ step) / (normal @ linear.tangent)
                size = np.sqrt(metric @ step**2)
                if not size < 1 or fresh > 4:
                    return None
                if size < last or linearised_within == 0:
                    x, linearised_within = x + step, linearised_within + size
                if size < TOLERANCE and linearised_within < 1e-4:
                    scale = np.sign(normal @ linear.tangent) / np.sqrt(
                        problem.metric(x) @ linear.tangent**2
                    )
                    tangent, slope = scale * linear.tangent, scale * linear.mass_slope
                    return Point(x, problem.mass(x), tangent, slope, length, linear)
                if size > 0.6 * last or (size < 3e-5 and linearised_within >= 1e-4):
                    linear, size = None, np.inf
                last = size
        except np.linalg.LinAlgError:
            return None
    return None
