"""Checks on membranes that move, as measured in a film or driven by the markers."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from fempol.adaptive import simulate
from fempol.adaptive.moving_levels import law_on
from fempol.fields import Array
from fempol.mesh import grid_of
from fempol.model import Model, Motion
from fempol.moving.equations import MovingEquations
from fempol.moving.law import Law, Sizes
from fempol.results import Result
from fempol.shapes import Cell, Circle, Ellipse, MovingCell, Outline
from fempol.shapes.moving.moving_cell import track_of
from fempol.transient.initial import InitialData
from fempol.transient.runs import Plan, begin
from fempol.transient.time_loop import integrate

from .report import Check

TILT = "1 + x/6 + y/8"
# The order is 2, but two unstructured meshes show it only roughly, and often show more.
LEAST_ORDER = 1.7


def _film(cell_at: Callable[[float], Cell], t_end: float, frames: int) -> MovingCell:
    times = np.linspace(0, t_end, frames)
    return MovingCell(times, [cell_at(t) for t in times])


def _stretching() -> MovingCell:
    return _film(lambda t: Cell(Ellipse(3 - 0.08 * t, 2 + 0.13 * t)), t_end=10, frames=6)


class Run(NamedTuple):
    """A run from ρ₀ ∝ `TILT`, and the last values of some of its series by a spectral method."""

    cell: Callable[[], Cell | MovingCell]
    model: Model
    mass: float
    t_end: float
    answers: dict[str, Any]


RUNS = {
    "stretched, carried": Run(
        _stretching,
        Model(),
        mass=30,
        t_end=10,
        answers={"membrane_mass": 16.840259, "centroid": (0.347895, 0.315274)},
    ),
    "stretched, not carried": Run(
        _stretching,
        Model(carried=False),
        mass=30,
        t_end=10,
        answers={"membrane_mass": 17.20724, "centroid": (0.61571, 0.163203)},
    ),
    "crawling": Run(
        lambda: Cell(Circle(2.5)),
        Model(membrane_diffusion=0.3, motion=Motion(0.03, tension=0.3, keep_area=True)),
        mass=40,
        t_end=20,
        answers={
            "membrane_mass": 28.04972,
            "centroid": (1.497077, 1.122808),
            "cell_center": (0.448765, 0.336574),
            "cell_perimeter": 15.74010,
        },
    ),
    "growing": Run(
        lambda: Cell(Ellipse(3, 2)),
        Model(membrane_diffusion=0.3, motion=Motion(0.01, tension=0.02), carried=False),
        mass=40,
        t_end=15,
        answers={
            "membrane_mass": 25.66599,
            "centroid": (1.170805, 0.248265),
            "cell_area": 22.36532,
        },
    ),
}


def _error(result: Result, answers: dict[str, Any]) -> float:
    """The largest of the sizes' relative errors and the positions' absolute ones."""
    return max(
        float(np.abs(getattr(result, name)[-1] - exact).max() / (1 if np.ndim(exact) else exact))
        for name, exact in answers.items()
    )


def _law(cell: Cell | MovingCell, model: Model, size: float) -> Law:
    """The law of a film, or else that of the model, on meshes of one size."""
    track = None
    if isinstance(cell, MovingCell):
        track = track_of(cell)
        cell = track.cell(0.0)
    return law_on(grid_of(cell.mesh(size)), Sizes(size, size), model, track)


def _solved(law: Law, model: Model, t_end: float, rtol: float, **data: Any) -> Result:
    """A run without any refinement, from `rho0`, `mu0` and `mass` in `data`."""
    dynamics, plan = MovingEquations(law, model), Plan.given(t_end, [0, t_end], None, ())
    initial = InitialData.given(law.grid, data["rho0"], data.get("mu0", 0), data.get("mass"))
    return integrate(dynamics, *begin(dynamics, initial, plan, rtol), None, False)


def orders(full: bool) -> Iterator[Check]:
    """The `RUNS` on two meshes, with time steps short enough to show the order in space."""
    # The crawling cell's error is the largest: 0.4 to 0.6 times the size squared, by the mesh's
    # luck. The sizes are such that an unlucky mesh still meets the tolerance.
    sizes, rtol, tolerance = ((0.12, 0.06), 1e-6, 0.0028) if full else ((0.24, 0.12), 1e-5, 0.011)
    for name, run in RUNS.items():
        cell = run.cell()
        results = [
            _solved(
                _law(cell, run.model, size), run.model, run.t_end, rtol, rho0=TILT, mass=run.mass
            )
            for size in sizes
        ]
        coarse, fine = (_error(result, run.answers) for result in results)
        yield Check(f"{name}: error at size {sizes[1]}", 0, fine, tolerance, "absolute")
        yield Check(f"{name}: order", LEAST_ORDER, np.log2(coarse / fine), kind="above")
        yield Check(f"{name}: mass drift", 0, results[1].mass_drift, 1e-11, "absolute")


def runs(full: bool) -> Iterator[Check]:
    """The `RUNS`, refined to an accuracy. That is dear, so only the full verification has them."""
    for name, run in RUNS.items() if full else ():
        options: dict[str, Any] = {"mass": run.mass, "t_end": run.t_end, "t_eval": [0, run.t_end]}
        result = simulate(run.cell(), run.model, rho0=TILT, accuracy=1e-3, **options)
        error = _error(result, run.answers) if result.converged else np.nan
        yield Check(f"{name}: error, converged to 0.001", 0, error, 3e-3, "absolute")


class _Sliding(Law):
    """Slides the nodes to and fro along the fixed sides of the square from 0 to π."""

    @property
    def _reach(self) -> Array:
        x, y = self.deformation.boundary.T
        return np.column_stack([np.sin(x) * (y - 1), np.sin(2 * y)]) / 6

    def points(self, t: float, shape: Array) -> Array:
        return self.deformation.boundary + np.sin(t) * self._reach

    def velocities(self, t: float, shape: Array, mu: Array) -> Array:
        return np.cos(t) * self._reach

    def is_worn(self, t: float, shape: Array) -> bool:
        return False

    def remeshed(self, t: float, shape: Array) -> Self:
        return self


def invariants(full: bool) -> Iterator[Check]:
    """Motions whose effect is known exactly."""
    model = Model(D=1.3, chi=0.8, k_on=1.4, k_off=0.7, alpha=0.6)
    velocity, size = np.array([0.7, -0.4]), 0.1 if full else 0.25

    def translating(t_end: float, speed: Array) -> Law:
        film = _film(lambda t: Cell(Ellipse(1.5, 1, center=tuple(t * speed))), t_end, 2)
        return _law(film, model, size)

    moving, still = (
        _solved(translating(3, speed), model, 3, 1e-4, rho0=TILT, mass=12)
        for speed in (velocity, 0 * velocity)
    )
    lag = np.abs(moving.centroid[-1] - still.centroid[-1] - 3 * velocity).max()
    yield Check("translated, carried: centroid against one at rest", 0, lag, 1e-4, "absolute")

    swept = model.replace(chi=0, exchange=False, carried=False)
    last = _solved(translating(12, velocity), swept, 12, 1e-5, rho0=1).at()
    spread = np.ptp(np.log(last.rho) + last.points @ velocity / model.D)
    yield Check("translated, not carried: ρ against exp(−v·x/D)", 0, spread, 1e-4, "absolute")

    # Diffusion and exchange are slow here, so that they cannot hide an error.
    slow = model.replace(chi=0, D=0.1, k_on=0.014, k_off=0.007)
    square = Cell(Outline(np.pi * np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), smoothing=0))
    law = _Sliding(grid_of(square.mesh(2 * size)), 0.0, Sizes(2 * size, 2 * size))
    for name, carried in (("carried", True), ("not carried", False)):
        last = _solved(law, slow.replace(carried=carried), 2, 1e-8, rho0=0.6, mu0=1.2).at()
        change = np.abs(np.r_[last.rho / 0.6, last.mu / 1.2] - 1).max()
        yield Check(f"only the mesh moves, {name}: change of ρ and μ", 0, change, 1e-6, "absolute")
