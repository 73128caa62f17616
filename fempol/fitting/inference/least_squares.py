"""The weighted least squares of one or more experiments, and the search for their minimum."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from fempol.errors import SolverError
from fempol.fields import Array
from fempol.fitting.prediction.experiment import Experiment

from .unknowns import Parameters

SPREAD = 3.0  # of a logarithm about its guess. It only keeps still what the data do not feel.
REACH = np.log(1e3)  # how far from its guess a logarithm is tried
SCATTER = np.log(4)  # how far from it the further starts lie
STEP = 1e-3  # of a difference quotient; adaptive time steps make a much shorter one rough
SAME = 0.15  # a descent that comes this near to a known minimum would end there
EVALUATIONS = 30  # in one descent


@dataclass(frozen=True, eq=False)
class Minimum:
    x: Array
    residuals: Array  # the data's, and then one for each unknown's spread
    jacobian: Array

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)

    def step_for(self, residuals: Array) -> Array:
        """Where Gauss and Newton would go from here, if the residuals were these."""
        return -np.linalg.lstsq(self.jacobian, residuals)[0]

    @property
    def remaining(self) -> float:
        """How much further the cost could fall."""
        return float(np.sum((self.jacobian @ self.step_for(self.residuals)) ** 2))


class _KnownMinimum(Exception):
    """Ends a descent that has nothing new to find."""


class LeastSquares:
    """x holds the logarithms of the free parameters, and then the unknowns of each start."""

    def __init__(
        self, parameters: Parameters, experiments: list[Experiment], tick: Callable[[], None]
    ) -> None:
        self.parameters, self.experiments, self._tick = parameters, experiments, tick
        self.count = len(parameters.names)
        starts = [each.start for each in experiments]
        self.spreads = np.concatenate([[SPREAD] * self.count, *(s.spreads for s in starts)])
        ends = self.count + np.cumsum([len(start.spreads) for start in starts])
        self._maps, self._rough = [], np.arange(len(self.spreads)) < self.count
        for share, start, end in zip(parameters.shares, starts, ends, strict=True):
            begin = end - len(start.spreads)
            own = np.eye(len(self.spreads))[begin:end, self.count :]
            self._maps.append(block_diag(share, own))
            self._rough[begin : begin + start.rough] = True

    @property
    def widening(self) -> float:
        return max(each.noise.widening for each in self.experiments)

    def trials(self, x: Array) -> list[tuple[Experiment, Array]]:
        return [(each, to @ x) for each, to in zip(self.experiments, self._maps, strict=True)]

    def residuals(self, x: Array, level: str = "accurate") -> Array:
        """`level` names one of the experiments' discretisations."""
        self._tick()
        if np.abs(x[: self.count]).max() > REACH:
            raise SolverError("a parameter went a thousandfold from its first guess")
        parts = [each.residuals(trial, getattr(each, level)) for each, trial in self.trials(x)]
        return np.concatenate([*parts, x / self.spreads])

    def _jacobian(self, x: Array, varied: Array) -> Array:
        """Factors of one product share a run, so that their columns are exactly alike."""
        blocks = []
        for (each, trial), to in zip(self.trials(x), self._maps, strict=True):
            here, used = each.residuals(trial, each.cheap), to[:, varied].any(axis=1)
            slopes = [self._slope(each, trial, here, unit) for unit in np.eye(len(trial))[used]]
            blocks.append(np.column_stack(slopes) @ to[used][:, varied])
        return np.vstack([*blocks, np.diag(1 / self.spreads)[:, varied]])

    def _slope(self, each: Experiment, trial: Array, here: Array, unit: Array) -> Array:
        self._tick()
        with suppress(SolverError):
            return (each.residuals(trial + STEP * unit, each.cheap) - here) / STEP
        return (here - each.residuals(trial - STEP * unit, each.cheap)) / STEP

    def descend(self, start: Array, known: list[Minimum] | None = None) -> Minimum:
        """The minimum below `start`. With a list of `known` ones, it is only found roughly."""
        varied = np.ones(len(start), bool) if known is None else self._rough
        first = self.residuals(start)

        def moved(step: Array) -> Array:
            x = start.copy()
            x[varied] += step
            return x

        def residuals(step: Array) -> Array:
            try:
                return self.residuals(moved(step))
            except SolverError:  # SciPy then tries a shorter step
                return np.full(len(first), np.nan)

        def jacobian(step: Array) -> Array:
            x = moved(step)
            if any(np.abs(x - each.x)[: self.count].max() < SAME for each in known or []):
                raise _KnownMinimum
            return self._jacobian(x, varied)

        # The cost is about the number of values, and one standard error away it is 1 higher.
        ftol = (0.2 if known is None else 2) / len(first)
        found = least_squares(
            residuals, 0 * start[varied], jacobian, ftol=ftol, xtol=1e-3, max_nfev=EVALUATIONS
        )
        return Minimum(moved(found.x), found.fun, found.jac)

    def search(self, starts: int, advance: Callable[[], None]) -> list[Minimum]:
        """Rough minima, best first: below the guess, and below the best of points around it."""
        from scipy.stats import qmc  # which is slow to import

        points = np.zeros((1 + 3 * (starts - 1), len(self.spreads)))
        halton = qmc.Halton(self.count, seed=0).random(len(points) - 1)
        points[1:, : self.count] = SCATTER * (2 * halton - 1)
        costs, failure = {}, None
        for k, x in enumerate(points):
            try:
                costs[k] = np.sum(self.residuals(x) ** 2)
            except SolverError as error:
                failure = failure or error
        found: list[Minimum] = []
        for k in sorted(costs, key=lambda k: (k > 0, costs[k]))[:starts]:
            try:
                found.append(self.descend(points[k], found))
            except _KnownMinimum:
                pass
            except SolverError as error:
                failure = failure or error
            advance()
        if not found:
            raise SolverError(f"the solver failed at the first guess and all around it: {failure}")
        return sorted(found, key=lambda minimum: minimum.cost)
