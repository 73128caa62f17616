"""What is saved of a state: its fields, and what is measured on them."""

from contextlib import nullcontext
from typing import Any

import numpy as np

from fempol.fem.elements.linear import Linear
from fempol.fem.measures.observables import CapFinder, centroid
from fempol.fem.system.equations import Equations
from fempol.fields import Array
from fempol.moving.equations import MovingEquations
from fempol.polygons import signed_area

Dynamics = Equations | MovingEquations
"""The equations of a run, on a still mesh or on a moving one."""


def equations_of(dynamics: Dynamics) -> Equations:
    """The equations of the densities, on the mesh of the time that was last set."""
    return dynamics.equations if isinstance(dynamics, MovingEquations) else dynamics


def frame_of(
    dynamics: Dynamics, caps: CapFinder, frame_type: np.dtype[Any], t: float, y: Array
) -> Array:
    """The record of the state y, to whose time t the dynamics have been set."""
    equations = equations_of(dynamics)
    space, mu = equations.space, equations.mu(y)
    frame: Any = np.zeros((), frame_type)
    frame["t"], frame["mass"] = t, equations.weights @ y[: equations.layout.size]
    frame["rho"], frame["mu"] = equations.rho(y), mu
    frame["centroid"] = centroid(space, mu)
    frame["cap_share"], frame["cap_position"] = caps.cap(mu)
    if equations.model.exchange:
        frame["membrane_mass"] = space.lengths @ mu
    if "signal" in frame.dtype.names:
        frame["signal"] = equations.signal(y)
    if "c" in frame.dtype.names:
        with space.unnoticed() if isinstance(space, Linear) else nullcontext():
            frame["c"] = equations.potential(y)
    if isinstance(dynamics, MovingEquations):
        membrane = space.grid.membrane
        frame["points"], frame["edge_speed"] = space.grid.points, dynamics.edge_speed(y)
        frame["arclength"], frame["cell_perimeter"] = membrane.arclength, membrane.sizes.sum()
        frame["cell_area"], frame["cell_center"] = signed_area(membrane.points), membrane.centre
    return frame
