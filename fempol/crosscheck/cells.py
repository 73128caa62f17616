"""Checks on the annulus and the ellipse."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fempol import reference
from fempol.adaptive import critical_mass, simulate
from fempol.fields import Array
from fempol.model import Model
from fempol.results import Result
from fempol.shapes import Cell, Circle, Ellipse

from .ladder import TOLERANCE, Comparison, compare, describe, extrapolated, shared_mesh
from .report import Check

PAPER = [
    Model(drift, exchange) for drift in ("potential", "transversal") for exchange in (True, False)
]

# The membrane mass and the centroid of μ at t = 10, by NGSolve at orders 7 and 8.
BENCHMARK = np.array([18.46768435, 0.74096668, 0.19191520])
BENCHMARK_CELL = Cell(Ellipse(3, 2), nucleus=Circle(0.7, center=(0.6, 0.3)))


def benchmark_run(size: float, order: int = 1, **options: Any) -> Result:
    """The ellipse benchmark at this mesh size. `options` are further arguments of `simulate`."""
    return simulate(
        BENCHMARK_CELL.mesh(size),
        Model(),
        mass=30,
        rho0=lambda x, y: 1 + x / 6 + y / 8,
        t_end=10,
        t_eval=[10],
        order=order,
        **options,
    )


def benchmark_values(result: Result) -> Array:
    return np.r_[result.membrane_mass[-1], result.centroid[-1]]


def benchmark_error(values: Array) -> float:
    """The largest of the membrane mass's relative error and the centroid's absolute ones."""
    return float(np.abs((values - BENCHMARK) / [BENCHMARK[0], 1, 1]).max())


def uneven_comparison(model: Model, levels: int) -> Comparison:
    """Compares the methods from data without symmetry, with an uneven signal and no parameter 1."""
    model = replace(
        model,
        D=1.2,
        chi=0.9,
        k_on=1.3,
        k_off=0.8,
        alpha=0.6,
        membrane_diffusion=0.05,
        signal=lambda x, y: 1.1 + 0.1 * y,
    )
    return compare(
        model,
        mass=8,
        rho0=lambda x, y: np.exp(0.3 * x - 0.1 * x * y),
        mu0=(lambda x, y: 0.5 + 0.1 * y) if model.exchange else 0,
        levels=levels,
    )


def turning_comparison(levels: int) -> Comparison:
    """Compares the methods under a gradient of signal that makes a third of a turn."""
    signal = "1.1 + 0.3 * (x * cos(2 * t) + y * sin(2 * t))"
    model = Model(D=1.2, chi=0.9, k_on=1.3, k_off=0.8, alpha=0.6, signal=signal)
    return compare(model, mass=12, rho0=1, mu0=1, levels=levels)


def turning(full: bool) -> Iterator[Check]:
    for field, difference in turning_comparison(3).differences.items():
        yield Check(
            f"turning signal: elements − volumes, {field}", 0, difference, TOLERANCE, "absolute"
        )


def agreement(comparison: Comparison) -> Iterator[Check]:
    """The two methods agree, each converges at its order, and the volumes keep their mass."""
    name = describe(comparison.model)
    for field, difference in comparison.differences.items():
        yield Check(f"{name}: elements − volumes, {field}", 0, difference, TOLERANCE, "absolute")
    for method, orders, expected in (
        ("elements", comparison.element_orders, 2),
        ("volumes", comparison.volume_orders, 1),
    ):
        worst = max(orders["rho"], orders["mu"], key=lambda order: abs(order - expected))
        yield Check(f"{name}: order of the {method}", expected, worst, 0.2, "absolute")
    yield Check(f"{name}: mass drift, volumes", 0, comparison.mass_drift, 1e-12, "absolute")


def relaxation(model: Model, full: bool) -> Iterator[Check]:
    """At the paper's M = 10 a tilt dies away, at a known rate, to a known state."""
    state, name = reference.annulus_steady_state(model, mass=10), describe(model)
    rate = reference.annulus_growth_rate(model, mass=10)
    data: dict[str, Any] = {
        "mass": 10,
        "t_end": 16,
        "t_eval": [10, 16],
        "mu0": state.mu * model.exchange,
    }
    data["rho0"] = lambda x, y: state.rho(np.hypot(x, y)) * (1 + 0.01 * x)

    def measured(centroid: Array) -> float:
        return float(np.log(centroid[1, 0] / centroid[0, 0]) / 6)

    for order, size in ((1, 0.05 if full else 0.07), (2, 0.25)):
        result = simulate(shared_mesh(Cell.annulus(), size), model, order=order, rtol=1e-5, **data)
        where = f"order {order}"
        yield Check(f"{name}: membrane value, {where}", state.mu, result.mu[-1].mean(), 0.002)
        yield Check(f"{name}: decay rate, {where}", rate, measured(result.centroid), 0.02)
    ladder = [
        reference.polar_fv(model, n_r=48 * k, n_theta=8 * k, dt=0.2 / k, **data).centroid
        for k in ((2, 4, 8) if full else (1, 2, 4))
    ]
    limit = extrapolated([measured(centroid) for centroid in ladder])
    yield Check(f"{name}: decay rate, volumes", rate, limit, 0.02)


def thresholds(full: bool) -> Iterator[Check]:
    """The annulus's critical masses by linear elements, against the reference."""
    mesh = shared_mesh(Cell.annulus(), 0.05 if full else 0.1)
    for model in PAPER:
        expected, tolerance = reference.annulus_critical_mass(model), 0.001
        yield Check(
            f"{describe(model)}: critical mass", expected, critical_mass(mesh, model), tolerance
        )


def benchmark(full: bool) -> Iterator[Check]:
    """The ellipse benchmark at each order of elements."""
    sizes = (0.1, 0.05, 0.025) if full else (0.1, 0.05)
    errors = [benchmark_error(benchmark_values(benchmark_run(size, rtol=2e-5))) for size in sizes]
    yield Check("ellipse: error at size 0.1, order 1", 0, errors[0], 1e-3, "absolute")
    yield Check("ellipse: its order", 2, np.log2(errors[-2] / errors[-1]), 0.2, "absolute")
    for order, size, tolerance in ((2, 0.15, 1e-5), (3, 0.3, 1e-6), (4, 0.4, 1e-7)):
        result = benchmark_run(size, order, rtol=tolerance / 10)
        error = benchmark_error(benchmark_values(result))
        yield Check(
            f"ellipse: error at size {size}, order {order}", 0, error, tolerance, "absolute"
        )
        yield Check(f"ellipse: mass drift, order {order}", 0, result.mass_drift, 1e-12, "absolute")


def collapse(full: bool) -> Iterator[Check]:
    """A cap forms at the known time, and mass and sign survive its collapse into a point."""
    mesh = shared_mesh(Cell.annulus(), 0.05 if full else 0.1)
    result = simulate(mesh, Model(), mass=40, rho0=lambda x, y: 1 + 0.2 * x, t_end=60)
    yield Check("M = 40: polarisation time", 12.80, result.polarisation_time or np.nan, 0.01)
    yield Check("M = 40: mass drift through the collapse", 0, result.mass_drift, 1e-12, "absolute")
    negatives = (result.rho < 0).sum() + (result.mu < 0).sum()
    yield Check("M = 40: negative values", 0, float(negatives), 0, "absolute")
