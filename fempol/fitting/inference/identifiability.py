"""The verdict on whether the data determine a quantity, and its standard error."""

import logging
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from fempol.errors import SolverError
from fempol.fields import Array

from .descent import Linearised, Point, descend
from .polishing import Solution
from .problem import REACH
from .uncertainty import DETERMINED

log = logging.getLogger(__name__)

TRADE = 0.9  # Two parameters with a higher correlation are said to trade off.
RIVAL = 12  # Another minimum counts if its cost is higher by less: 3.5 standard errors' worth.
APART = 3  # It is another minimum if it lies this many standard errors away, and 10% or more.
# The cost is no parabola over a long way. So a relative error above NONLINEAR is checked by holding
# the quantity PROBE standard errors to each side, and fitting all else again.
NONLINEAR, PROBE, PROBE_ITERATIONS = 0.08, 2.5, 3


@dataclass(frozen=True)
class Verdict:
    error: float  # of the logarithm
    doubt: str | None = None  # why the data do not determine it


def bounds_reached(solution: Solution) -> list[str | None]:
    """For each free parameter, how it ends at a bound, if it does.

    A logarithm never gets to zero itself. But the values are linear in a parameter that is small,
    so a step of −1 in its logarithm means a step to zero.
    """
    found: list[str | None] = []
    point, jacobian = solution.minimum.point, solution.minimum.jacobian
    for k, step in enumerate(solution.uncertainty.step_without_guess):
        x, felt = point.x[k], np.linalg.norm(jacobian[: -len(point.x), k]) > 0
        if abs(x) > REACH - 0.01:
            found.append(
                f"it ends at its bound, {'1000 times' if x > 0 else '1/1000 of'} the guess"
            )
        elif felt and x < -1 and step < -1 and _is_alone(solution, k):
            found.append("it ends at its bound, since the data push it to zero")
        else:
            found.append(None)
    return found


def _is_alone(solution: Solution, k: int) -> bool:
    """Whether a parameter is no mere factor of a product with other free parameters."""
    products = solution.problem.parameters.products.values()
    return not any(weights[k] and weights.sum() > 1 for _, weights in products)


class Judge:
    """Gives the verdicts at one solution.

    Attributes:
        bounds: As `bounds_reached` gives them.
    """

    def __init__(self, solution: Solution, rough: list[Point]) -> None:
        """`rough` has the ends of the search's descents, best first."""
        self._solution, self._rough, self.bounds = solution, rough, bounds_reached(solution)
        self._costs: dict[int, Point | None] = {}
        self._verdicts: dict[bytes, Verdict] = {}

    def verdict(self, weights: Array) -> Verdict:
        """On the quantity that has these weights on the free logarithms."""
        if (key := weights.tobytes()) not in self._verdicts:
            self._verdicts[key] = self._judged(weights)
        return self._verdicts[key]

    def _judged(self, weights: Array) -> Verdict:
        uncertainty = self._solution.uncertainty
        for weight, bound in zip(weights, self.bounds, strict=True):
            if weight and bound:
                return Verdict(math.inf, bound)
        if (error := uncertainty.error(weights)) > DETERMINED:
            return Verdict(error if error < 1 else math.inf, self._why_vague(weights, error))
        if (cautious := uncertainty.cautious_error(weights)) > DETERMINED:
            doubt = "it rests on the priors of the start and the image"
            return Verdict(cautious if cautious < 1 else math.inf, doubt)
        covering, gap = max(self._rivals(weights, error), default=(0, 0))
        if covering > DETERMINED:
            return Verdict(math.inf, f"{math.exp(gap):.2g} times this value fits about as well")
        if error > NONLINEAR:
            profiled = max(self._profiled(weights, side * PROBE * error) for side in (1, -1))
            cautious *= max(profiled / error, 1)
            if cautious > DETERMINED:
                return Verdict(math.inf, "the data bound it on one side at most")
        others = weights @ self._solution.mesh_shifts, self._solution.mask_error
        return Verdict(math.hypot(max(cautious, covering), *others))

    def _why_vague(self, weights: Array, error: float) -> str:
        solution, count = self._solution, len(weights)
        covariance = solution.uncertainty.covariance[:count, :count]
        correlations = covariance @ weights / (error * np.sqrt(covariance.diagonal()))
        names = np.array(solution.problem.parameters.names)
        if len(partners := names[(np.abs(correlations) > TRADE) & (weights == 0)]):
            return f"it trades off against {', '.join(partners)}"
        if np.linalg.norm(solution.minimum.jacobian[:, :count] @ weights) > 3 / DETERMINED:
            return "the start, the image or other parameters can make up for it"
        return "the kymograph hardly depends on it"

    def _rivals(self, weights: Array, error: float) -> Iterator[tuple[float, float]]:
        """For each other minimum, the error that would cover it, and the step in the logarithm."""
        best, count = self._solution.minimum.point, len(weights)
        apart = max(APART * error, 0.1)
        for k, other in enumerate(self._rough[1:], 1):
            if abs(weights @ (other.x - best.x)[:count]) < apart:
                continue
            if abs(weights @ (other.x - self._rough[0].x)[:count]) < apart / 3:
                continue  # It is the minimum that was polished.
            if (end := self._descended(k)) is not None and end.cost < best.cost + RIVAL:
                gap = float(weights @ (end.x - best.x)[:count])
                yield abs(gap) / math.sqrt(max(end.cost - best.cost, 1)), gap

    def _descended(self, k: int) -> Point | None:
        """Where a start's descent ends in the final problem, unless it is plainly worse."""
        if k not in self._costs:
            problem, self._costs[k] = self._solution.problem, None
            # The coarse mesh of the search may have put near minima in the wrong order.
            if self._rough[k].cost < 1.02 * self._rough[0].cost + RIVAL:
                with suppress(SolverError):
                    start = problem.linearised(self._rough[k].x)
                    self._costs[k] = problem.descend(start, 1, 2 * PROBE_ITERATIONS).point
        return self._costs[k]

    def _profiled(self, weights: Array, shift: float) -> float:
        """The standard error that explains the cost's rise with the quantity held this far off."""
        solution, problem, best = self._solution, self._solution.problem, self._solution.minimum
        along = np.r_[weights, np.zeros(len(solution.x) - len(weights))]
        pin, target = 30 / abs(shift) * along, along @ solution.x + shift

        def pinned(point: Point) -> Point:
            return Point(point.x, np.r_[point.residuals, pin @ point.x - 30 / abs(shift) * target])

        def jacobian(x: Array) -> Array:
            return np.vstack([problem.jacobian(x), pin])

        start = Linearised(pinned(best.point), np.vstack([best.jacobian, pin]), best.box)
        try:
            end = descend(
                lambda x: pinned(problem.evaluate(x)), jacobian, start, 1, PROBE_ITERATIONS
            )
        except SolverError:
            return 0.0
        moved, residuals = along @ (end.point.x - solution.x), end.point.residuals[:-1]
        rise = residuals @ residuals - best.point.cost - min(end.remaining, 1)
        log.debug("the cost rises by %.2f at %s", rise, problem.parameters.described(end.point.x))
        if abs(moved) < abs(shift) / 2:  # The descent could not get there, so the cost is steep.
            return 0.0
        return abs(moved) / math.sqrt(rise) if rise > 0 else math.inf
