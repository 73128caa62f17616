"""`fit`: checks its arguments, and goes through the search, the polishing and the verdicts."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fempol.errors import InputError, positive, whole
from fempol.fields import Field
from fempol.formula import Formula
from fempol.mesh import Mesh
from fempol.model import Model, check_model
from fempol.progress import progress_bar
from fempol.shapes import Cell, MovingCell
from fempol.studies.parallel.executors import Workers
from fempol.threads import one_blas_thread

from .data.kymograph import Kymograph
from .data.measurements import Measurements
from .data.outlines import check_span
from .inference.checkpoint import Checkpoint
from .inference.findings import judged, unfitted
from .inference.polishing import polished
from .inference.problem import Problem
from .inference.search import search
from .inference.unknowns import Parameters
from .prediction.experiment import Experiment
from .prediction.imaging import Imaging
from .result import Fit

log = logging.getLogger(__name__)

AnyCell = Cell | Mesh | MovingCell


@one_blas_thread()
def fit(
    cell_or_mesh: AnyCell | Sequence[AnyCell],
    model: Model,
    data: Kymograph | Sequence[Kymograph],
    *,
    free: Iterable[str],
    mass: float | Sequence[float],
    rho0: Field | str | Sequence[Field | str | None] | None = None,
    mu0: Field | str | Sequence[Field | str] = 0,
    imaging: Imaging | Sequence[Imaging] | None = None,
    starts: int = 3,
    workers: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    checkpoint: str | Path | None = None,
    progress: bool | None = None,
) -> Fit:
    """Finds the parameters at which the model, seen through a microscope, is closest to the data.

    Args:
        cell_or_mesh: The cell, which may be a `MovingCell`, or a list of cells that share their
            parameters. A mesh is the coarsest that is used, so a cell is usually quicker.
        model: The first guess of the free parameters, and the values of the others.
        data: The kymograph, or a list with one for each cell.
        free: What to fit: names of the model's numbers or of its `parameters`, or "mass".
        mass: The total mass, or its first guess. With a list, each cell has its own.
        rho0: ρ at t = 0, as for `simulate`; for several cells, one for all or a list. By default
            the run starts from the first frame, and what that does not show is fitted too.
        mu0: μ at t = 0, if `rho0` is given.
        imaging: What is known of the microscope, for all cells or as a list. By default each
            cell's bleaching, background, glow and blur are fitted.
        starts: From how many points to descend: the guess, and others within a factor of four.
        workers: The number of local processes that share the starts and the cells.
        scheduler: Or the address of a Dask cluster for them.
        executor: Or any `concurrent.futures.Executor`.
        checkpoint: A file that keeps each finished start. The same fit resumes from it.
        progress: Whether to show a bar. By default long fits do, in a terminal or notebook.

    Raises:
        InputError: If an argument cannot be used, or the data do not belong to the cell.
        SolverError: If the model can be solved neither at the guess nor around it.

    >>> import fempol
    >>> cell, start = fempol.Cell(fempol.Circle(2)), {"mass": 15, "rho0": "1 + x / 3"}
    >>> run = fempol.simulate(cell.mesh(0.5), Model(k_off=0.5), t_end=2, order=2, **start)
    >>> data = Kymograph(run.t[::10], run.membrane_points, 100 * run.mu[::10])
    >>> round(fit(cell, Model(), data, free=["k_off"], starts=1, **start).values["k_off"], 1)
    0.5
    """
    check_model(model)
    if model.motion is not None:
        raise InputError(
            "a fit follows the measured outlines, so its model takes no motion; give a MovingCell"
        )
    starts, several = whole("starts", starts, 1), isinstance(data, list | tuple)
    if not (kymographs := list(data) if isinstance(data, list | tuple) else [data]):
        raise InputError("data must hold at least one Kymograph")
    count, crew = len(kymographs), Workers(workers, scheduler, executor)
    masses = [positive("mass", each) for each in _for_each("mass", mass, count)]
    parameters = Parameters(free, model, masses, own=count > 1 and _is_list(mass))
    cells = _for_each("cell_or_mesh", cell_or_mesh, count)
    rhos = _for_each("rho0", rho0, count) if several and not _is_nodal(rho0) else [rho0] * count
    mus = _for_each("mu0", mu0, count) if several and not _is_nodal(mu0) else [mu0] * count
    imagings = _for_each("imaging", imaging, count)

    experiments = []
    for k, arguments in enumerate(zip(cells, kymographs, masses, rhos, mus, imagings, strict=True)):
        try:
            experiments.append(_experiment(model, parameters.effective, *arguments))
        except InputError as error:
            raise InputError(f"cell {k}: {error}" if count > 1 else str(error)) from error.__cause__
    problem = Problem.rough(parameters, experiments)
    if all(each.data.is_uniform for each in experiments):
        return Fit(unfitted(problem))

    log.info("fitting %d parameters among %d unknowns", problem.count, len(problem.priors))
    finished = Checkpoint(checkpoint)
    with progress_bar(progress, starts + 2, "fitting") as bar, crew.kept() as crew:
        # A stage takes an unknown number of runs, so each moves the bar by a share of what is left.
        goals = list(range(1, starts + 3))
        problem = replace(problem, workers=crew, tick=lambda: bar.update((goals[0] - bar.n) / 15))
        rough = search(problem, starts, finished, lambda: bar.update(goals.pop(0) - bar.n))
        solution = polished(problem, rough[0])
        bar.update(goals.pop(0) - bar.n)
        return Fit(judged(solution, rough))


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


def _is_nodal(field: Any) -> bool:
    return isinstance(field, np.ndarray)


def _for_each(name: str, value: Any, count: int) -> list[Any]:
    """An argument that is one value for all cells, or a list, as a list."""
    if not _is_list(value):
        return [value] * count
    if len(value) != count:
        raise InputError(
            f"{name} has {len(value)} entries, but data has {count} kymograph{'s' * (count > 1)}"
        )
    return list(value)


def _experiment(
    model: Model,
    names: list[str],
    cell: Any,
    data: Any,
    mass: float,
    rho0: Any,
    mu0: Any,
    imaging: Any,
) -> Experiment:
    if not isinstance(data, Kymograph):
        raise InputError(f"data must be a Kymograph(t, points, values), not {type(data).__name__}")
    if not isinstance(cell, AnyCell):
        raise InputError(
            f"cell_or_mesh must be a Cell, a MovingCell or a Mesh, not {type(cell).__name__}"
        )
    if not isinstance(imaging, Imaging | None):
        raise InputError(f"imaging must be a fempol.Imaging, not {imaging!r:.60}")
    if rho0 is None and (callable(mu0) or isinstance(mu0, str) or np.any(mu0)):
        raise InputError("mu0 needs rho0; without rho0, the run starts from the first frame")
    if not isinstance(cell, Mesh) and (_is_list(rho0) or _is_list(mu0)):
        raise InputError("rho0 and mu0 must be numbers or functions; values at nodes need a Mesh")
    if isinstance(cell, MovingCell) and len(cell.t) == 1:
        cell = cell.at(0)
    if isinstance(cell, MovingCell):
        check_span(cell, data.t)
    given = None
    if rho0 is not None:
        given = _field("rho0", rho0, model, names), _field("mu0", mu0, model, names)
    return Experiment(cell, model, Measurements(data), mass, names, given, imaging or Imaging())


def _field(name: str, value: Any, model: Model, free: list[str]) -> Any:
    """Initial data, with any formula parsed."""
    value = Formula(value, model.parameters) if isinstance(value, str) else value
    if isinstance(value, Formula) and (used := sorted(value.names & set(free))):
        raise InputError(
            f"{name} uses {used[0]}, which is free, but a start that is given is held fixed. "
            "Leave out rho0 to have the start fitted"
        )
    return value
