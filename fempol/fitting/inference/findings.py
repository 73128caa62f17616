"""What a fit found, as plain values that no longer need the solver."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fempol.estimate import Estimate
from fempol.fields import Array
from fempol.fitting.data.measurements import Measurements, Region
from fempol.fitting.data.noise import FLOOR, Noise, rms
from fempol.fitting.prediction.experiment import Experiment
from fempol.model import Model

from .descent import Point
from .identifiability import Judge, Verdict
from .polishing import Solution, is_poor
from .problem import Problem
from .uncertainty import Uncertainty

UNIFORM = "the kymograph is uniform, to within its noise"
POOR = "the model does not fit"
UNRESOLVED = "no mesh within reach resolves the model's cap"
STRAINED = "the model fits only through an unlikely microscope"

# A wrong model can pass for right if the image makes up the difference. A drift's sharp cap, under
# a huge blur that grows, looks like a pinned wave. In synthetic kymographs such fits pass this
# strain, and those of the true model do not.
MOST_STRAIN = 3


class Quantity(NamedTuple):
    value: float
    error: float
    doubt: str | None  # why the data do not determine it
    at_bound: bool = False


@dataclass(frozen=True, eq=False)
class CellFindings:
    """What a fit found for one cell.

    Attributes:
        fitted: The model's values in the band, by each of the kymograph's frames and points.
        arcs: As `Experiment.arcs` has them.
        image: Every unknown of the microscope. A known one has the error 0.
        fading: The share of the light that bleaching leaves in each fitted frame.
        measured_fading: The same as the whole cell's brightness shows it, if a film gave that.
        mesh_error: That of the band's values, as a share of the brightness.
        strain: As `Microscope.strain` gives it.
    """

    data: Measurements
    fitted: Array
    arcs: tuple[Array, float | None] | None
    mass: float
    brightness: float
    image: dict[str, Estimate]
    fading: Array
    measured_fading: Array | None
    noise: dict[Region, Noise]
    mesh_error: float
    strain: float

    @property
    def band_noise(self) -> Noise:
        return self.noise[self.data.band]

    @property
    def is_poor(self) -> bool:
        return is_poor(self.noise)


class Score(NamedTuple):
    """Akaike's information criterion, and what a comparison of two scores must allow for.

    Attributes:
        unknowns: The effective number of unknowns, twice which is a part of the criterion.
        dispersion: By how much shared noise and a faint pattern inflate differences of the rest.
    """

    aic: float
    unknowns: float
    dispersion: float


@dataclass(frozen=True, eq=False)
class Findings:
    """`objection` is the reason, if there is one, why nothing at all can be determined."""

    model: Model
    values: dict[str, Quantity]
    products: dict[str, Quantity]
    cells: list[CellFindings]
    score: Score
    objection: str | None
    resolved: bool
    settled: bool


def unfitted(problem: Problem) -> Findings:
    """The first guess, for uniform data. A search would only chase their noise."""
    minimum = problem.linearised(np.zeros(len(problem.priors)))
    pairs = zip(problem.experiments, problem.fitted(minimum.point), strict=True)
    solution = Solution(problem, minimum, [each.data.noise(fitted) for each, fitted in pairs])
    return _findings(solution, _cells(solution), None, UNIFORM)


def judged(solution: Solution, rough: list[Point]) -> Findings:
    cells = _cells(solution)
    objection = STRAINED if any(cell.strain > MOST_STRAIN for cell in cells) else None
    objection = POOR if solution.is_poor else objection
    for cell in cells:
        noise = cell.band_noise
        # Neither a misfit nor a good fit means anything if the mesh's error is of its size.
        if cell.mesh_error > (
            noise.misfit / 2 if noise.misfit > cell.data.band.poor else noise.size
        ):
            objection = UNRESOLVED
    return _findings(solution, cells, Judge(solution, rough), objection)


def _findings(
    solution: Solution, cells: list[CellFindings], judge: Judge | None, objection: str | None
) -> Findings:
    parameters, x = solution.problem.parameters, solution.x
    bounds = dict(zip(parameters.names, judge.bounds if judge else (), strict=False))
    quantities = {}
    for name, (guess, weights) in parameters.quantities.items():
        verdict = (
            judge.verdict(weights) if judge and not objection else Verdict(math.inf, objection)
        )
        value = float(guess * np.exp(weights @ x[: len(weights)]))
        # Two errors of the logarithm reach further up than down, and the bar must cover both.
        error = abs(value) * math.expm1(2 * verdict.error) / 2
        quantities[name] = Quantity(value, error, verdict.doubt, bool(bounds.get(name)))
    products = {name: quantities.pop(name) for name in parameters.products}
    fitted = judge is not None
    ending = fitted and solution.mesh_excess <= 1, fitted and solution.is_settled
    model = parameters.model(x)
    return Findings(model, quantities, products, cells, _score(solution), objection, *ending)


def _cells(solution: Solution) -> list[CellFindings]:
    problem, x, cells = solution.problem, solution.x, []
    errors = problem.trials(np.sqrt(solution.uncertainty.covariance.diagonal()))
    for each, trial, error, at, noise, mass, fitted in zip(
        problem.experiments,
        problem.trials(x),
        errors,
        problem.resolutions,
        solution.noises,
        problem.parameters.masses(x),
        problem.fitted(solution.minimum.point),
        strict=True,
    ):
        data, settings = each.data, trial[each.of_run :]
        numbers = each.microscope.numbers(settings)
        # A run that has the whole drive on χ keeps the first guess of the mass.
        ratio = 1 if "mass" in each.names else each.mass / mass
        mesh_error = math.inf
        if at.error is not None:
            mesh_error = rms(at.error[: data.band.seen.sum()]) / data.band.size
        cells.append(
            CellFindings(
                data,
                _band(each, trial, at.rung, at.correction),
                each.arcs,
                mass,
                each.microscope.brightness(numbers) * ratio,
                each.microscope.estimates(settings, error[each.of_run :]),
                fading := each.microscope.fading(numbers),
                _measured_fading(data, fitted, fading),
                noise,
                mesh_error,
                each.microscope.strain(settings),
            )
        )
    return cells


def _measured_fading(data: Measurements, fitted: Array, fading: Array) -> Array | None:
    """The whole cell's brightness over the model's without bleaching, where that is not dark."""
    for region, model in data.split(fitted):
        if region.name == "whole cell":
            bright = np.where(model > np.nanmax(model) / 3, model, np.nan)
            return fading * (region.values / bright)[:, 0]
    return None


def _band(each: Experiment, trial: Array, rung: int, correction: Array | float) -> Array:
    """The model's band, also where the data are missing. Frames before the first repeat it."""
    data, values = each.data, each.whole_band(trial, rung)
    values[data.band.seen] += (correction + 0 * data.values)[: data.band.seen.sum()]
    return np.pad(values, ((data.first, 0), (0, 0)), "edge")


def _score(solution: Solution) -> Score:
    """The criterion with weights from the data alone, so that all models share one likelihood.

    The scale of each region's noise is fitted, which makes its part n log(squares / n). The
    minimum for these weights is one linear step from the fit's own.
    """
    experiments, noises = solution.problem.experiments, solution.noises
    own = [each.data.own_weights for each in experiments]
    problem, there = solution.problem.reweighted(solution.minimum, own)
    moved = there.point.residuals + there.jacobian @ there.step(there.point)
    unknowns, deviance, begin = Uncertainty(problem, there).effective_unknowns, 0.0, 0
    for each, weights in zip(experiments, own, strict=True):
        parts = each.data.split(moved[begin : begin + len(weights)])
        for (region, part), (_, weight) in zip(parts, each.data.split(weights), strict=True):
            least = FLOOR * region.size * rms(weight) / 2  # as no measurement is more exact
            deviance += region.seen.sum() * 2 * math.log(max(rms(part), least))
        begin += len(weights)
    bands = [noise[each.data.band] for each, noise in zip(experiments, noises, strict=True)]
    dispersion = max(noise.redundancy * noise.widening**2 for noise in bands)
    return Score(float(deviance + 2 * unknowns), unknowns, float(dispersion))
