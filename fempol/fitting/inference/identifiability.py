"""Standard errors, and the verdict on whether the data determine a quantity."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from fempol.errors import SolverError
from fempol.fields import Array

from .least_squares import LeastSquares, Minimum

DETERMINED = 0.25  # the largest relative standard error of a quantity that counts as determined
PROBE = 3  # standard errors, at which the model's kymograph must really have changed
TRADE = 0.9  # a correlation beyond which two parameters are said to trade off
RIVAL = 4  # a minimum whose cost is higher by less, in units of the noise, is as good


@dataclass(frozen=True)
class Verdict:
    error: float  # relative
    doubt: str | None = None  # why the data do not determine it


class Uncertainty:
    """What the curvature of the cost says of sums of the free logarithms."""

    def __init__(self, problem: LeastSquares, best: Minimum, rough: list[Minimum]) -> None:
        self._problem, self._best, self._rough = problem, best, rough
        jacobian, count = best.jacobian.copy(), problem.count
        jacobian[: -len(best.x)] /= problem.widening
        jacobian[-len(best.x) :, :count] /= 1000  # the first guess is no evidence
        _, values, vectors = np.linalg.svd(jacobian, full_matrices=False)
        self._covariance = (vectors.T / values**2 @ vectors)[:, :count]

    def error(self, weights: Array) -> float:
        return math.sqrt(weights @ self._covariance[: len(weights)] @ weights)

    def verdict(self, weights: Array, names: list[str]) -> Verdict:
        error = self.error(weights)
        if error > DETERMINED:
            spreads = np.sqrt(self._covariance.diagonal())
            correlations = self._covariance[: len(names)] @ weights / (error * spreads)
            partners = np.array(names)[(np.abs(correlations) > TRADE) & (weights == 0)]
            doubt = "the kymograph hardly depends on it"
            if len(partners):
                doubt = f"it trades off against {', '.join(partners)}"
            return Verdict(error if error < 1 else math.inf, doubt)
        if factor := self._rival(weights, error):
            return Verdict(math.inf, f"{factor:.2g} times this value fits as well")
        if self._levels_off(self._covariance @ weights / error):
            return Verdict(math.inf, "the data bound it on one side at most")
        return Verdict(error)

    def _rival(self, weights: Array, error: float) -> float | None:
        """The factor to a value that fits as well, if another start found one."""
        problem, best = self._problem, self._best
        # The search held most of the start's unknowns still, and each is worth 1 to the cost.
        allowed = (RIVAL + len(best.x) - problem.count) * problem.widening**2
        for other in self._rough[1:]:
            gap = weights @ (other.x - best.x)[: problem.count]
            if abs(gap) > max(6 * error, 0.1):
                with suppress(SolverError):
                    costs = [np.sum(problem.residuals(m.x, "cheap") ** 2) for m in (other, best)]
                    if costs[0] - costs[1] < allowed:
                        return math.exp(gap)
        return None

    def _levels_off(self, direction: Array) -> bool:
        """Whether the valley of the cost is far flatter to one side than its curvature says."""
        x, problem = self._best.x, self._problem
        here = problem.residuals(x, "cheap")
        for step in (PROBE * direction, -PROBE * direction):
            with suppress(SolverError):
                if np.linalg.norm(problem.residuals(x + step, "cheap") - here) < PROBE / 2:
                    return True
        return False
