"""Gauss and Newton's method in a trust region, for least squares with bounds.

SciPy's `least_squares` does not serve here, for three reasons. A Jacobian costs as much as several
evaluations, so each is used for several steps. An evaluation may move the point, since it fits the
microscope's settings anew. And the natural test for the end is in standard errors.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from fempol.errors import SolverError
from fempol.fields import Array

CORRECTIONS = 2  # A step that falls short is followed by this many more with the same Jacobian.
SMALLEST_RADIUS = 1e-3  # A trust region that shrinks below this is lost in the solver's own errors.
# A fit that is far from the data is not improved by the last share of its cost, so it ends sooner.
HOPELESS = 3e-3


class Point(NamedTuple):
    x: Array
    residuals: Array

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)


class Box(NamedTuple):
    """The bounds of each unknown, and the size of a step in it that counts as long."""

    low: Array
    high: Array
    scales: Array


@dataclass(frozen=True, eq=False)
class Linearised:
    """A point with the Jacobian of its residuals."""

    point: Point
    jacobian: Array
    box: Box

    @cached_property
    def curvature(self) -> Array:
        return self.jacobian.T @ self.jacobian

    def step(self, point: Point, radius: float = np.inf) -> Array:
        """The best step from `point` within the box and the radius, if this Jacobian held there."""
        gradient, (low, high, scales) = self.jacobian.T @ point.residuals, self.box
        if radius < np.inf:
            # No one unknown takes a long step. A logarithm that sank far would be slow to return,
            # since the data no longer feel its parameter there.
            low, high = np.maximum(low, point.x - scales), np.minimum(high, point.x + scales)
        held = ((point.x <= low) & (gradient > 0)) | ((point.x >= high) & (gradient < 0))
        step = np.zeros(len(gradient))
        while not held.all():  # Unknowns that would leave the box are held at its side.
            free, size = ~held, scales[~held]
            pull = (gradient[free] + self.curvature[np.ix_(free, held)] @ step[held]) * size
            matrix = self.curvature[np.ix_(free, free)] * np.outer(size, size)
            step[free] = size * _within(matrix, pull, radius)
            inside = np.clip(step, low - point.x, high - point.x)
            if (inside == step).all():
                break
            held, step = held | (inside != step), inside
        return step

    def fall(self, step: Array) -> float:
        """By how much this step should lower the cost."""
        change = self.jacobian @ step
        return float(-change @ (2 * self.point.residuals + change))

    @property
    def remaining(self) -> float:
        """How much further the cost could fall. One standard error from the minimum, it is 1."""
        return self.fall(self.step(self.point))


def _within(matrix: Array, gradient: Array, radius: float) -> Array:
    """The minimum of a convex quadratic, in a ball around the origin."""
    values, vectors = np.linalg.eigh(matrix)
    values, pull = np.maximum(values, 1e-14 * values[-1]), vectors.T @ gradient
    damping = 0.0
    if np.linalg.norm(pull / values) > radius:
        most = 2 * np.linalg.norm(pull) / radius
        damping = brentq(lambda d: 1 / np.linalg.norm(pull / (values + d)) - 1 / radius, 0, most)
    return -vectors @ (pull / (values + damping))


def descend(
    evaluate: Callable[[Array], Point],
    linearise: Callable[[Array], Array],
    start: Linearised,
    tolerance: float,
    iterations: int,
    exact: bool = False,
) -> Linearised:
    """Descends until the cost could fall by less than `tolerance`, or for so many Jacobians.

    `evaluate` may raise SolverError, and the step is then tried shorter. Unless `exact`, the
    result may keep the Jacobian from before its last step, which saves computing one.
    """
    here, radius = start, 1.0
    for k in range(iterations):
        excess = max(here.point.cost - 1.5 * len(here.point.residuals), 0)
        if here.remaining < tolerance + HOPELESS * excess:
            break
        point, radius = _lower(evaluate, here, radius, tolerance)
        if point is here.point:
            break
        stale = Linearised(point, here.jacobian, here.box)
        if k and not exact and (stale.remaining < tolerance / 2 or k == iterations - 1):
            return stale
        here = Linearised(point, linearise(point.x), here.box)
    return here


def _lower(
    evaluate: Callable[[Array], Point], here: Linearised, radius: float, tolerance: float
) -> tuple[Point, float]:
    """A lower point and the next radius, or the same point if there is none."""
    while radius > SMALLEST_RADIUS:
        step = here.step(here.point, radius)
        length, promised = float(np.linalg.norm(step / here.box.scales)), here.fall(step)
        if 0 < promised < tolerance / 10:
            break
        found = _moved(evaluate, here, here.point, step)
        for _ in range(CORRECTIONS):  # These lead back into a valley that bends.
            if found is None or here.point.cost - found.cost > 0.7 * promised:
                break
            corrected = _moved(evaluate, here, found, here.step(found, length / 2))
            if corrected is None or corrected.cost >= found.cost:
                break
            found = corrected
        if found is not None and found.cost < here.point.cost:
            gain = (here.point.cost - found.cost) / promised
            return found, max(radius, 2 * length) if gain > 0.6 else length / (1 + (gain < 0.25))
        radius = min(radius, length) / 3
    return here.point, radius


def _moved(
    evaluate: Callable[[Array], Point], here: Linearised, point: Point, step: Array
) -> Point | None:
    try:
        found = evaluate(np.clip(point.x + step, here.box.low, here.box.high))
    except SolverError:
        return None
    return found if np.isfinite(found.cost) else None
