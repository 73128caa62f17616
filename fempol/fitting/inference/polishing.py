"""From a rough minimum to the final one, with the measured noise and a mesh to suit it.

The descent stays on a cheap discretisation, to whose values a correction is added: their difference
from a fine one, at the last minimum. So the fine meshes are solved only once in each round.
"""

import logging
import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from fempol.fields import Array
from fempol.fitting.data.measurements import Region
from fempol.fitting.data.noise import Noise, rms
from fempol.fitting.prediction.experiment import Experiment

from .crew import results
from .descent import Linearised, Point
from .problem import Problem
from .uncertainty import DETERMINED, Uncertainty

log = logging.getLogger(__name__)

MESH_ERROR = 0.15  # An error of this share of the noise adds only 2% to the cost.
MESH_SHIFT = 0.4  # A shift of a parameter by this share of its standard error widens that by 8%.
NEGLIGIBLE_SHIFT = 1e-3  # No parameter is wanted more exactly than to this share of itself.
# A film's masks place the membrane only to a fraction of a pixel. In synthetic films that moves the
# parameters by about this share of themselves, which no pattern in the residuals shows.
MASK_ERROR = 0.01
SETTLED = 1.0  # A fit has converged if its cost could fall by less: one standard error's worth.
TOLERANCE, ITERATIONS = 0.25, 12  # A descent aims at half a standard error.
ROUNDS = 5  # of choosing meshes, descending and measuring the noise. Two are usually enough.
REWEIGHED = 0.2  # If the weights' logarithms change by more than this, another round is needed.


@dataclass(frozen=True, eq=False)
class Solution:
    """A minimum, with the problem as it stood there and the noise of each cell's regions."""

    problem: Problem
    minimum: Linearised
    noises: list[dict[Region, Noise]]

    @property
    def x(self) -> Array:
        return self.minimum.point.x

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return Uncertainty(self.problem, self.minimum)

    @property
    def is_poor(self) -> bool:
        return any(map(is_poor, self.noises))

    @property
    def is_settled(self) -> bool:
        return self.minimum.remaining < SETTLED

    @property
    def mask_error(self) -> float:
        """The relative error that every parameter has from the masks, if a band was measured."""
        return MASK_ERROR * any(each.data.interior for each in self.problem.experiments)

    @cached_property
    def mesh_shifts(self) -> Array:
        """How far the estimated error of the meshes moves each logarithm."""
        pairs = zip(self.problem.resolutions, self.problem.weights, strict=True)
        errors = [(0 if each.error is None else each.error) * weights for each, weights in pairs]
        pull = self.minimum.jacobian.T @ np.concatenate([*errors, 0 * self.x])
        return np.linalg.solve(self.minimum.curvature, pull)[: self.problem.count]

    @cached_property
    def excess_in_values(self) -> float:
        """The meshes' error in the values over what is allowed, in the cell where that is most."""
        cells = zip(self.problem.resolutions, self.noises, strict=True)
        return max(
            math.inf if at.error is None else rms(at.error / _allowed(noise)) for at, noise in cells
        )

    @cached_property
    def mesh_excess(self) -> float:
        """The same, or the excess in a determined parameter if that is more."""
        problem, excesses = self.problem, [self.excess_in_values]
        for _, weights in () if self.is_poor else problem.parameters.quantities.values():
            if (error := self.uncertainty.error(weights)) <= DETERMINED:
                allowed = max(MESH_SHIFT * math.hypot(error, self.mask_error), NEGLIGIBLE_SHIFT)
                excesses.append(abs(float(weights @ self.mesh_shifts)) / allowed)
        return max(excesses)


def polished(problem: Problem, rough: Point) -> Solution:
    """Descends with the noise that the residuals show, on meshes that are fine enough for it."""
    x, noises, problem = rough.x, _noises(problem, rough), replace(problem, flawless=False)
    # Any pattern in the rough residuals may be the coarse mesh's, so it does not count yet.
    weights, tightening, last_excess = _weights(problem, noises, widened=False), 1.0, math.inf
    for round_ in range(ROUNDS):
        cells = zip(problem.experiments, problem.trials(x), noises, strict=True)
        jobs = [
            partial(Experiment.resolution, each, trial, tightening * _allowed(noise))
            for each, trial, noise in cells
        ]
        problem = replace(problem, resolutions=results(problem.workers, jobs), weights=weights)
        start = problem.linearised(x)
        best = problem.descend(start, TOLERANCE, ITERATIONS, exact=True)
        x, noises = best.point.x, _noises(problem, best.point)
        weights, before = _weights(problem, noises), np.concatenate(weights)
        solution = Solution(*problem.reweighted(best, weights), noises)
        excess = solution.mesh_excess
        log.info("round %d of polishing ended at %s", round_ + 1, problem.parameters.described(x))

        # The correction was made at the round's start, so it holds only if that was near the end.
        near = start.point.cost - best.point.cost < 4 * SETTLED
        weighed = rms(np.log(np.concatenate(weights) / before)) < REWEIGHED
        at_rest = near and weighed and solution.is_settled
        if solution.is_poor and round_:  # It will get no errors, so these need not settle.
            at_rest = True
        if at_rest and (excess <= 1 or excess > 0.8 * last_excess):
            break
        if near and excess > 1:
            tightening, last_excess = min(1, solution.excess_in_values / 2), excess
    return solution


def is_poor(noise: dict[Region, Noise]) -> bool:
    return any(each.misfit > region.poor for region, each in noise.items())


def _noises(problem: Problem, point: Point) -> list[dict[Region, Noise]]:
    pairs = zip(problem.experiments, problem.fitted(point), strict=True)
    return [each.data.noise(fitted) for each, fitted in pairs]


def _weights(
    problem: Problem, noises: list[dict[Region, Noise]], widened: bool = True
) -> list[Array]:
    pairs = zip(problem.experiments, noises, strict=True)
    return [each.data.weights(noise, widened) for each, noise in pairs]


def _allowed(noise: dict[Region, Noise]) -> Array:
    """The mesh's allowed error in each value. A misfit that counts must not be the mesh's own."""
    shares = []
    for region, each in noise.items():
        share = MESH_ERROR * max(each.size, each.misfit)
        share = min(share, each.misfit / 3) if each.misfit > region.poor else share
        shares.append(np.full(region.seen.sum(), share * region.size))
    return np.concatenate(shares)
