"""Checks on the spherical shell and the ellipsoid."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fempol import reference
from fempol.adaptive import critical_mass, simulate
from fempol.model import Model
from fempol.reference.axisymmetric import ShellRun, shell_run
from fempol.results import Result
from fempol.shapes import Cell, Ellipsoid, Sphere
from fempol.steady import steady_state

from .cells import PAPER
from .ladder import describe, shared_mesh
from .report import Check

# The membrane mass and the centroid of μ at t = 10, by NGSolve at orders 5 and 6.
BENCHMARK = np.array([58.442019, 0.436786, 0.119656, 0.065154])
BENCHMARK_CELL = Cell(Ellipsoid(3, 2.2, 2), nucleus=Sphere(0.7, center=(0.6, 0.3, 0.2)))
ODD = [replace(m, D=1.2, chi=0.9, k_on=1.3, k_off=0.8, alpha=0.6, signal=1.1) for m in PAPER]


@dataclass(frozen=True)
class TiltedShell:
    """A shell that is run until it polarises, from ρ₀ ∝ 1 + tilt × the coordinate along `axis`."""

    model: Model
    mass: float
    axis: tuple[float, ...]
    tilt: float = 0.2
    r_min: float = 0.5
    r_max: float = 2.5
    t_end: float = 200

    def reference(self) -> ShellRun:
        """The end of the run, by the axisymmetric spectral method."""
        options = {name: value for name, value in vars(self).items() if name != "axis"}
        return shell_run(**options, stop="polarised")

    def simulated(self, accuracy: float | None = None) -> Result:
        """The run by finite elements, refined to the accuracy."""
        a, b, c = self.tilt * np.array(self.axis)
        return simulate(
            Cell.shell(self.r_min, self.r_max),
            self.model,
            mass=self.mass,
            rho0=lambda x, y, z: 1 + a * x + b * y + c * z,
            t_end=self.t_end,
            stop="polarised",
            accuracy=accuracy,
        )


# They polarise at t = 22.498 and 18.094. The second's peak is by then 90 times the mean density.
PUBLISHED_SHELLS = [
    TiltedShell(Model(membrane_diffusion=0.3), 180, (0, 0, 1), t_end=40),
    TiltedShell(Model(membrane_diffusion=0.1), 150, (0.48, -0.6, 0.64), t_end=40),
]


def random_shell(seed: int) -> TiltedShell:
    """Random radii, parameters and tilt, with a mass of 1.2 to 1.6 times the critical one."""
    rng = np.random.default_rng(seed)
    radii: dict[str, Any] = {"r_min": rng.uniform(0.3, 1), "r_max": rng.uniform(2, 3)}
    names = ("D", "chi", "k_on", "k_off", "alpha", "signal")
    model = Model().replace(
        **dict(zip(names, np.exp(rng.uniform(-0.35, 0.35, len(names))).tolist(), strict=True)),
        membrane_diffusion=rng.uniform(0.1, 0.4),
    )
    mass = rng.uniform(1.2, 1.6) * reference.shell_critical_mass(model, **radii)
    axis = rng.normal(size=3)
    return TiltedShell(
        model, mass, tuple(axis / np.linalg.norm(axis)), rng.uniform(0.1, 0.3), **radii
    )


def polarisation(full: bool) -> Iterator[Check]:
    """Default runs against the axisymmetric reference. Each must lie within 1.5 of its own bars."""
    cases = {"mass 180": PUBLISHED_SHELLS[0]}
    if full:
        cases |= {"mass 150": PUBLISHED_SHELLS[1]}
        cases |= {f"random {seed}": random_shell(seed) for seed in (0, 1)}
    for label, case in cases.items():
        result, exact = case.simulated(), case.reference()
        name, bars = f"shell that polarises, {label}", result.errors or {}
        yield Check(f"{name}: converged", 1, float(bool(result.converged)), 0, "absolute")
        miss = np.linalg.norm(result.cap_position[-1] - case.r_max * np.array(case.axis))
        yield Check(f"{name}: cap's offset", 1.5 * bars["cap_position"], float(miss), kind="below")
        found = result.polarisation_time, result.membrane_mass[-1]
        for key, value in zip(("polarisation_time", "membrane_mass"), found, strict=True):
            true = getattr(exact, key)
            yield Check(
                f"{name}: {key.replace('_', ' ')}", true, value or np.nan, 1.5 * bars[key] / true
            )


def benchmark_run(size: float, order: int, rtol: float) -> Result:
    return simulate(
        BENCHMARK_CELL.mesh(size),
        Model(),
        mass=90,
        rho0=lambda x, y, z: 1 + x / 6 + y / 8 + z / 10,
        t_end=10,
        t_eval=[10],
        order=order,
        rtol=rtol,
    )


def benchmark_errors(result: Result) -> np.ndarray:
    """The membrane mass's relative error, and then the centroid's absolute ones."""
    values = np.r_[result.membrane_mass[-1], result.centroid[-1]]
    return np.abs(values - BENCHMARK) / [BENCHMARK[0], 1, 1, 1]


def shell(full: bool) -> Iterator[Check]:
    """Quadratic elements against the closed forms. Without `full`, two of the eight models."""
    for model in [*PAPER, *ODD] if full else [ODD[0], PAPER[3]]:
        radii: dict[str, Any] = (
            {"r_min": 0.7, "r_max": 2.2} if model in ODD else {"r_min": 0.5, "r_max": 2.5}
        )
        name = f"shell, {describe(model)}" + ", no parameter 1" * (model in ODD)
        mesh = shared_mesh(Cell.shell(**radii), 0.55 if full else 0.8)
        state = steady_state(mesh, model, mass=30, order=2)
        exact = reference.shell_steady_state(model, mass=30, **radii).mu
        yield Check(f"{name}: membrane value", exact, state.mu.mean(), 0.002)
        rate = reference.shell_growth_rate(model, mass=30, **radii)
        yield Check(f"{name}: growth rate", rate, state.growth_rates[0].real, 0.01)
        if model.drift == "potential":
            mass = reference.shell_critical_mass(model, **radii)
            yield Check(f"{name}: critical mass", mass, critical_mass(mesh, model, order=2), 0.003)


def ellipsoid(full: bool) -> Iterator[Check]:
    """The ellipsoid benchmark by quadratic elements, and the order of linear ones."""
    error = benchmark_errors(benchmark_run(0.4, 2, 1e-4)).max()
    yield Check("ellipsoid: error at size 0.4, order 2", 0, error, 1e-4, "absolute")
    runs = [benchmark_run(size, 1, 5e-5) for size in (0.4, 0.28, 0.2, 0.14)[: 3 + full]]
    spacings = [len(run.mesh.tetrahedra) ** (-1 / 3) for run in runs]
    errors = [benchmark_errors(run)[0] for run in runs]
    order = np.polyfit(np.log(spacings), np.log(errors), 1)[0]
    yield Check("ellipsoid: linear elements' order in the membrane mass", 2, order, 0.3, "absolute")


def collapse(full: bool) -> Iterator[Check]:
    """Mass and sign survive a start with a jump, and the collapse of the cap."""
    mesh = shared_mesh(Cell.shell(), 0.25 if full else 0.45)
    times = np.r_[0, np.geomspace(1e-5, 40, 100)]
    result = simulate(mesh, Model(), mass=200, rho0=lambda x, y, z: z > 1, t_end=40, t_eval=times)
    name = "shell, from a step through a collapse"
    yield Check(f"{name}: mass drift", 0, result.mass_drift, 1e-12, "absolute")
    negatives = (result.rho < 0).sum() + (result.mu < 0).sum()
    yield Check(f"{name}: negative values", 0, float(negatives), 0, "absolute")
