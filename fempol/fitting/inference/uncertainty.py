"""Standard errors from the curvature of the cost at its minimum."""

import math
from functools import cached_property

import numpy as np

from fempol.fields import Array

from .descent import Linearised
from .problem import Problem

DETERMINED = 0.25  # A determined quantity has a smaller relative error: a factor of 1.6 at 95%.
LOOSER = 3  # For the errors, the priors of the start and the image are this much wider.
NO_PRIOR = 1e-3  # The parameters' priors keep this share of their weight, for a regular matrix.


class Uncertainty:
    """The covariance of the unknowns. A quantity is a weighted sum of the free logarithms.

    The first guess of a parameter is no evidence, so the parameters' priors are left out.
    """

    def __init__(self, problem: Problem, minimum: Linearised) -> None:
        self._priors, self._count, size = problem.priors, problem.count, len(problem.priors)
        self._triangle = np.linalg.qr(minimum.jacobian[:-size], mode="r")
        self._pull = minimum.jacobian[:-size].T @ minimum.point.residuals[:-size]
        self._x = minimum.point.x

    def _loosened(self, factor: float) -> Array:
        return self._priors * np.where(np.arange(len(self._x)) < self._count, NO_PRIOR, 1 / factor)

    def _inverse(self, priors: Array) -> Array:
        rows = np.vstack([self._triangle, np.diag(priors)])
        _, values, vectors = np.linalg.svd(rows, full_matrices=False)
        return vectors.T / values**2 @ vectors

    @cached_property
    def covariance(self) -> Array:
        return self._inverse(self._loosened(1))

    @cached_property
    def _loose_covariance(self) -> Array:
        return self._inverse(self._loosened(LOOSER))

    def error(self, weights: Array) -> float:
        """The standard error of a quantity, if the priors of the start and the image are right."""
        return math.sqrt(weights @ self.covariance[: self._count, : self._count] @ weights)

    def cautious_error(self, weights: Array) -> float:
        """Its error with those priors LOOSER, together with how far that would move it.

        A real film may stray further than a prior expects, and the parameters then make up for it.
        """
        rows = weights @ self._loose_covariance[: self._count]
        widening = self._loosened(LOOSER) ** 2 - self._loosened(1) ** 2
        return math.hypot(math.sqrt(rows[: self._count] @ weights), rows @ (widening * self._x))

    @cached_property
    def step_without_guess(self) -> Array:
        """The step of each logarithm to the minimum that the parameters' priors do not pull on."""
        return -(self.covariance @ (self._pull + self._loosened(1) ** 2 * self._x))[: self._count]

    @property
    def effective_unknowns(self) -> float:
        """How many unknowns the data decide, where one that its prior decides counts as none."""
        return float(len(self._x) - self._inverse(self._priors).diagonal() @ self._priors**2)
