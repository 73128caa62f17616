"""One cell's data, and the model's prediction of them for trial values of the unknowns."""

import logging
import math
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fempol.errors import InputError, SolverError
from fempol.fields import Array, Field, place
from fempol.fitting.data.measurements import Measurements
from fempol.fitting.data.noise import rms
from fempol.mesh import Mesh
from fempol.model import Model
from fempol.shapes import Cell, MovingCell

from .imaging import Imaging
from .microscope import Microscope
from .solver import Case, Discretisation, Run, ladders
from .start import FirstFrame, GivenState
from .view import Densities, View

log = logging.getLogger(__name__)

FARTHEST = 0.15  # A point further from the membrane than this share of the radius is a mistake.
# A discretisation this close to the finest, as a share of the brightness, has derivatives that are
# good enough for the search and for standard errors.
CLOSE = 0.025
# The search uses linear elements, which survive any cap. It halves the coarsest mesh if that leaves
# at most this many nodes, where a run's time is still mostly Python's own.
SEARCH_NODES = 700
# The step of the difference quotients that give the derivatives of the start and of the equations.
# It is far above the tolerance of the iterative solves on a moving mesh.
STEP = 3e-4
REMEMBERED_RUNS, REMEMBERED_EXPERIMENTS = 12, 32


class Resolution(NamedTuple):
    """How a cheap discretisation stands in for a fine one near some trial.

    Attributes:
        rung: The number of the cheap discretisation.
        correction: What must be added to its values, to get those of the fine one.
        error: The estimated error of the corrected values, or None if there is no estimate.
    """

    rung: int
    correction: Array | float = 0.0
    error: Array | None = None


class Experiment:
    """Predicts one cell's measurements.

    A trial is an array with the logarithm of a factor on each of the parameters in `names`, then
    the unknowns of the start, then the microscope's settings. An experiment changes only by what
    it remembers, so a copy in another process gives the same answers.

    Attributes:
        of_run: How many of a trial's first entries decide the run.
        search_rung: The number of the discretisation on which the search is made.
    """

    def __init__(
        self,
        cell: Cell | Mesh | MovingCell,
        model: Model,
        data: Measurements,
        mass: float,
        names: list[str],
        given: tuple[Field, Field] | None,
        imaging: Imaging,
    ) -> None:
        """`given` is ρ and μ at t = 0. Without it, the run starts from the first frame."""
        self._arguments, self._token = (
            (cell, model, data, mass, names, given, imaging),
            uuid.uuid4(),
        )
        self.data, self.names, self.mass, self._model = data, names, mass, model
        if given and data.t[0] < 0:
            raise InputError(
                f"the first frame is at t = {data.t[0]:g}, before rho0, which is the state at t = 0"
            )
        self._ladders = ladders(cell, 0 if given else data.t[0], data.t)
        self._rungs = list(dict.fromkeys(rung for ladder in self._ladders for rung in ladder))
        coarsest = self._rungs[0]
        _check_points(data, coarsest)
        self._start: GivenState | FirstFrame = (
            GivenState(coarsest, model, *given)
            if given
            else FirstFrame(self._fine_enough(), model, mass, data.points[0], data.band.values)
        )
        space = coarsest.first_space
        typical = mass / (2 * space.lengths.sum() if model.exchange else space.volumes.sum())
        self.microscope = Microscope(data, imaging, space.grid.radius, typical, model.exchange)
        self.of_run = len(names) + self._start.size
        halved = self._ladders[-1][1]
        self.search_rung = self._rungs.index(halved) if halved.size <= SEARCH_NODES else 0
        self._views: dict[int, View] = {}
        self._runs: dict[tuple[int, bytes], Run] = {}
        self._derivatives: tuple[tuple[int, bytes], Densities] | None = None  # the last ones

    def __reduce__(self) -> tuple[Any, ...]:
        return _revived, (self._token, self._arguments)

    def _fine_enough(self) -> Discretisation:
        """The first discretisation whose membrane can hold what a frame shows."""
        found, wanted = self._rungs[0], min(self.data.points.shape[1], 100)
        for rung in self._ladders[0]:
            with suppress(SolverError):
                enough, found = len(rung.first_space.lengths) >= wanted, rung
                if enough:
                    break
        return found

    def _case(self, trial: Array, rung: int) -> Case:
        factors = dict(zip(self.names, np.exp(trial).tolist(), strict=False))
        mass, model = self.mass * factors.pop("mass", 1), self._model
        numbers = vars(model) | dict(model.parameters)
        changes = {name: numbers[name] * factor for name, factor in factors.items() if factor != 1}
        fields = self._start.fields(self._rungs[rung], trial[len(self.names) : self.of_run])
        return Case(model.replace(**changes) if changes else model, mass, *fields)

    def _run(self, trial: Array, rung: int) -> Run:
        if (run := self._runs.get(key := (rung, trial[: self.of_run].tobytes()))) is None:
            run = self._rungs[rung].run(self._case(trial, rung))
            self._runs = dict(list(self._runs.items())[-REMEMBERED_RUNS:]) | {key: run}
        return run

    def _view(self, rung: int) -> View:
        if rung not in self._views:
            places = self.data.points, self.data.samples
            self._views[rung] = View(
                self._rungs[rung].spaces, *places, self.microscope.light_shapes
            )
        return self._views[rung]

    def imager(self, trial: Array, rung: int) -> Callable[[Array], Array]:
        """Solves the model, and returns the function from the microscope's settings to values."""
        view, frames = self._view(rung), self._run(trial, rung).frames
        return self.microscope.imager(view, view.densities(frames, self._model.exchange))

    def values(self, trial: Array, rung: int) -> Array:
        """The predicted values. Raises SolverError if the model cannot be solved."""
        return self.imager(trial, rung)(trial[self.of_run :])

    def whole_band(self, trial: Array, rung: int) -> Array:
        """The predicted band by frame and point, also where the data are missing."""
        view, frames = self._view(rung), self._run(trial, rung).frames
        densities = view.densities(frames, self._model.exchange)
        return self.microscope.band(view, densities, trial[self.of_run :])

    def jacobian(self, trial: Array, rung: int) -> Array:
        """The derivatives of the predicted values by each entry of the trial."""
        view, settings = self._view(rung), trial[self.of_run :]
        key, derivatives = (rung, trial[: self.of_run].tobytes()), self._derivatives
        if derivatives is None or derivatives[0] != key:
            units = np.eye(self.of_run, len(trial))
            nearby = [self._case(trial + STEP * unit, rung) for unit in units]
            frames = self._rungs[rung].sensitivities(self._run(trial, rung), nearby, STEP)
            self._derivatives = derivatives = key, view.densities(frames, self._model.exchange)
        by_run = self.microscope.by_run(view, derivatives[1], settings)
        return np.hstack([by_run, self.microscope.by_settings(self.imager(trial, rung), settings)])

    def resolution(self, trial: Array, allowed: Array) -> Resolution:
        """Refines until the values' errors are within `allowed` in the mean square, if it can."""
        best, least = Resolution(self.search_rung), math.inf
        for ladder in self._ladders:
            for k, (coarse, fine) in enumerate(pairwise(ladder)):
                below, above = (self._attempt(trial, each) for each in (coarse, fine))
                if below is None or above is None:
                    continue
                values, error = fine.improved(coarse, below, above)
                excess = rms(error / allowed)
                log.info("%s: the mesh's error is %.2g times what is allowed", fine, excess)
                if excess < least:
                    least, best = excess, self._stand_in(trial, ladder[: k + 2], values, error)
                if excess <= 1:
                    return best
        return best

    def _attempt(self, trial: Array, rung: Discretisation) -> Array | None:
        try:
            return self.values(trial, self._rungs.index(rung))
        except SolverError as failure:
            log.debug("%s failed: %s", rung, failure)
            return None

    def _stand_in(
        self, trial: Array, rungs: list[Discretisation], values: Array, error: Array
    ) -> Resolution:
        """Takes the first of the rungs that is close to `values`, beside the model's own misfit."""
        close = max(CLOSE * rms(values), rms(values - self.data.values) / 2)
        for rung in rungs:
            own = self._attempt(trial, rung)
            if own is not None and (rms(own - values) < close or rung is rungs[-1]):
                return Resolution(self._rungs.index(rung), values - own, error)
        raise AssertionError("the last rung has been solved")

    @cached_property
    def arcs(self) -> tuple[Array, float | None] | None:
        """How far along a planar cell's membrane each point lies, and the length of a closed one.

        On a moving cell, both are those of the first frame.
        """
        if self.data.dimension != 2:
            return None
        membrane = self._rungs[0].spaces[0].membrane
        facet, s, _ = membrane.nearest(self.data.points[0])
        distances = np.cumsum(membrane.sizes)[facet] - (1 - s) * membrane.sizes[facet]
        closed = len(membrane.facets) == len(membrane.nodes)
        return distances, float(membrane.sizes.sum()) if closed else None


_REVIVED: dict[uuid.UUID, Experiment] = {}


def _revived(token: uuid.UUID, arguments: tuple[Any, ...]) -> Experiment:
    """Unpickles an experiment. A worker keeps its copy, with the meshes and runs that it made."""
    if (found := _REVIVED.get(token)) is None:
        found = _REVIVED[token] = Experiment(*arguments)
        for old in list(_REVIVED)[:-REMEMBERED_EXPERIMENTS]:
            _REVIVED.pop(old, None)
    return found


def _check_points(data: Measurements, coarsest: Discretisation) -> None:
    grid = coarsest.first_space.grid
    if not grid.membrane.has_extent:
        raise InputError("the half-line's membrane is a single point, so it has no kymograph")
    if data.dimension != grid.dimension:
        raise InputError(
            f"the points have {data.dimension} coordinates, but the cell has {grid.dimension} "
            "dimensions"
        )
    limit, points_move = FARTHEST * grid.radius, data.kymograph.points.ndim == 3
    for k in range(len(data.t) if points_move or coarsest.moves else 1):
        points = data.points[k]
        distances = np.linalg.norm(coarsest.spaces[k].membrane.nearest(points)[2], axis=1)
        if not (far := distances > limit).any():
            continue
        advice = (
            "Check that they are x, y in the cell's own units, which are not pixels once it is "
            "scaled or normalised"
        )
        if k:
            advice = f"That is at t = {data.t[k]:g}; the cell and the points must move together"
        raise InputError(
            f"{far.sum()} of the kymograph's {len(far)} points lie far from the membrane: "
            f"{place(points[distances.argmax()])} is {distances.max():.3g} from it, and the "
            f"limit is {limit:.3g}. {advice}"
        )
