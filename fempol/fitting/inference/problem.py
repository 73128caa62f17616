"""The weighted least squares of one or more experiments that share their parameters."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from fempol.fields import Array
from fempol.fitting.prediction.experiment import Experiment, Resolution
from fempol.studies.parallel.executors import Workers

from .crew import results
from .descent import Box, Linearised, Point, descend
from .unknowns import Parameters

log = logging.getLogger(__name__)

# The prior of a parameter's logarithm has this spread about the first guess, a factor of twenty. It
# keeps still what the data do not feel, and has no part in the errors or the verdicts.
SPREAD = 3.0
REACH = np.log(1e3)  # No parameter is tried further than a thousandfold from its first guess.
# The microscope's settings are fitted anew after each run, until the cost could fall by less than
# this, which is far below anything that the descent of the other unknowns looks for.
SETTINGS_TOLERANCE, SETTINGS_ITERATIONS = 0.05, 8
PARAMETER_SCALE = 0.8  # A long step in a logarithm, which is about a factor of two.
SETTINGS_SCALE = 5.0  # They need no trust region of their own, so a long step in them is this long.


def _nothing() -> None:
    pass


@dataclass(frozen=True, eq=False)
class Problem:
    """The unknowns x are the logarithms of the free parameters, and then each cell's own.

    A logarithm is counted from the first guess. The residuals are each cell's differences from
    the data in units of the noise, and then each unknown in units of its prior's spread.

    Attributes:
        resolutions, weights: For each cell, the discretisation and the factors on its residuals.
        flawless, darkness: Which of the microscope's settings are held; see its `bounds`.
        workers: Where the cells are solved.
        tick: Is called after each solve.
    """

    parameters: Parameters
    experiments: list[Experiment]
    resolutions: list[Resolution]
    weights: list[Array]
    flawless: bool = False
    darkness: float | None = None
    workers: Workers = field(default_factory=Workers)
    tick: Callable[[], object] = _nothing

    @classmethod
    def rough(cls, parameters: Parameters, experiments: list[Experiment]) -> Self:
        """The problem of the search: on coarse meshes, and with weights from the data alone.

        Its microscope is flawless. Far from the minimum, the flaws would take up what the wrong
        parameters leave, and lead the descent to an explanation that needs them.
        """
        weights = [each.data.own_weights for each in experiments]
        return cls(
            parameters,
            experiments,
            [Resolution(e.search_rung) for e in experiments],
            weights,
            flawless=True,
        )

    def alone(self) -> Self:
        """The same problem without workers or a progress bar, so that a worker can take it."""
        return replace(self, workers=Workers(), tick=_nothing)

    @property
    def count(self) -> int:
        """The number of free parameters."""
        return len(self.parameters.names)

    @cached_property
    def box(self) -> Box:
        reach = np.full(self.count, REACH)
        parts = [Box(-reach, reach, np.full(self.count, PARAMETER_SCALE))]
        for each in self.experiments:
            start = np.ones(each.of_run - len(each.names))
            low, high = each.microscope.bounds(self.flawless, self.darkness)
            parts += [
                Box(-np.inf * start, np.inf * start, start),
                Box(low, high, np.full(len(low), SETTINGS_SCALE)),
            ]
        return Box(*map(np.concatenate, zip(*parts, strict=True)))

    @cached_property
    def priors(self) -> Array:
        """The reciprocal of each unknown's spread."""
        return np.where(np.arange(len(self.box.low)) < self.count, 1 / SPREAD, 1.0)

    @cached_property
    def _own(self) -> list[slice]:
        """Where each cell's own unknowns lie in x."""
        sizes = [e.of_run - len(e.names) + e.microscope.size for e in self.experiments]
        ends = self.count + np.cumsum(sizes)
        return [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]

    def trials(self, x: Array) -> list[Array]:
        pairs = zip(self.parameters.shares, self._own, strict=True)
        return [np.r_[share @ x[: self.count], x[own]] for share, own in pairs]

    def fitted(self, point: Point) -> list[Array]:
        """Each cell's predicted values at a point of this problem."""
        parts = np.split(point.residuals, np.cumsum([len(each) for each in self.weights]))
        cells = zip(self.experiments, parts, self.weights, strict=False)
        return [each.data.values + part / weights for each, part, weights in cells]

    def evaluate(self, x: Array) -> Point:
        """The residuals, after the microscope's settings in x have been fitted to the run."""
        cells = zip(self.experiments, self.trials(x), self.resolutions, self.weights, strict=True)
        found, x = (
            results(
                self.workers,
                [partial(_refitted, *each, self.flawless, self.darkness) for each in cells],
            ),
            x.copy(),
        )
        for (settings, _), own in zip(found, self._own, strict=True):
            x[own.stop - len(settings) : own.stop] = settings
        self.tick()
        return Point(x, np.concatenate([*(residuals for _, residuals in found), self.priors * x]))

    def jacobian(self, x: Array) -> Array:
        """Factors of one product share a derivative, so that their columns are exactly alike."""
        cells = zip(self.experiments, self.trials(x), self.resolutions, strict=True)
        jobs = [partial(Experiment.jacobian, each, trial, at.rung) for each, trial, at in cells]
        blocks = [
            weights[:, None] * block
            for weights, block in zip(self.weights, results(self.workers, jobs), strict=True)
        ]
        pairs = list(zip(blocks, self.parameters.shares, strict=True))
        shared = np.vstack([block[:, : len(share)] @ share for block, share in pairs])
        own = block_diag(*(block[:, len(share) :] for block, share in pairs))
        log.debug("derivatives at %s", self.parameters.described(x))
        self.tick()
        return np.vstack([np.hstack([shared, own]), np.diag(self.priors)])

    def linearised(self, x: Array) -> Linearised:
        point = self.evaluate(x)
        return Linearised(point, self.jacobian(point.x), self.box)

    def descend(
        self, start: Linearised, tolerance: float, iterations: int, exact: bool = False
    ) -> Linearised:
        return descend(self.evaluate, self.jacobian, start, tolerance, iterations, exact)

    def reweighted(self, old: Linearised, weights: list[Array]) -> tuple[Self, Linearised]:
        """The problem with other weights, and `old` as it would be there. It needs no solve."""
        factors = np.r_[np.concatenate(weights) / np.concatenate(self.weights), 1 + 0 * old.point.x]
        point = Point(old.point.x, factors * old.point.residuals)
        return replace(self, weights=weights), Linearised(
            point, factors[:, None] * old.jacobian, self.box
        )


def _refitted(
    experiment: Experiment,
    trial: Array,
    resolution: Resolution,
    weights: Array,
    flawless: bool,
    darkness: float | None,
) -> tuple[Array, Array]:
    """Solves the model once, and returns the best settings of the microscope and the residuals."""
    microscope, imager = experiment.microscope, experiment.imager(trial, resolution.rung)
    target, count = experiment.data.values - resolution.correction, microscope.size

    def evaluate(settings: Array) -> Point:
        with np.errstate(over="ignore", invalid="ignore"):  # such a step fails, and is shortened
            return Point(settings, np.r_[weights * (imager(settings) - target), settings])

    def jacobian(settings: Array) -> Array:
        derivatives = microscope.by_settings(imager, settings)
        return np.vstack([weights[:, None] * derivatives, np.eye(count)])

    box = Box(*microscope.bounds(flawless, darkness), np.ones(count))
    first = np.clip(trial[experiment.of_run :], box.low, box.high)
    start = Linearised(evaluate(first), jacobian(first), box)
    best = descend(evaluate, jacobian, start, SETTINGS_TOLERANCE, SETTINGS_ITERATIONS).point
    return best.x, best.residuals[:-count]
