"""One cell's kymograph, and the model's for trial values."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fempol.errors import InputError, SolverError
from fempol.fields import Array, Field, place
from fempol.fitting.data.kymograph import Kymograph
from fempol.fitting.data.noise import guessed_noise, measured_noise, rms
from fempol.mesh import Mesh, grid_of
from fempol.model import Model

from .discretisation import Discretisation, ladders
from .initial_state import FirstFrame, GivenState, starting_at

DRIVE = "drive"  # the product of χ, the signal's level and the mass
FARTHEST = 0.15  # of the cell's radius: how far from the membrane a point may lie
SLOPES = 0.04  # a discretisation this close to the accurate one serves for derivatives
FEWEST_REPEATS = 20  # values that follow two others at their point, from which the noise is told
REMEMBERED = 64  # runs, which is more than one set of derivatives takes


class Experiment:
    """A trial is an array: the logarithm of a factor on each of `names`, then the start's unknowns.

    Attributes:
        accurate: The discretisation that gives the residuals.
        finer: The one against which that is checked, once there is one.
        cheap: The one that gives the derivatives.
    """

    def __init__(
        self,
        mesh: Mesh,
        model: Model,
        data: Kymograph,
        mass: float,
        names: list[str],
        given: tuple[Field, Field] | None,
    ) -> None:
        self.data, self.names, self._mass = _checked(data, mesh), names, mass
        first = 0 if given else int(np.isfinite(data.values).any(axis=1).argmax())
        origin = 0 if given else data.t[first]
        if origin > data.t[first]:
            raise InputError(
                f"the first frame is at t = {data.t[0]:g}, before rho0, which is the state at t = 0"
            )
        self._model, self._t = starting_at(model, origin), data.t[first:] - origin
        self._ladders = list(ladders(mesh, self._model, data.points))
        self.accurate = self.cheap = self.finer = self._ladders[0][0]
        self.start = (
            GivenState(grid_of(mesh), *given)
            if given
            else FirstFrame(self._reference(), data.values[first:])
        )
        self.noise, self._seen = guessed_noise(data.values), np.isfinite(data.values)
        self._runs: dict[tuple[Discretisation, bytes], Array] = {}

    def _reference(self) -> Discretisation:
        """The first discretisation whose membrane can hold what a frame shows."""
        found = self.cheap
        for rung in self._ladders[0]:
            with suppress(SolverError):
                enough, found = len(rung.space.lengths) >= min(len(self.data.points), 100), rung
                if enough:
                    break
        return found

    def density(self, trial: Array, level: Discretisation) -> Array:
        """μ for each unit of mass, in the shape of the data. Raises SolverError if that fails."""
        if (key := (level, trial.tobytes())) not in self._runs:
            factors = dict(zip(self.names, np.exp(trial[: len(self.names)]), strict=True))
            mass = self._mass * factors.pop(DRIVE, 1)
            numbers = {name: getattr(self._model, name) * f for name, f in factors.items()}
            fields = self.start.fields(level, trial[len(self.names) :])
            mu = level.run(replace(self._model, **numbers), mass, *fields, self._t) / mass
            self._runs = dict(list(self._runs.items())[-REMEMBERED:])
            self._runs[key] = np.pad(mu, ((len(self.data.t) - len(mu), 0), (0, 0)), "edge")
        return self._runs[key]

    def brightness(self, density: Array) -> float:
        """The factor that fits this density best to the data."""
        weights, mu = self.noise.weights[self._seen] ** 2, density[self._seen]
        return float((weights * mu) @ self.data.values[self._seen] / (weights @ mu**2 or 1))

    def fitted(self, trial: Array, level: Discretisation) -> Array:
        density = self.density(trial, level)
        return self.brightness(density) * density

    def residuals(self, trial: Array, level: Discretisation) -> Array:
        """From the data to the model, in units of the noise."""
        return ((self.fitted(trial, level) - self.data.values) * self.noise.weights)[self._seen]

    def measure_noise(self, trial: Array) -> None:
        fitted = self.fitted(trial, self.accurate)
        self.noise = measured_noise(self.data.values, fitted, self.data.points)

    def difference(self, trial: Array, coarse: Discretisation, fine: Discretisation) -> float:
        """How far apart their kymographs are, as a share of the brightness."""
        try:
            step = self.fitted(trial, coarse) - self.fitted(trial, fine)
        except SolverError:
            return math.inf
        return rms(step[self._seen]) / rms(self.data.values)

    def mesh_error(self, trial: Array) -> float:
        """The error of the accurate discretisation, as a share of the brightness."""
        if self.finer is self.accurate:
            return math.inf
        return self.difference(trial, self.accurate, self.finer)

    def resolve(self, trial: Array, tolerance: float) -> None:
        """Takes the first discretisation that is within `tolerance` of the next, or the closest."""
        closest, rough = math.inf, max(SLOPES, self.noise.misfit)
        for ladder in self._ladders:
            for k, (coarse, fine) in enumerate(pairwise(ladder)):
                if (error := self.difference(trial, coarse, fine)) >= closest:
                    continue
                closest, self.accurate, self.finer = error, coarse, fine
                near = (each for each in ladder[:k] if self.difference(trial, each, coarse) < rough)
                self.cheap = next(near, coarse)
                if error <= tolerance:
                    return

    @property
    def distances(self) -> Array | None:
        """How far along the membrane each point lies, if the membrane is a curve."""
        if self.data.points.shape[1] != 2:
            return None
        membrane = self.accurate.space.membrane
        facet, s, _ = membrane.nearest(self.data.points)
        return np.cumsum(membrane.sizes)[facet] - (1 - s) * membrane.sizes[facet]

    @property
    def is_flat(self) -> bool:
        """Whether the data are a constant and noise."""
        values = self.data.values
        mean = np.full(values.shape, np.nanmean(values))
        return not measured_noise(values, mean, self.data.points).misfit


def _checked(data: Kymograph, mesh: Mesh) -> Kymograph:
    grid, seen = grid_of(mesh), np.isfinite(data.values)
    if not grid.membrane.has_extent:
        raise InputError("the half-line's membrane is a single point, so it has no kymograph")
    if (dimension := data.points.shape[1]) != grid.dimension:
        raise InputError(
            f"the points have {dimension} coordinates, but the cell has {grid.dimension} dimensions"
        )
    limit = FARTHEST * grid.radius
    distances = np.linalg.norm(grid.membrane.nearest(data.points)[2], axis=1)
    if (far := distances > limit).any():
        raise InputError(
            f"{far.sum()} of the kymograph's {len(far)} points lie far from the membrane: "
            f"{place(data.points[distances.argmax()])} is {distances.max():.3g} from it, and the "
            f"limit is {limit:.3g}. Check that they are x, y in the cell's own units, which are "
            "not pixels once it is scaled or normalised"
        )
    if (repeats := np.maximum(seen.sum(axis=0) - 2, 0).sum()) < FEWEST_REPEATS:
        raise InputError(
            f"the kymograph is too small to tell its noise: its {seen.any(axis=1).sum()} frames "
            f"have {repeats} values besides each point's first two, but need {FEWEST_REPEATS}"
        )
    if not np.nanmean(data.values) > 0:
        raise InputError(
            "the kymograph's mean brightness is not above zero; was too much background taken off?"
        )
    return data
