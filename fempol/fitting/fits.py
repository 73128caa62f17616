"""Fitting the model to kymographs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fempol.errors import InputError, positive, whole
from fempol.fields import Array, Field
from fempol.mesh import Mesh
from fempol.model import Model, check_model
from fempol.progress import progress_bar
from fempol.shapes import Cell
from fempol.shapes.cell import radius_of
from fempol.threads import one_blas_thread

from .data.kymograph import Kymograph
from .inference.identifiability import Uncertainty, Verdict
from .inference.least_squares import LeastSquares, Minimum
from .inference.polishing import is_poor, is_resolved, is_settled, mesh_shifts, polished
from .inference.unknowns import Parameters
from .prediction.experiment import Experiment
from .result import FLAT, POOR, UNRESOLVED, CellFit, Fit


@one_blas_thread()
def fit(
    cell_or_mesh: Cell | Mesh | Sequence[Cell | Mesh],
    model: Model,
    data: Kymograph | Sequence[Kymograph],
    *,
    free: Iterable[str],
    mass: float | Sequence[float],
    rho0: Field | Sequence[Field | None] | None = None,
    mu0: Field | Sequence[Field] = 0,
    starts: int = 3,
    progress: bool | None = None,
) -> Fit:
    """Finds the parameters at which μ, times an unknown brightness, is closest to a kymograph.

    Args:
        cell_or_mesh: The cell, or a list of cells that share their parameters. A mesh is the
            coarsest that is used, so a cell is usually quicker.
        model: The first guess of the free parameters, and the values of the others.
        data: The kymograph, or a list with one for each cell.
        free: What to fit: names of the model's numbers, or "mass".
        mass: The total mass, or its first guess. With a list, each cell has its own.
        rho0: ρ at t = 0, as for `simulate`; for several cells, one for all or a list. By default
            the run starts from the first frame, and what that does not show is fitted too.
        mu0: μ at t = 0, if `rho0` is given.
        starts: From how many points to descend: the guess, and others within a factor of four.
        progress: Whether to show a bar. By default long fits do, in a terminal or notebook.

    Raises:
        InputError: If an argument cannot be used, or the data do not belong to the cell.
        SolverError: If the model can be solved neither at the guess nor around it.
    """
    check_model(model)
    starts, several = whole("starts", starts, 1), isinstance(data, list | tuple)
    if not (kymographs := list(data) if isinstance(data, list | tuple) else [data]):
        raise InputError("data must hold at least one Kymograph")
    count = len(kymographs)
    masses = [positive("mass", each) for each in _for_each("mass", mass, count)]
    parameters = Parameters(free, model, masses, own=count > 1 and _is_list(mass))
    cells = _for_each("cell_or_mesh", cell_or_mesh, count)
    rhos = _for_each("rho0", rho0, count) if several and not _is_nodal(rho0) else [rho0] * count
    mus = _for_each("mu0", mu0, count) if several and not _is_nodal(mu0) else [mu0] * count

    experiments = []
    for k, arguments in enumerate(zip(cells, kymographs, masses, rhos, mus, strict=True)):
        try:
            experiments.append(_experiment(model, parameters.effective, *arguments))
        except InputError as error:
            raise InputError(f"cell {k}: {error}" if count > 1 else str(error)) from error.__cause__

    with progress_bar(progress, 2 * starts, "fitting") as bar:
        # A stage takes an unknown number of runs, so each moves the bar by a share of what is left.
        goals = [*range(1, starts + 1), 2 * starts]
        problem = LeastSquares(parameters, experiments, lambda: bar.update((goals[0] - bar.n) / 30))
        if all(each.is_flat for each in experiments):
            return _unfitted(problem)
        rough = problem.search(starts, lambda: bar.update(goals.pop(0) - bar.n))
        del goals[:-1]
        best, uncertainty = polished(problem, rough)
        return _judged(problem, best, uncertainty)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


def _is_nodal(field: Any) -> bool:
    return isinstance(field, np.ndarray)


def _for_each(name: str, value: Any, count: int) -> list[Any]:
    if not _is_list(value):
        return [value] * count
    if len(value) != count:
        raise InputError(
            f"{name} has {len(value)} entries, but data has {count} kymograph{'s' * (count > 1)}"
        )
    return list(value)


def _experiment(
    model: Model, names: list[str], cell: Any, data: Any, mass: float, rho0: Any, mu0: Any
) -> Experiment:
    if not isinstance(data, Kymograph):
        raise InputError(f"data must be a Kymograph(t, points, values), not {type(data).__name__}")
    if not isinstance(cell, Cell | Mesh):
        raise InputError(f"cell_or_mesh must be a Cell or a Mesh, not {type(cell).__name__}")
    if rho0 is None and (callable(mu0) or np.any(mu0)):
        raise InputError("mu0 needs rho0; without rho0, the run starts from the first frame")
    if isinstance(cell, Cell) and (_is_list(rho0) or _is_list(mu0)):
        raise InputError("rho0 and mu0 must be numbers or functions; values at nodes need a Mesh")
    mesh = cell.mesh(radius_of(cell) / 4) if isinstance(cell, Cell) else cell
    return Experiment(mesh, model, data, mass, names, None if rho0 is None else (rho0, mu0))


def _cell_fits(problem: LeastSquares, x: Array) -> list[CellFit]:
    cells, masses = [], problem.parameters.masses(x[: problem.count])
    for (each, trial), mass in zip(problem.trials(x), masses, strict=True):
        fitted = Kymograph(each.data.t, each.data.points, each.fitted(trial, each.accurate))
        brightness = each.brightness(each.density(trial, each.accurate)) / mass
        facts = each.noise, each.mesh_error(trial), is_poor(each)
        cells.append(CellFit(each.data, fitted, each.distances, mass, brightness, *facts))
    return cells


def _unfitted(problem: LeastSquares) -> Fit:
    """The first guess, for flat data. A search would only chase their noise into instabilities."""
    parameters, x = problem.parameters, np.zeros(len(problem.spreads))
    for each, trial in problem.trials(x):
        each.measure_noise(trial)
    verdicts = {name: (guess, math.inf, FLAT) for name, (guess, _) in parameters.quantities.items()}
    model, products = parameters.model(x[: problem.count]), list(parameters.products)
    return Fit(model, verdicts, products, _cell_fits(problem, x), resolved=False, settled=False)


def _judged(problem: LeastSquares, best: Minimum, uncertainty: Uncertainty) -> Fit:
    parameters, logarithms = problem.parameters, best.x[: problem.count]
    cells, shifts = _cell_fits(problem, best.x), np.nan_to_num(mesh_shifts(problem, best))
    objection = POOR if any(cell.poor for cell in cells) else None
    if any(c.mesh_error > (c.noise.misfit / 2 if c.poor else c.noise.level) for c in cells):
        objection = UNRESOLVED

    verdicts = {}
    for name, (guess, weights) in parameters.quantities.items():
        verdict = Verdict(math.inf, objection)
        if objection is None:
            verdict = uncertainty.verdict(weights, parameters.names)
        value, error = guess * math.exp(weights @ logarithms), verdict.error
        if math.isfinite(error):
            error = value * math.hypot(error, weights @ shifts)
        verdicts[name] = value, error, verdict.doubt
    resolved, settled = is_resolved(problem, best, uncertainty), is_settled(problem, best)
    model, products = parameters.model(logarithms), list(parameters.products)
    return Fit(model, verdicts, products, cells, resolved=resolved, settled=settled)
