"""Checks of rates that depend on μ, the place and the time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fempol import reference
from fempol.adaptive import critical_mass, simulate
from fempol.model import Model
from fempol.shapes import Cell, Ellipse

from .ladder import TOLERANCE, compare, shared_mesh
from .report import Check

SATURATING = Model(k_on="k0 * (1 - mu / room)", parameters={"k0": 2, "room": 8})
ADAPTING = Model(signal="1 / (1 + mu / 8)")
PINNING = Model(chi=0, k_on="0.05 + mu**2 / (1 + mu**2)", k_off=0.5, membrane_diffusion=0.01)
# Every rate depends on μ, and no number is 1.
MIXED = Model(
    D=1.2,
    chi=0.9,
    alpha=0.6,
    k_on="1.7 * (1 - mu / room)",
    k_off="0.6 + 0.4 / (1 + mu)",
    signal="1.3 / (1 + mu / 12)",
    parameters={"room": 9},
)


class Run(NamedTuple):
    """A run on the ellipse with the semi-axes 3 and 2, and its answer by a spectral method."""

    model: Model
    mass: float
    t_end: float
    answer: tuple[float, float, float]  # the membrane mass and the centroid of μ, at the end
    precision: float = 5e-6  # what order 4 must reach; more, if the answer has fewer digits
    rho0: str = "1 + x/6 + y/8"
    size: float = 0.098  # of the linear elements; this is the default mesh's


RUNS = {
    "constant rates": Run(Model(), 30, 10, (18.0557626, 0.7442478, 0.1495864)),
    "saturating binding": Run(
        SATURATING.replace(membrane_diffusion=0.1),
        mass=45,
        t_end=15,
        answer=(32.72666, 1.088211, 0.236233),
        size=0.07,  # on the default mesh its error is 3.2e-3
    ),
    "adapting signal": Run(ADAPTING, 45, 15, (29.18934, 1.036877, 0.160989)),
    "wave pinning": Run(
        PINNING.replace(membrane_diffusion=0.05),
        mass=26,
        t_end=40,
        answer=(7.0992, 1.5448, 0.2571),
        precision=3e-4,
        rho0="exp(x/2 + y/4)",
    ),
}


def agreement(full: bool) -> Iterator[Check]:
    """Elements against volumes, with every rate depending on μ, the place and the time."""
    model = MIXED.replace(
        k_on="1.7 * (1 - mu / room) * (1 + 0.2 * x * cos(2 * t))",
        k_off=lambda mu, y, t: 0.6 + 0.4 / (1 + mu) + 0.1 * y * np.sin(t),
        signal="(1.3 + 0.2 * y * t) / (1 + mu / 4)",
        room=3,
        membrane_diffusion=0.05,
    )
    start = "exp(0.3*x - 0.1*x*y)", "0.5 + 0.1*y"
    both = compare(model, t_end=0.5, mass=25, rho0=start[0], mu0=start[1], levels=3 + full)
    for field, difference in both.differences.items():
        name = f"general rates: elements − volumes, {field}"
        yield Check(name, 0, difference, TOLERANCE, "absolute")
    yield Check("general rates: mass drift, volumes", 0, both.mass_drift, 1e-12, "absolute")


def thresholds(full: bool) -> Iterator[Check]:
    """The annulus's critical masses by elements, against their closed forms."""
    mesh = shared_mesh(Cell.annulus(), 0.15 if full else 0.25)
    for name, model in {
        "saturating binding": SATURATING,
        "adapting signal": ADAPTING,
        "wave pinning": PINNING,
        "general rates, no parameter 1": MIXED,
    }.items():
        expected = reference.annulus_critical_mass(model)
        yield Check(f"{name}: critical mass", expected, critical_mass(mesh, model, order=2), 0.002)


def runs(full: bool) -> Iterator[Check]:
    """The `RUNS` by linear elements, and by elements of order 4."""
    cell = Cell(Ellipse(3, 2))
    for name, run in RUNS.items():
        settings = (1, run.size, 1e-4, 2e-3), (4, 0.4, 1e-7, run.precision)
        for order, size, rtol, tolerance in settings:
            result = simulate(
                shared_mesh(cell, size),
                run.model,
                mass=run.mass,
                rho0=run.rho0,
                t_end=run.t_end,
                t_eval=[run.t_end],
                order=order,
                rtol=rtol,
            )
            values = np.r_[result.membrane_mass[-1], result.centroid[-1]]
            error = float(np.abs((values - run.answer) / [run.answer[0], 1, 1]).max())
            title = f"ellipse, {name}: error at size {size}, order {order}"
            yield Check(title, 0, error, tolerance, "absolute")
