"""From a rough minimum to the final one, with the measured noise and a mesh to suit it."""

import math
from contextlib import suppress

import numpy as np

from fempol.errors import SolverError
from fempol.fields import Array
from fempol.fitting.data.noise import rms
from fempol.fitting.prediction.experiment import Experiment

from .identifiability import DETERMINED, Uncertainty
from .least_squares import LeastSquares, Minimum

MESH_ERROR = 0.15  # of the noise, or of a misfit if that is larger
MESH_SHIFT = 0.4  # of a standard error: how far a finer mesh may move a parameter
NEGLIGIBLE_SHIFT = 1e-3  # relative
NEGLIGIBLE_MISFIT = 0.005  # of the brightness
SETTLED = 1.0  # the most that the cost may still fall, which is one standard error's worth
ROUNDS = 4  # of measuring the noise, choosing meshes and descending


def polished(problem: LeastSquares, rough: list[Minimum]) -> tuple[Minimum, Uncertainty]:
    """Descends with the noise that the residuals show, on meshes that are fine enough for it."""
    x, last = rough[0].x, None
    ceilings = dict.fromkeys(problem.experiments, math.inf)
    for each, trial in problem.trials(x):
        each.measure_noise(trial)
    for _ in range(ROUNDS):
        for each, trial in problem.trials(x):
            each.resolve(trial, min(_mesh_tolerance(each), ceilings[each]))
        levels = [(each.accurate, each.cheap) for each in problem.experiments]
        best = problem.descend(x)
        x, changes = best.x, []
        for each, trial in problem.trials(x):
            before = each.noise.weights
            each.measure_noise(trial)
            changes.append((each.noise.weights / before)[np.isfinite(each.data.values)])
        rows = np.concatenate([*changes, np.ones(len(x))])
        best = Minimum(x, rows * best.residuals, rows[:, None] * best.jacobian)
        uncertainty = Uncertainty(problem, best, rough)

        resolved = is_resolved(problem, best, uncertainty)
        weighed = rms(np.log(rows)) < 0.2 or any(map(is_poor, problem.experiments))
        if weighed and (levels == last or (resolved and is_settled(problem, best))):
            break
        if not resolved:
            ceilings = {each: each.mesh_error(trial) / 2 for each, trial in problem.trials(x)}
        last = levels
    return best, uncertainty


def _mesh_tolerance(each: Experiment) -> float:
    """A misfit, once it is large enough to count, must not be the mesh's."""
    tolerance = MESH_ERROR * max(each.noise.level, each.noise.misfit)
    return min(tolerance, each.noise.misfit / 3) if is_poor(each) else tolerance


def is_poor(each: Experiment) -> bool:
    return each.noise.misfit > NEGLIGIBLE_MISFIT


def is_settled(problem: LeastSquares, best: Minimum) -> bool:
    return best.remaining < SETTLED * problem.widening**2


def mesh_shifts(problem: LeastSquares, best: Minimum) -> Array:
    """How far the next finer meshes would move the logarithms."""
    with suppress(SolverError):
        change = problem.residuals(best.x, "finer") - problem.residuals(best.x)
        return best.step_for(change)[: problem.count]
    return np.full(problem.count, np.nan)


def is_resolved(problem: LeastSquares, best: Minimum, uncertainty: Uncertainty) -> bool:
    """Whether the mesh's error is small beside the noise, and beside each standard error."""
    trials = problem.trials(best.x)
    if any(each.mesh_error(trial) > _mesh_tolerance(each) for each, trial in trials):
        return False
    if any(map(is_poor, problem.experiments)):
        return True
    shifts = mesh_shifts(problem, best)
    return all(
        abs(weights @ shifts) <= max(MESH_SHIFT * error, NEGLIGIBLE_SHIFT)
        for _, weights in problem.parameters.quantities.values()
        if (error := uncertainty.error(weights)) <= DETERMINED
    )
