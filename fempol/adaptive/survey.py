"""Makes sure that each level's mesh and time steps see the functions that the user gave.

A level knows a rate or a start only at its nodes. If a narrow feature falls between those of every
level, the levels agree with each other on a wrong answer. So each function is also sampled far more
closely, and the mesh is refined until the elements' interpolant agrees with the samples.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fempol.fields import Array
from fempol.mesh import Grid
from fempol.mesh.adapting.refinement import refined, with_edges_halved
from fempol.mesh.grids.topology import find_edges, sides
from fempol.model import Model, rates_of
from fempol.rates import Rate
from fempol.results.contents.record import Refinement
from fempol.transient.initial import InitialData

from . import sampling
from .ladder import FULL_GROWTH
from .marking import holding_most
from .pulses import PASSES, pulses_of

log = logging.getLogger(__name__)

# A function is seen once the integral of the interpolant's absolute error is under this share of
# the function's variation. That takes about one node in the width of a bump.
SEEN = 0.15
# What shifts the answers is the signed error, summed over boxes of half the cell's radius, as a
# share of the variation. Near an instability, they shift by up to about this many times as much.
SENSITIVITY = 3
# This is the most that they may shift on the first level. It falls to a third on each level, so
# that the third level has half of the default accuracy.
FIRST_ERROR, BOX = 0.045, 0.5
UNIFORM = 1e-4  # A variation under this share of a function's size counts as that share.
NEGLIGIBLE = 0.1  # of the accuracy: a function with a smaller error is not sampled again
MARKED = 0.7  # Each round halves the simplices that hold this share of the error.
ROUNDS = 60  # at most, on one level. A path that a narrow feature travels takes about half of them.
MOMENTS = 32  # A rate that depends on time is sampled at this many times in each round.


@dataclass
class _Function:
    """One of the user's functions, as a function of an array of points and of the time."""

    name: str
    on_membrane: bool
    at: Callable[[Array], Callable[[float], Array]]
    time: float | None = 0.0  # when to sample it, or None for all through the run


class _Error(NamedTuple):
    """An interpolant's errors, relative to the function's variation."""

    name: str
    absolute: float
    signed: float
    worst: Array  # the simplices to halve, as rows of the grid's points

    @property
    def value(self) -> float:
        return SENSITIVITY * self.signed if self.absolute <= SEEN else math.inf


class Survey:
    """The user's functions of a run that begins on `grid`.

    Attributes:
        switches: Times at which steps must end, so that none jumps over a pulse.
        remarks: A sentence on the narrowest feature that is sure to be seen, if there can be any.
    """

    def __init__(
        self, model: Model, initial: InitialData, grid: Grid, t_end: float, refinement: Refinement
    ) -> None:
        self._t_end, self._refinement, self._rounds = t_end, refinement, 0
        self._functions = _starts(initial, grid)
        self._last: tuple[Grid, int, list[_Error]] | None = None
        self.switches: tuple[float, ...] = ()
        rates = [rate for rate in rates_of(model) if rate.uses_place or rate.uses_time]
        # A feature may show only where μ is low, or only in a cap.
        mu = (initial.mass or grid.measure) / (2 * grid.membrane.sizes.sum())
        for rate in rates:
            for value in (mu, 10 * mu)[: 1 + rate.uses_mu]:
                self._add_rate(rate, value, grid)
        if not grid.membrane.has_extent:
            self._functions = [each for each in self._functions if not each.on_membrane]
        self.remarks = self._limits(grid, any(rate.uses_time for rate in rates))

    def _add_rate(self, rate: Rate, mu: float, grid: Grid) -> None:
        times: list[float | None] = [0.0]
        if rate.uses_time:
            spread = rate.uses_place and grid.membrane.has_extent
            places = sampling.on_membrane(grid, 1).points if spread else grid.membrane.points
            pulses = pulses_of(rate, places, mu, self._t_end)
            self.switches += tuple(time for pulse in pulses for time in pulse.switches)
            times = [None, *(pulse.peak for pulse in pulses)]
        for time in times if rate.uses_place else ():
            function = _Function(rate.name, True, lambda at: partial(rate.at(at), mu), time)
            self._functions.append(function)

    def _limits(self, grid: Grid, timed: bool) -> list[str]:
        """A feature is sure to be seen if it is two samples wide."""
        limits, kinds = [], {function.on_membrane for function in self._functions}
        if True in kinds:
            width = 2 * sampling.spacing(grid.membrane.sizes.sum(), grid.dimension - 1)
            limits.append(f"narrower than {width:.1g} on the membrane")
        if False in kinds:
            width = 2 * sampling.spacing(grid.measure, grid.dimension)
            limits.append(f"narrower than {width:.1g} in the cytoplasm")
        if timed:
            limits.append(f"briefer than {2 * self._t_end / PASSES[-1][1]:.1g}")
        return [f"Your functions may hide features {' or '.join(limits)}."] if limits else []

    def resolving(self, grid: Grid, order: int) -> Grid:
        """The grid, refined until it holds the functions well enough for the next level.

        It stays so far within the budget that three levels can still be compared.
        """
        refinement, done = self._refinement, len(self._refinement.history)
        tolerance = max(FIRST_ERROR / 3**done, refinement.accuracy / 2)
        most = refinement.max_nodes / FULL_GROWTH ** max(0, 2 - done)
        for _ in range(ROUNDS):
            errors = self._errors(grid, order)
            worst = [sides(error.worst) for error in errors if error.value > tolerance]
            if not worst:
                break
            halved = np.zeros(len(grid.edges[0]), bool)
            halved[find_edges(np.vstack(worst), grid.edges[0])] = True
            finer = refined(grid) if grid.is_half_space else with_edges_halved(grid, halved)
            if len(finer.nodes_of(order).points) > most:
                break
            grid = finer
        return grid

    def error(self, grid: Grid, order: int) -> float:
        """The largest relative error of any function on this mesh; infinite if one is not seen."""
        errors = self._errors(grid, order)
        for error in errors:
            log.info("the mesh holds %s with an error of %.2g", error.name, error.value)
        return max((error.value for error in errors), default=0.0)

    def _errors(self, grid: Grid, order: int) -> list[_Error]:
        """The errors of the functions that no earlier mesh has made negligible."""
        if self._last and self._last[:2] == (grid, order):
            return self._last[2]
        self._rounds += 1
        # Each round has other times, or a feature that travels would be resolved at only a few.
        shift = self._rounds * (math.sqrt(5) - 1) / 2 % 1
        throughout = ((np.arange(MOMENTS) + shift) * self._t_end / MOMENTS).tolist()
        samples = {
            kind: (sampling.on_membrane if kind else sampling.in_cytoplasm)(grid, order)
            for kind in {function.on_membrane for function in self._functions}
        }
        errors = []
        for function in [*self._functions]:
            times = throughout if function.time is None else [function.time]
            errors.append(_error_of(function, samples[function.on_membrane], times, grid))
            # A higher order may yet be given up, so only linear elements settle a function.
            if order == 1 and errors[-1].absolute < NEGLIGIBLE * self._refinement.accuracy:
                self._functions.remove(function)
        self._last = grid, order, errors
        return errors


def _starts(initial: InitialData, grid: Grid) -> list[_Function]:
    """Those of ρ₀ and μ₀ that are the user's functions. The random start is known to be smooth."""
    fields = {"rho0": initial.rho0 if initial.seed is None else 0, "mu0": initial.mu0}
    functions = {name: field for name, field in fields.items() if callable(field)}
    if not functions:
        return []
    # A function that draws random numbers has no features to resolve. Each level gets other values,
    # so their effect shows in the levels' answers.
    once, again = initial.fields(grid, 1), initial.fields(grid, 1)
    repeats = {
        "rho0": np.array_equal(once.rho, again.rho),
        "mu0": np.array_equal(once.mu, again.mu),
    }
    return [
        _Function(name, name == "mu0", partial(_start_at, function))
        for name, function in functions.items()
        if repeats[name]
    ]


def _start_at(function: Callable[..., object], points: Array) -> Callable[[float], Array]:
    return lambda _: np.broadcast_to(np.asarray(function(*points.T.copy()), float), len(points))


def _error_of(
    function: _Function, samples: sampling.Samples, times: list[float], grid: Grid
) -> _Error:
    count, weights = len(samples.simplices), samples.weights
    corners = np.floor(grid.points[samples.simplices[:, 0]] / (BOX * grid.radius))
    box = np.unique(corners, axis=0, return_inverse=True)[1].ravel()
    at_samples, at_nodes = function.at(samples.points), function.at(samples.nodes)
    absolute, signed, variation = np.zeros(count), 0.0, 1e-300
    for time in times:
        with np.errstate(all="ignore"):  # the run reports a bad value, if any node has one
            values = at_samples(time)
            misses = weights * (samples.interpolate(at_nodes(time)) - values)
        misses, values = (np.where(np.isfinite(misses), each, 0) for each in (misses, values))
        mean = weights @ values / weights.sum()
        variation += weights @ np.abs(values - mean) + UNIFORM * abs(mean) * weights.sum()
        absolute += np.bincount(samples.owners, np.abs(misses), count)
        signed += np.abs(np.bincount(box, np.bincount(samples.owners, misses, count))).sum()
    worst = samples.simplices[holding_most(absolute, MARKED)]
    return _Error(
        function.name, float(absolute.sum() / variation), float(signed / variation), worst
    )
