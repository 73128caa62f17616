"""Checks on membranes that move, as measured in a film or driven by the markers."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fempol.adaptive import simulate
from fempol.model import Model, Motion
from fempol.results import Result
from fempol.results.result import run_of
from fempol.shapes import Cell, Circle, Ellipse, MovingCell

from .report import Check

TILT = "1 + x/6 + y/8"


def _film(cell_at: Callable[[float], Cell], t_end: float, frames: int) -> MovingCell:
    times = np.linspace(0, t_end, frames)
    return MovingCell(times, [cell_at(t) for t in times])


def _stretching() -> MovingCell:
    return _film(lambda t: Cell(Ellipse(3 - 0.08 * t, 2 + 0.13 * t)), t_end=10, frames=11)


class Run(NamedTuple):
    """A run from ρ₀ ∝ `TILT`, and the last values of some of its series by a spectral method."""

    cell: Callable[[], Cell | MovingCell]
    model: Model
    mass: float
    t_end: float
    answers: dict[str, Any]
    # The accuracy that its levels need to show their order, if the first ones do not.
    asymptotic_at: float | None = None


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
        asymptotic_at=2e-4,  # its first two levels are both 3e-4 off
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


def _order(result: Result, exact: float) -> float:
    """The order at which the membrane mass converged, over the refinement's last three levels."""
    refinement = run_of(result).checkpoint.refinement
    assert refinement is not None
    spacings = [level.nodes**-0.5 for level in refinement.history[-3:]]
    errors = [abs(level.membrane_mass - exact) for level in refinement.history[-3:]]
    return float(np.polyfit(np.log(spacings), np.log(errors), 1)[0])


def runs(full: bool) -> Iterator[Check]:
    """The `RUNS`, refined to an accuracy."""
    for name, run in RUNS.items():
        accuracy = (run.asymptotic_at or 1e-3) if full else 1e-2
        options: dict[str, Any] = {"mass": run.mass, "t_end": run.t_end, "t_eval": [0, run.t_end]}
        result = simulate(run.cell(), run.model, rho0=TILT, accuracy=accuracy, **options)
        error = _error(result, run.answers) if result.converged else np.nan
        yield Check(f"{name}: error at accuracy {accuracy:g}", 0, error, 3e-3, "absolute")
        if full or run.asymptotic_at is None:
            order = _order(result, run.answers["membrane_mass"])
            yield Check(f"{name}: order in the membrane mass", 2, order, 0.3, "absolute")
        yield Check(f"{name}: mass drift", 0, result.mass_drift, 1e-11, "absolute")


def invariants(full: bool) -> Iterator[Check]:
    """Motions whose effect is known exactly."""
    options: dict[str, Any] = {"mass": 25, "accuracy": 0.01 if full else 0.1}
    options["t_eval"] = [0, 3]
    model = Model(D=1.3, chi=0.8, k_on=1.4, k_off=0.7, alpha=0.6)
    velocity, at_rest = np.array([0.7, -0.4]), Cell(Ellipse(1.5, 1))

    def sliding(t: float) -> Cell:
        return Cell(Ellipse(1.5, 1, center=tuple(t * velocity)))

    moving, still = (
        simulate(_film(cell_at, 3, 2), model, rho0=TILT, **options)
        for cell_at in (sliding, lambda t: at_rest)
    )
    lag = np.abs(moving.centroid[-1] - still.centroid[-1] - 3 * velocity).max()
    yield Check("translated, carried: centroid against one at rest", 0, lag, 1e-3, "absolute")

    inert = model.replace(chi=0, exchange=False)
    swept = inert.replace(carried=False)
    last = simulate(_film(sliding, 12, 2), swept, rho0=1, mass=25, accuracy=0.1, t_eval=[12]).at()
    spread = np.ptp(np.log(last.rho) + last.points @ velocity / model.D)
    yield Check("translated, not carried: ρ against exp(−v·x/D)", 0, spread, 2e-3, "absolute")

    # The area stays the same, so the density does, while the mesh slides through the cytoplasm.
    squeezed = _film(lambda t: Cell(Ellipse(1.5 * 0.9**t, 0.9**-t)), 3, 7)
    rho = simulate(squeezed, inert.replace(D=0.01), rho0=1, **options).at().rho
    spread = np.ptp(rho) / rho.mean()
    yield Check("squeezed, carried: spread of a uniform ρ", 0, spread, 1e-3, "absolute")
