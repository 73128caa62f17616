"""Pseudo-arclength continuation along a family of steady states."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError, SolverError
from ..fem.equations import Equations
from ..fields import Array
from .family import Family, Linearisation

TOLERANCE = 1e-9  # of a Newton step, relative to the state
LONGEST = 0.5  # step, relative to the state
SHORTEST = 1e-7
BEND = 0.35  # radians that the tangent may turn in one step


@dataclass
class Point:
    """A steady state, and the way on from it."""

    x: Array
    mass: float
    tangent: Array  # of unit length
    mass_slope: float
    step: float  # the length of the step that led here
    linear: Linearisation

    @cached_property
    def instability(self) -> float:
        try:
            return self.linear.instability()
        except np.linalg.LinAlgError as error:
            raise SolverError(f"no growth rate was found at mass {self.mass:.6g}: {error}") from error


def natural_mass(equations: Equations) -> float:
    """The mass at which the drift across the cell would match diffusion, if markers lay evenly."""
    model, space = equations.model, equations.space
    if model.exchange and not (model.k_off and model.k_on):
        raise InputError(
            "steady states need k_on > 0 and k_off > 0, or else exchange=False: with either at 0, "
            "all markers end up on one side of the membrane"
        )
    extent = np.ptp(space.mesh._unwrapped[0], axis=0).max()
    drive = equations.gain.max() * equations.mu(equations.rest).max() * extent / 2
    return float(1 / drive) if drive else np.inf


def first_point(family: Family, mass: float) -> Point:
    """The nearly uniform state at about this small mass, heading for larger ones."""
    y = mass * family.equations.rest
    x = family.unknowns(y)
    point = _corrected(family, x, family.unknowns(1.01 * y) - x, None, 0)
    if point is None:
        raise SolverError(f"Newton's method failed at the small mass {mass:.3g}; try another mesh")
    return point


def follow(family: Family, point: Point, longest: float = LONGEST) -> Iterator[Point]:
    """The points after this one, for as long as the caller wants. Steps shorten in bends."""
    length = longest
    while True:
        following = advance(family, point, length)
        turn = np.inf
        if following is not None:
            metric = family.metric(following.x)
            chord = following.x - point.x
            turn = max(_angle(metric, chord, point.tangent), _angle(metric, chord, following.tangent))
        if following is not None and 2 * turn <= BEND:
            point = following
            yield point
        elif length < SHORTEST:
            raise SolverError(
                f"Newton's method cannot follow the steady states past mass {point.mass:.6g}; "
                "try a finer mesh, or a little membrane_diffusion"
            )
        length = min(longest, length * np.clip(0.35 * BEND / max(turn, 1e-3), 0.4, 2))


def advance(family: Family, point: Point, length: float) -> Point | None:
    """The steady state this far along the tangent, if Newton's method finds it."""
    return _corrected(family, point.x + length * point.tangent, point.tangent, point.linear, length)


def _angle(metric: Array, a: Array, b: Array) -> float:
    return float(np.arccos(np.clip(metric @ (a * b) / np.sqrt((metric @ a**2) * (metric @ b**2)), -1, 1)))


def _corrected(
    family: Family, x: Array, heading: Array, linear: Linearisation | None, length: float
) -> Point | None:
    """Newton's method across `heading`. A linearisation is kept while it converges quickly."""
    metric, last, fresh = family.metric(x), np.inf, 0
    normal, linearised_within = metric * heading, np.inf
    with np.errstate(all="ignore"):
        try:
            for _ in range(30):
                if linear is None:
                    linear, fresh, linearised_within = family.linearised(x), fresh + 1, 0
                step = linear.step(x)
                step -= linear.tangent * (normal @ step) / (normal @ linear.tangent)
                size = np.sqrt(metric @ step**2)
                if not size < 1 or fresh > 4:
                    return None
                if size < last or linearised_within == 0:
                    x, linearised_within = x + step, linearised_within + size
                if size < TOLERANCE and linearised_within < 1e-4:
                    scale = np.sign(normal @ linear.tangent) / np.sqrt(family.metric(x) @ linear.tangent**2)
                    tangent, slope = scale * linear.tangent, scale * linear.mass_slope
                    return Point(x, family.mass(x), tangent, slope, length, linear)
                if size > 0.6 * last or (size < 3e-5 and linearised_within >= 1e-4):
                    linear, size = None, np.inf
                last = size
        except np.linalg.LinAlgError:
            return None
    return None
