"""Runs in time: `simulate` and `resume`."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fempol.errors import InputError, positive, whole
from fempol.fem.system.equations import Equations
from fempol.fields import Field
from fempol.mesh import Grid, Mesh, grid_of
from fempol.mesh.adapting.refinement import refined
from fempol.model import Model, check_model, rate_of
from fempol.moving.driven import sizes_of
from fempol.moving.equations import MovingEquations
from fempol.results import Result, SteadyState
from fempol.results.contents.record import Checkpoint, Origin, Refinement, Setup
from fempol.results.steady import last_state
from fempol.results.storage import folder as storage
from fempol.results.storage.extension import extending, taking_up
from fempol.results.storage.models import check_functions, with_functions
from fempol.shapes import Cell, MovingCell
from fempol.shapes.moving.moving_cell import track_of
from fempol.shapes.moving.track import Track
from fempol.threads import one_blas_thread
from fempol.transient.frames import Dynamics
from fempol.transient.initial import InitialData
from fempol.transient.runs import Plan, begin, check_within_film, checked_rtol, reopened, restored
from fempol.transient.time_loop import integrate, refusing_unresolved

from .goal import starting_point
from .ladder import climb
from .levels import PlanarLevels
from .moving_levels import MovingLevels, check_can_move, first_coarseness, law_on
from .runner import Problem, Run
from .solid_levels import SolidLevels
from .survey import Survey

# The time stepping's tolerance on a mesh that is used as it is: well under a default mesh's error.
RTOL = 1e-4
# Its tolerance on the first level, as a share of the accuracy: the polarisation time is some ten
# times as sensitive as the state. It is never looser than LOOSEST_RTOL, at which steps still
# follow a growing instability.
FIRST_RTOL, LOOSEST_RTOL = 0.1, 0.003
# Python functions are stored as tables of at most about this many values, a megabyte or two.
TABLE_NODES = 100_000


@one_blas_thread()
def simulate(
    mesh: Cell | MovingCell | Mesh,
    model: Model,
    *,
    t_end: float | None = None,
    mass: float | None = None,
    rho0: Field | None = None,
    mu0: Field = 0,
    seed: int = 0,
    amplitude: float | None = None,
    start: Result | SteadyState | None = None,
    accuracy: float | None = None,
    max_nodes: int | None = None,
    order: int | None = None,
    rtol: float | None = None,
    t_eval: ArrayLike | None = None,
    switches: ArrayLike = (),
    stop: str | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> Result:
    """Solves the model from t = 0 to `t_end`, and finds whether, when and where the cell polarises.

    Args:
        mesh: A `Cell`, which is meshed as finely as `accuracy` needs, or a `Mesh`. A
            `MovingCell` is meshed like a cell, and followed through its film.
        model: The parameters.
        t_end: When to end. Only a `MovingCell` has a default, which is its last frame.
        mass: The total mass, to which `rho0` and `mu0` are scaled together.
        rho0: The initial ρ: a number, a formula, a function of the coordinate arrays, or a value
            for each node. The default is a smooth random field around 1.
        mu0: The initial μ, in the same forms.
        seed: Picks the random field, which is the same on every mesh of a cell.
        amplitude: The standard deviation of that field's logarithm; 0.3 by default.
        start: A result or steady state to go on from, in place of `rho0` and `mu0`. It may be on
            any mesh of the same cell.
        accuracy: The relative error wanted of the answers; for a position, relative to the cell's
            radius. The default is 0.01 for a `Cell`. A `Mesh` without it is used as it is.
        max_nodes: The refinement gives up rather than pass this many; by default at least 60,000.
        order: That of the elements. 1 keeps densities non-negative and survives a collapse; 2 to 4
            are quicker to an accurate smooth solution. With `accuracy` fempol chooses by default,
            and otherwise it is 1.
        rtol: The relative tolerance of the time stepping; 1e-4 by default. With `accuracy` it is
            chosen, and this is an upper limit.
        t_eval: The times to save, by default 101 evenly spaced. They do not affect the steps.
            A run that ends early also saves its last state, and by default has about 50 to 100.
        switches: Times at which the signal jumps. Name those of a very short pulse.
        stop: "polarised" or "steady" ends the run as soon as it is.
        output: A folder that receives the run as it goes, for `load` and `resume`.
        overwrite: Whether to replace a run that `output` already holds.
        progress: Whether to show a bar. By default long runs do, in a terminal or notebook.

    Raises:
        InputError: If an argument cannot be used, or another process is writing to `output`.
        SolverError: If the run cannot go on. Its `result` holds the run so far.

    >>> import fempol
    >>> cell = fempol.Cell(fempol.Ellipse(3, 2))
    >>> result = simulate(cell, Model(), mass=45, t_end=30, stop="polarised", accuracy=0.1)
    >>> result.polarised, result.converged
    (True, True)
    """
    check_model(model)
    if t_end is None:
        if not isinstance(mesh, MovingCell):
            raise InputError("simulate needs t_end, the time at which to end")
        t_end = float(mesh.t[-1])
    plan, seed = Plan.given(t_end, t_eval, stop, switches), whole("seed", seed)
    rtol = None if rtol is None else checked_rtol(rtol)
    if start is not None and (
        rho0 is not None
        or amplitude is not None
        or callable(mu0)
        or isinstance(mu0, str)
        or np.any(mu0)
    ):
        raise InputError("give either start, or rho0 and mu0")
    track, coarser = None, 1.0
    if isinstance(mesh, MovingCell) or model.motion is not None:
        check_can_move(mesh, model, plan, order)
        coarser = first_coarseness(accuracy, model)
    if isinstance(mesh, MovingCell):
        track = track_of(mesh)
        mesh = mesh.at(0)
    folder = None if output is None else Path(output).absolute()
    with storage.locked(folder) if folder else nullcontext():
        if folder and not overwrite:
            storage.check_free(folder)
        first, goal = starting_point(mesh, model, accuracy, max_nodes, order, coarser)
        if start is None:
            initial = InitialData.given(
                grid_of(first), rho0, mu0, mass, seed, amplitude, model.parameters
            )
        else:
            initial = InitialData(mass=mass, state=last_state("start", start))
        if goal is None:
            dynamics = _on_given_mesh(first, model, order)
            started = begin(dynamics, initial, plan, rtol or RTOL, folder)
            return refusing_unresolved(integrate(dynamics, *started, folder, progress))

        if isinstance(mesh, Cell) and initial.has_arrays:
            raise InputError(
                "a Cell has no nodes yet, so rho0 and mu0 must be numbers or functions; for arrays "
                "of values, pass the Mesh that they are on"
            )
        initial = initial.for_any_mesh(grid_of(first), goal.order or 1)
        first_rtol = min(FIRST_RTOL * goal.accuracy * coarser**2, rtol or LOOSEST_RTOL)
        refinement = Refinement(goal.accuracy, goal.max_nodes, goal.order, first_rtol)
        grid = grid_of(first).unlayered
        survey = Survey(model, initial, grid, plan.t_end, refinement)
        if track is None and model.motion is None:  # a mesh that moves is not refined locally
            grid = survey.resolving(grid, goal.order or 1)
        origin = _origin(grid, model, initial)
        problem = Problem(model, initial, plan, origin, first.y_down, folder, progress, survey)
        return _climbed(problem, refinement, track)


def _on_given_mesh(mesh: Mesh, model: Model, order: int | None) -> Dynamics:
    """The equations on a mesh that is used as it is. If it moves, later ones are as fine."""
    if model.motion is None:
        return Equations(mesh, model, 1 if order is None else order)
    law = law_on(grid_of(mesh), sizes_of(grid_of(mesh)), model, None)
    return MovingEquations(law, model, mesh.y_down, quiet=False)


def _climbed(
    problem: Problem, refinement: Refinement, track: Track | None, stored: Run | None = None
) -> Result:
    """Refines a run to its accuracy, from the start or on from a `stored` level."""
    switches = tuple(sorted({*problem.plan.switches, *problem.survey.switches}))
    problem = replace(problem, plan=replace(problem.plan, switches=switches))
    refinement.remarks = refinement.remarks or problem.survey.remarks
    if track is not None or problem.model.motion is not None:
        return climb(MovingLevels(problem, refinement, track, stored), refinement)
    kind = SolidLevels if problem.origin.grid.dimension == 3 else PlanarLevels
    return climb(kind(problem, refinement, stored), refinement)


def _origin(grid: Grid, model: Model, initial: InitialData) -> Origin:
    """The first mesh and the data, from which a stored run can be refined afresh.

    Python functions cannot be stored, so they are tabulated, at as high an order as will fit.
    """
    order = grid.highest_order if len(grid.points) * 4**grid.dimension < TABLE_NODES else 2
    signal = rate_of(model, "signal").at(grid.nodes_of(order).membrane.points)(0.0, 0.0)
    # A solid's first mesh is too coarse for a table of order 2, its highest.
    finer = refined(grid) if grid.dimension == 3 and 64 * len(grid.points) < TABLE_NODES else grid
    return Origin(grid, initial.state or initial.fields(finer, order), signal, order)


@one_blas_thread()
def resume(
    folder: str | Path,
    t_end: float | None = None,
    *,
    k_on: Callable[..., ArrayLike] | None = None,
    k_off: Callable[..., ArrayLike] | None = None,
    signal: Callable[..., ArrayLike] | None = None,
    progress: bool | None = None,
) -> Result:
    """Goes on with a stored run from its last checkpoint, to its own end or to a new `t_end`.

    A longer run goes on saving at its old spacing, but adds at most 1,000 frames. If it has an
    accuracy, it is refined afresh from t = 0, since its error bars must hold at the new end; the
    folder keeps the old run until the new one is complete. A run that has ended is returned as it
    is, unless `t_end` lies further on.

    Args:
        folder: The run's `output`.
        t_end: A new end.
        k_on, k_off, signal: The run's own, if they were Python functions, which are not stored.
            Only a still cell's signal that depends on the place alone need not be given again.
        progress: As in `simulate`.

    >>> _ = simulate(Cell.annulus().mesh(0.5), Model(), mass=10, t_end=1, output="short_run")
    >>> float(resume("short_run", t_end=2).t[-1])
    2.0
    """
    folder = Path(folder).absolute()
    if not folder.is_dir():  # a lock would make its parents
        storage.check_run(folder)
    with storage.locked(folder), taking_up(folder, t_end) as folder:
        setup, checkpoint = storage.read(folder)
        stored = Result(storage.stored_run(folder, setup, checkpoint))
        setup = with_functions(setup, {"k_on": k_on, "k_off": k_off, "signal": signal})
        if setup.measured is not None and t_end is not None:
            check_within_film(positive("t_end", t_end), setup.measured["t"])
        if checkpoint.refinement is not None:
            return _refined_further(folder, setup, checkpoint, stored, t_end, progress)
        if not reopened(checkpoint, refusing_unresolved(stored).t, t_end):
            return stored
        check_functions(setup.model)
        dynamics = restored(setup, checkpoint, stored)
        return refusing_unresolved(integrate(dynamics, setup, checkpoint, folder, progress))


def _refined_further(
    folder: Path,
    setup: Setup,
    checkpoint: Checkpoint,
    stored: Result,
    t_end: float | None,
    progress: bool | None,
) -> Result:
    """`resume` for a run with an accuracy: on from its last level, or afresh for a new end."""
    refinement, origin, findings = checkpoint.refinement, setup.origin, checkpoint.findings
    assert refinement is not None and origin is not None
    ends = (None, checkpoint.t_end) if refinement.errors is None else (None, findings.time)
    if refinement.errors is not None and (t_end in ends or findings.status == "collided"):
        return refusing_unresolved(stored)
    check_functions(setup.model)
    # A level that ended early has saved that moment too, which is no part of the plan.
    saved = stored.t[: len(stored.t) - checkpoint.extra_frames]
    if t_end not in ends:
        reopened(checkpoint, saved, positive("t_end", t_end))
        refinement = replace(
            refinement, setbacks=0, history=[], errors=None, unsettled=[], remarks=[]
        )
    times = np.r_[saved, checkpoint.times]
    plan = Plan(checkpoint.t_end, times, checkpoint.stop, setup.switches, checkpoint.default_times)
    initial = InitialData(
        mass=setup.mass, state=origin.state, seed=setup.seed, amplitude=setup.amplitude
    )
    last = Run(setup, checkpoint, stored) if t_end in ends else None
    survey = Survey(setup.model, initial, origin.grid, plan.t_end, refinement)
    with nullcontext(folder) if last else extending(folder) as output:
        problem = Problem(
            setup.model, initial, plan, origin, setup.mesh.y_down, output, progress, survey
        )
        track = None if setup.measured is None else Track.from_arrays(setup.measured)
        return _climbed(problem, refinement, track, last)
