"""All that the fit asks of the solver: runs on ever finer meshes, and their derivatives.

No other module of the fit uses the equations or the stepper. A run here skips all that `simulate`
does besides stepping, such as looking for caps, since a fit makes hundreds of runs.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import spsolve

from fempol.errors import InputError, SolverError
from fempol.fem.elements.linear import Linear
from fempol.fem.elements.space import Space
from fempol.fem.system.equations import Equations, space_on
from fempol.fem.system.jacobian import Jacobian, pivoting
from fempol.fields import Array, Field
from fempol.mesh import Grid, Mesh, grid_of
from fempol.mesh.adapting.refinement import refined
from fempol.mesh.adapting.supports import InCytoplasm, OnMembrane
from fempol.model import Model
from fempol.moving.equations import MovingEquations
from fempol.moving.law import Sizes
from fempol.moving.measured import Measured
from fempol.shapes import Cell, MovingCell
from fempol.shapes.cell import radius_of
from fempol.shapes.moving.moving_cell import track_of
from fempol.transient.bdf import BDF
from fempol.transient.forcing import Forcing
from fempol.transient.initial import InitialData
from fempol.transient.time_loop import FEWEST_STEPS

from .sensitivities import MOVING, STILL, Projection, Tangent

COARSEST = 1 / 4  # of the cell's radius: the size of the coarsest mesh's elements
HALVINGS = 4  # of the coarsest mesh, at most
# The most nodes of each kind of discretisation, at which a run takes about a minute.
MOST_CURVED, MOST_LINEAR, MOST_MOVING = 60_000, 15_000, 10_000
RTOL = 5e-5  # on the lowest rung. It halves with each, so that a comparison sees this error too.
MOVING_RTOL = 3e-4  # This halves the steps through a jerky film, and stays far under its noise.
MOST_STEPS = 3000  # A run that needs more between two frames is a collapse too slow to fit.
UNDERSHOOT = 0.05  # Curved elements have failed once μ falls below zero by this share of its peak.

Frames = list[tuple[Array, Array]]
"""ρ and μ at each frame's time, by node and column."""


class Case(NamedTuple):
    """What one run solves. ρ and μ are at the first mesh's nodes, up to a common factor."""

    model: Model
    mass: float
    rho: Array
    mu: Array


class Stretch(NamedTuple):
    """The steps of a part of one segment, in which no rate jumps."""

    segment: int
    times: Array
    states: list[Array]


@dataclass(frozen=True, eq=False)
class Run:
    case: Case
    stretches: list[Stretch]
    frames: Frames


class Discretisation(ABC):
    """Meshes, an order and a tolerance, for runs from the time `begin` through the frames `t`.

    Attributes:
        size: About the number of nodes.
    """

    moves: bool
    size: int

    def __init__(self, order: int, rtol: float, begin: float, t: Array) -> None:
        self.order, self._rtol, self.begin, self._t = order, rtol, begin, t

    def __str__(self) -> str:
        return f"order {self.order} on about {self.size:,} nodes"

    @property
    @abstractmethod
    def first_space(self) -> Space:
        """The elements at the time `begin`."""

    @property
    @abstractmethod
    def spaces(self) -> list[Space]:
        """The elements at each frame."""

    @abstractmethod
    def _system(self, model: Model, segment: int) -> Any:
        """What the stepper solves during a segment."""

    def _limits(self, segment: int, t: float) -> tuple[float, float]:
        """When the segment ends, and the longest step from t that its motion allows."""
        return np.inf, np.inf

    def _remeshed(self, segment: int, columns: Array, y: Array) -> Array:
        """The derivatives of the segment before, on the mesh of this one, which starts from y."""
        return columns

    def equations(self, model: Model) -> Equations:
        """Those of the cell as it is at the time `begin`, held still."""
        space = self.first_space
        return Equations(Mesh(space.grid), model, self.order, quiet=True, space=space)

    def improved(self, coarser: "Discretisation", below: Array, own: Array) -> tuple[Array, Array]:
        """The best values from these and a coarser discretisation's, and their estimated error.

        Halving the mesh gains at least a factor of four. For linear elements it gains just that, so
        they are extrapolated. Raising the order is only taken to gain a factor of three.
        """
        change = own - below
        if self.order != coarser.order:
            return own, change / 2
        return own + change / 3 * (self.order == 1), change / 3

    def run(self, case: Case) -> Run:
        """Raises SolverError if the run fails, or if these parameters make a rate negative."""
        try:
            return self._run(case)
        except InputError as error:
            raise SolverError(str(error)) from error

    def _run(self, case: Case) -> Run:
        system, segment, t, end = self._system(case.model, 0), 0, self.begin, self._t[-1]
        y = _state(_equations(system), case)
        forcing = Forcing(_equations(system), y, end, ())
        run = Run(case, [], [_fields(system, y[:, None])] * int(self._t[0] <= t))
        while t < end:
            if t >= self._limits(segment, t)[0]:
                segment += 1
                system, old = self._system(case.model, segment), system
                y = system.taken_over(old, y)
            stop = min(forcing.next_stop(t, end), self._limits(segment, t)[0])
            self._step(run, system, forcing, segment, t, y, stop)
            t, y = stop, run.stretches[-1].states[-1]
        return run

    def _step(
        self, run: Run, system: Any, forcing: Forcing, segment: int, t: float, y: Array, stop: float
    ) -> None:
        """Steps from t to `stop`, and adds that stretch and its frames to the run."""
        longest = min((self._t[-1] - self.begin) / FEWEST_STEPS, stop - t)
        stepper, times, states = BDF(system, t, y, self._rtol, longest), [t], [y]
        steps_at_frame = 0
        while (t := stepper.t) < stop:
            stepper.max_step = min(longest, forcing.longest_step(t), self._limits(segment, t)[1])
            stepper.step(stop)
            mu = _equations(system).mu(stepper.y)
            if stepper.steps - steps_at_frame > MOST_STEPS or mu.min() < -UNDERSHOOT * mu.max():
                raise SolverError(f"at t = {stepper.t:.4g} the cap became too sharp for the mesh")
            for due in self._due(run.frames, stepper.t):
                state = stepper.within_last_step((due - t) / (stepper.t - t))
                run.frames.append(_fields(system, state[:, None]))
                steps_at_frame = stepper.steps
            times.append(stepper.t)
            states.append(stepper.y)
        run.stretches.append(Stretch(segment, np.array(times), states))

    def _due(self, frames: Frames, t: float) -> Array:
        """The times up to t that are not yet among the frames."""
        return self._t[len(frames) : np.searchsorted(self._t, t, side="right")]

    def sensitivities(self, run: Run, nearby: list[Case], step: float) -> Frames:
        """The derivatives of the run's frames, with a column for each case that is `step` away."""
        model, segment = run.case.model, 0
        system, y = self._system(model, 0), run.stretches[0].states[0]
        columns = np.column_stack([(_state(_equations(system), c) - y) / step for c in nearby])
        frames = [_fields(system, columns)] * int(self._t[0] <= self.begin)
        others = {k: case.model for k, case in enumerate(nearby) if case.model != model}
        for stretch in run.stretches:
            if stretch.segment != segment:
                segment, system = stretch.segment, self._system(model, stretch.segment)
                columns = self._remeshed(segment, columns, stretch.states[0])
            varied = {k: _equations(self._system(other, segment)) for k, other in others.items()}
            columns = self._follow(stretch, system, varied, step, columns, frames)
        return frames

    def _follow(
        self,
        stretch: Stretch,
        system: Any,
        varied: dict[int, Equations],
        step: float,
        columns: Array,
        frames: Frames,
    ) -> Array:
        """Takes the derivatives along a stretch, adds those of its frames, and returns the last.

        `varied` has the equations of the nearby models, by their column.
        """
        equations, times, pace = _equations(system), stretch.times, MOVING if self.moves else STILL
        tangent, factoriser = (
            Tangent(pace.order, times[0], columns, equations.mass),
            pivoting(equations),
        )
        for k in pace.steps(times, self._t[-1] - self.begin):
            t, y = times[k], stretch.states[k]
            system.set_time(t - 1e-9 * (t - times[k - 1]), y)  # just before any jump at t
            gamma, past = tangent.prepared(t)
            load, here = past / gamma, equations.rhs(y)
            for column, other in varied.items():
                _align(other, equations)
                load[:, column] += (other.rhs(y) - here) / step
            try:
                columns = -Jacobian(equations, y, factoriser).minus(equations.mass / gamma)(load)
            except np.linalg.LinAlgError as error:
                raise SolverError(f"the derivatives have a singular step at t = {t:.4g}") from error
            tangent.add(t, columns, equations.mass)
            frames += [_fields(system, tangent.at(due)) for due in self._due(frames, t)]
        return columns


class Still(Discretisation):
    """A mesh that is halved so many times. Its runs have one segment."""

    moves = False

    def __init__(self, mesh: Mesh, halvings: int, order: int, begin: float, t: Array) -> None:
        super().__init__(order, RTOL / 2 ** (halvings + order - 1), begin, t)
        self._coarse, self._halvings = grid_of(mesh), halvings
        self.size = len(self._coarse.points) * (2**halvings * order) ** self._coarse.dimension

    @cached_property
    def first_space(self) -> Space:
        grid = self._coarse
        for _ in range(self._halvings):
            grid = refined(grid)
        try:
            return space_on(grid, self.order)
        except InputError as error:
            if self.order == 1:
                raise
            raise SolverError(str(error)) from error  # too coarse to curve; a finer rung may do

    @property
    def spaces(self) -> list[Space]:
        return [self.first_space] * len(self._t)

    def _system(self, model: Model, segment: int) -> Equations:
        return self.equations(model)


class Moving(Discretisation):
    """Linear elements that follow a film. Its meshes are made once, and serve every run."""

    moves = True

    def __init__(self, film: MovingCell, halvings: int, begin: float, t: Array) -> None:
        super().__init__(1, MOVING_RTOL / 2**halvings, begin, t)
        cell = film.at(begin)
        size = COARSEST * radius_of(cell)
        self._track, self._sizes = track_of(film), Sizes(size / 2**halvings, size / 2**halvings)
        self.size = round(
            1.16 * cell.area / size**2 * 4**halvings + cell.perimeter / size * 2**halvings
        )

    @cached_property
    def _laws(self) -> list[Measured]:
        """The motion of each segment's mesh."""
        laws = [Measured.first(self._track, self._sizes, self.begin)]
        while laws[-1].until < self._t[-1]:
            laws.append(laws[-1].remeshed(laws[-1].until))
        return laws

    def _space_at(self, t: float) -> Space:
        law = next(law for law in self._laws if t <= law.until)
        return space_on(_grid_at(law, t), 1)

    @cached_property
    def first_space(self) -> Space:
        return self._space_at(self.begin)

    @cached_property
    def spaces(self) -> list[Space]:
        return [self._space_at(t) for t in self._t]

    def _system(self, model: Model, segment: int) -> MovingEquations:
        return MovingEquations(self._laws[segment], model)

    def _limits(self, segment: int, t: float) -> tuple[float, float]:
        return self._laws[segment].until, self._laws[segment].longest_step(t)

    @cached_property
    def _projections(self) -> list[tuple[int, Projection, Projection]]:
        """For each remeshing, the number of old nodes, and the projections of ρ and of μ."""
        found = []
        for old, new in pairwise(self._laws):
            grid = _grid_at(old, new.since)
            fields = (Projection(kind(grid), kind(new.grid)) for kind in (InCytoplasm, OnMembrane))
            found.append((len(grid.points), next(fields), next(fields)))
        return found

    def _remeshed(self, segment: int, columns: Array, y: Array) -> Array:
        old, of_rho, of_mu = self._projections[segment - 1]
        new = len(self._laws[segment].grid.points)
        rho = of_rho(columns[:old], y[:new])
        return rho if len(y) == new else np.vstack([rho, of_mu(columns[old:], y[new:])])


def _grid_at(law: Measured, t: float) -> Grid:
    return law.grid.moved(law.deformation.points(law.points(t)))


def _equations(system: Equations | MovingEquations) -> Equations:
    return system if isinstance(system, Equations) else system.equations


def _align(other: Equations, equations: Equations) -> None:
    """Gives another model's equations the time and the geometry of these."""
    other.set_time(equations.conditions.t)
    if isinstance(equations.space, Linear) and equations.conditions.flow is not None:
        other.place(equations.space, equations.conditions.flow)


def _state(equations: Equations, case: Case) -> Array:
    y = equations.join(case.rho, case.mu)
    return y * (case.mass / (equations.weights @ y))


def _fields(system: Any, y: Array) -> tuple[Array, Array]:
    return _equations(system).rho(y), y[_equations(system).pool]


def ladders(cell: Cell | Mesh | MovingCell, begin: float, t: Array) -> list[list[Discretisation]]:
    """Lists of ever finer discretisations, in the order in which to try them.

    A still cell has quadratic elements, and for a collapse linear ones. On a real outline, halving
    the mesh gains more than a still higher order would. A moving cell has only linear elements.
    """
    every = range(HALVINGS + 1)
    if isinstance(cell, MovingCell):
        return [_within([Moving(cell, k, begin, t) for k in every], MOST_MOVING)]
    mesh = cell.mesh(COARSEST * radius_of(cell)) if isinstance(cell, Cell) else cell
    linear, curved = ([Still(mesh, k, order, begin, t) for k in every] for order in (1, 2))
    return [_within([linear[0], *curved[:-1]], MOST_CURVED), _within([*linear], MOST_LINEAR)]


def _within(rungs: list[Discretisation], nodes: int) -> list[Discretisation]:
    """The rungs that are not too large. The first two stay, since an error needs a pair."""
    return rungs[:2] + [rung for rung in rungs[2:] if rung.size <= nodes]


def given_state(
    coarsest: Discretisation, model: Model, rho0: Field, mu0: Field
) -> Callable[[Discretisation], tuple[Array, Array]]:
    """A function that puts the user's initial data on the nodes of any discretisation."""
    data = InitialData(rho0, mu0).for_any_mesh(coarsest.first_space.grid, 1)

    def on(rung: Discretisation) -> tuple[Array, Array]:
        equations = rung.equations(model)
        y = np.maximum(data.on(equations), 0)  # a 0 may come over as −1e-17
        return equations.rho(y), equations.mu(y)

    return on


def share_at_rest(rung: Discretisation, model: Model, mass: float) -> float:
    """About the share of the markers that binding and release alone would hold on the membrane."""
    space = rung.first_space
    k_on, k_off = rung.equations(model).scales.mean_rates(mass / 2 / space.lengths.sum())
    bound, free = k_on * space.lengths.sum(), k_off * space.volumes.sum()
    return float(bound / (bound + free or 1))


def layer_shape(rung: Discretisation, model: Model, mu: Array) -> Array:
    """The shape of log ρ where diffusion balances the drift of this μ, with a range of 1."""
    equations, space = rung.equations(model), rung.first_space
    drift = equations.drift(equations.conditions.signal(mu, rung.begin) * mu)
    layer = spsolve(space.grounded_stiffness().tocsc(), space.transport(np.ones(space.size), drift))
    return layer / (np.ptp(layer) or 1)
