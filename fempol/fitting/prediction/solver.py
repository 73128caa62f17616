"""All that the fit asks of the solver: runs on ever finer meshes, and their derivatives.

No other module of the fit uses the equations or the stepper. A run here skips all that `simulate`
does besides stepping, such as looking for caps, since a fit makes hundreds of runs.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import spsolve

from fempol.errors import InputError, SolverError
from fempol.fem.algebra.matrices import diagonal
from fempol.fem.elements.space import Space
from fempol.fem.system.equations import Equations, space_on
from fempol.fem.system.jacobian import Jacobian, pivoting
from fempol.fields import Array, Field
from fempol.mesh import Mesh, grid_of
from fempol.mesh.adapting.refinement import refined
from fempol.model import Model
from fempol.shapes import Cell, MovingCell
from fempol.shapes.cell import radius_of
from fempol.transient.bdf import BDF
from fempol.transient.forcing import Forcing
from fempol.transient.initial import InitialData
from fempol.transient.time_loop import FEWEST_STEPS

from .sensitivities import Tangent, chosen_steps

COARSEST = 1 / 4  # of the cell's radius: the size of the elements on which the search begins
# Halvings of the mesh, and the order. On a real outline, halving gains more than a higher order.
CURVED = ((0, 1), *((halvings, 2) for halvings in range(4)))
LINEAR = tuple((halvings, 1) for halvings in range(5))
MOST_CURVED, MOST_LINEAR = 60_000, 15_000  # nodes, about a minute's run; a collapse takes longer
RTOL = 5e-5  # on the lowest rung. It halves with each, so that a comparison sees this error too.
MOST_STEPS = 3000  # A stretch that needs more is a collapse that no fit could wait for.
UNDERSHOOT = 0.05  # Curved elements have failed once μ falls below zero by this share of its peak.


class Case(NamedTuple):
    """What one run solves. ρ and μ are at the first mesh's nodes, up to a common factor."""

    model: Model
    mass: float
    rho: Array
    mu: Array


class Stretch(NamedTuple):
    """The steps of a part of a run in which no rate jumps."""

    times: Array
    states: list[Array]


@dataclass(frozen=True, eq=False)
class Run:
    """`frames` has ρ and μ at each frame's time, each as one column."""

    case: Case
    stretches: list[Stretch]
    frames: list[tuple[Array, Array]]


class Discretisation:
    """A mesh, an order and a tolerance, for runs from the time `begin` through the frames `t`."""

    moves = False

    def __init__(
        self, mesh: Mesh, halvings: int, order: int, rtol: float, begin: float, t: Array
    ) -> None:
        self._coarse, self._halvings, self.order, self._rtol = mesh, halvings, order, rtol
        self.begin, self._t, grid = begin, t, grid_of(mesh)
        self.size = len(grid.points) * (2**halvings * order) ** grid.dimension  # roughly

    def __str__(self) -> str:
        return f"order {self.order} on about {self.size:,} nodes"

    @cached_property
    def first_space(self) -> Space:
        """The elements at the time `begin`."""
        grid = grid_of(self._coarse)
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
        """The elements at each frame."""
        return [self.first_space] * len(self._t)

    def equations(self, model: Model) -> Equations:
        space = self.first_space
        return Equations(Mesh(space.grid), model, self.order, quiet=True, space=space)

    def improved(self, coarser: "Discretisation", below: Array, own: Array) -> tuple[Array, Array]:
        """The best values from these and a coarser discretisation's, and their estimated error.

        Linear elements converge at second order, so they are extrapolated. Of any other pair we
        only assume that the finer has at most a third of the coarser's error.
        """
        change = own - below
        return (
            (own + change / 3, change / 3)
            if self.order == coarser.order == 1
            else (own, change / 2)
        )

    def run(self, case: Case) -> Run:
        """Raises SolverError if the run fails, or if these parameters make a rate negative."""
        try:
            equations = self.equations(case.model)
            y = _state(equations, case)
            stretches: list[Stretch] = []
            frames = [_columns(equations, y[:, None])] * int(self._t[0] <= self.begin)
            forcing, t = Forcing(equations, y, self._t[-1], ()), self.begin
            while t < self._t[-1]:
                stop = forcing.next_stop(t, self._t[-1])
                stretches.append(self._stepped(equations, forcing, t, y, stop, frames))
                t, y = stop, stretches[-1].states[-1]
        except InputError as error:
            raise SolverError(str(error)) from error
        return Run(case, stretches, frames)

    def _stepped(
        self,
        equations: Equations,
        forcing: Forcing,
        t: float,
        y: Array,
        stop: float,
        frames: list[tuple[Array, Array]],
    ) -> Stretch:
        """Steps from t to `stop`, and adds the frames that it passes to `frames`."""
        longest = min((self._t[-1] - self.begin) / FEWEST_STEPS, stop - t)
        stepper, times, states = BDF(equations, t, y, self._rtol, longest), [t], [y]
        while stepper.t < stop:
            stepper.max_step = min(longest, forcing.longest_step(stepper.t))
            stepper.step(stop)
            mu = equations.mu(stepper.y)
            if stepper.steps > MOST_STEPS or mu.min() < -UNDERSHOOT * mu.max():
                raise SolverError(f"at t = {stepper.t:.4g} the cap became too sharp for the mesh")
            for due in self._t[len(frames) : np.searchsorted(self._t, stepper.t, side="right")]:
                state = stepper.within_last_step((due - times[-1]) / (stepper.t - times[-1]))
                frames.append(_columns(equations, state[:, None]))
            times.append(stepper.t)
            states.append(stepper.y)
        return Stretch(np.array(times), states)

    def sensitivities(self, run: Run, nearby: list[Case], step: float) -> list[tuple[Array, Array]]:
        """The derivatives of each frame's ρ and μ, with a column for each case `step` away."""
        equations = self.equations(run.case.model)
        y = run.stretches[0].states[0]
        columns = np.column_stack([(_state(equations, case) - y) / step for case in nearby])
        varied = {
            k: self.equations(case.model)
            for k, case in enumerate(nearby)
            if case.model is not run.case.model and case.model != run.case.model
        }
        frames = [_columns(equations, columns)] * int(self._t[0] <= self.begin)
        for stretch in run.stretches:
            tangent = Tangent(stretch.times[0], columns)
            for t, columns in self._followed(equations, varied, step, stretch, tangent):  # noqa: B007
                for due in self._t[len(frames) : np.searchsorted(self._t, t, side="right")]:
                    frames.append(_columns(equations, tangent.at(due)))
        return frames

    def _followed(
        self,
        equations: Equations,
        varied: dict[int, Equations],
        step: float,
        stretch: Stretch,
        tangent: Tangent,
    ) -> Iterator[tuple[float, Array]]:
        """Advances the tangent along the stretch, and gives it after each step."""
        factoriser = pivoting(equations)
        for k in chosen_steps(stretch.times, self._t[-1] - self.begin):
            t, y = stretch.times[k], stretch.states[k]
            for each in (equations, *varied.values()):
                each.set_time(t - 1e-9 * (t - stretch.times[k - 1]), y)  # before any jump at t
            gamma, past = tangent.prepared(t)
            load, here = equations.mass @ past / gamma, equations.rhs(y)
            for column, other in varied.items():
                load[:, column] += (other.rhs(y) - here) / step
            try:
                solve = Jacobian(equations, y, factoriser).minus(equations.mass / gamma)
            except np.linalg.LinAlgError as error:
                raise SolverError(
                    f"the sensitivities have a singular step at t = {t:.4g}"
                ) from error
            tangent.add(t, columns := -solve(load))
            yield t, columns


def _state(equations: Equations, case: Case) -> Array:
    y = equations.join(case.rho, case.mu)
    return y * (case.mass / (equations.weights @ y))


def _columns(equations: Equations, y: Array) -> tuple[Array, Array]:
    return equations.rho(y), y[equations.pool]


def ladders(cell: Cell | Mesh | MovingCell, begin: float, t: Array) -> list[list[Discretisation]]:
    """Quadratic elements on ever finer meshes; and for a collapse, linear ones."""
    if isinstance(cell, MovingCell):
        raise InputError("a fit needs a still cell")
    mesh = cell.mesh(COARSEST * radius_of(cell)) if isinstance(cell, Cell) else cell
    lowest, found = Discretisation(mesh, 0, 1, RTOL, begin, t), []
    for steps, most in ((CURVED, MOST_CURVED), (LINEAR, MOST_LINEAR)):
        rungs = [
            Discretisation(mesh, *steps[k], RTOL / 2**k, begin, t) for k in range(1, len(steps))
        ]
        found.append([lowest, rungs[0], *(rung for rung in rungs[1:] if rung.size <= most)])
    return found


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
    tie = diagonal(space.stiffness.diagonal() * (np.arange(space.size) == 0))
    layer = spsolve((space.stiffness + tie).tocsc(), space.transport(np.ones(space.size), drift))
    return layer / (np.ptp(layer) or 1)
