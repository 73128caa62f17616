"""Steady states, and branches of them."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fempol import plots
from fempol.errors import InputError
from fempol.fields import Array, place
from fempol.mesh import Grid, Mesh, grid_of
from fempol.mesh.drawing import domain
from fempol.model import Model

from .contents.frame import Frame
from .contents.record import State
from .presentation.drawing import snapshot
from .result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class SteadyState:
    """A state that does not change, and how disturbances of it grow.

    Attributes:
        mesh, model, mass: What was asked for.
        rho, mu, c, membrane_mass, cap_share: As in a `Result`, without the axis of time.
        growth_rates: The leading eigenvalues, largest real part first, without the zero that the
            conservation of mass gives. They are complex only if one of them oscillates.
        rho_modes, mu_modes: The mode of each growth rate as a row, scaled to a largest |μ| of 1.
        cap_position: Where the leading mode gathers markers: where a cap would form. On a
            symmetric cell, it is one of several equal places.
        resolved: False if the peak is so narrow that it depends on the mesh.
        order: That of the elements.

    >>> import fempol
    >>> fempol.steady_state(fempol.Cell.annulus().mesh(0.5), fempol.Model(), mass=10).stable
    True
    """

    mesh: Mesh
    model: Model
    mass: float
    rho: Array
    mu: Array
    c: Array | None
    membrane_mass: float
    cap_share: float
    growth_rates: Array
    rho_modes: Array
    mu_modes: Array
    cap_position: Array
    resolved: bool
    order: int
    _signal: Array

    @property
    def _nodes(self) -> Grid:
        return grid_of(self.mesh).nodes_of(self.order)

    @property
    def points(self) -> Array:
        """Where `rho` and `c` are."""
        return self._nodes.points

    @property
    def membrane_points(self) -> Array:
        """Where `mu` is, in order along the membrane."""
        return self._nodes.membrane.points

    @property
    def stable(self) -> bool:
        """Whether every small disturbance of the same mass dies away."""
        return bool(self.growth_rates[0].real < 0)

    def __repr__(self) -> str:
        text = (
            f"{'Stable' if self.stable else 'Unstable'} steady state of mass {self.mass:.6g}: the "
            f"peak on the membrane is {self.mu.max():.4g}, and the cap share {self.cap_share:.0%}."
            f"\nThe leading mode grows at the rate {self.growth_rates[0]:.4g}, and peaks at "
            f"{place(self.cap_position)}."
        )
        return text if self.resolved else text + "\nThe peak is too narrow: it depends on the mesh."

    def plot(self, path: str | Path | None = None) -> Figure:
        """Draws the state beside its leading mode; saves the figure to `path` if given."""
        title = f"{'stable' if self.stable else 'unstable'} steady state, mass {self.mass:.5g}"
        source = self._signal * self.mu
        drawn = domain(self._nodes, self.mesh.y_down, self.cap_position)
        state = snapshot(self._nodes, drawn, self.model, self.rho, self.mu, self.c, source, title)
        title = f"leading mode, growth rate {self.growth_rates[0]:.3g}"
        fields = self.rho_modes[0].real, self.mu_modes[0].real
        mode = plots.Snapshot(state.domain, *fields, None, state.mu_label, title, signed=True)
        return plots.state_and_mode(state, mode, self.cap_position, path)


@dataclass(frozen=True, eq=False)
class Branch:
    """Steady states in their order along a curve that starts at small mass.

    `stable` is about small disturbances of these states alone. A cell may have other states of the
    same mass, such as a cap that only a large push reaches, and the curve may regain its stability.

    Attributes:
        states: The steady states.
        status: Why the curve ends: "max_mass"; "unresolved", as its cap became too narrow for the
            mesh; "small_mass", as it came back; "too_long"; or "failed".

    >>> import fempol
    >>> branch = fempol.branch(fempol.Cell.annulus().mesh(0.5), fempol.Model(), max_mass=5)
    >>> branch.status, bool(branch.stable.all())
    ('max_mass', True)
    """

    states: tuple[SteadyState, ...] = field(repr=False)
    status: str

    @property
    def mass(self) -> Array:
        """The mass of each state."""
        return np.array([state.mass for state in self.states])

    @property
    def peak(self) -> Array:
        """The largest μ of each state."""
        return np.array([state.mu.max() for state in self.states])

    @property
    def growth_rate(self) -> Array:
        """The real part of each state's leading growth rate."""
        return np.array([state.growth_rates[0].real for state in self.states])

    @property
    def stable(self) -> Array:
        """Whether each state is stable."""
        return self.growth_rate < 0

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, index: int) -> SteadyState:
        return self.states[index]

    def __repr__(self) -> str:
        return (
            f"<Branch of {len(self)} steady states, {self.stable.sum()} of them stable, up to mass "
            f"{self.mass.max(initial=0):.5g}; it ends with the status {self.status!r}>"
        )

    def plot(self, path: str | Path | None = None) -> Figure:
        """Draws the bifurcation diagram; saves it to `path` if given."""
        label = "μ" if self.states[0].model.exchange else "ρ on the membrane"
        return plots.bifurcation_diagram(self.mass, self.peak, self.growth_rate, label, path)


def last_state(name: str, source: Result | Frame | SteadyState) -> State:
    """The state of a frame or a steady state, or that of a result at its last saved time.

    `name` is the argument as which the user gave `source`, for the messages.
    """
    if isinstance(source, Result):
        if not len(source.t):
            raise InputError(f"{name} has no saved time")
        source = source.at()
    if not isinstance(source, Frame | SteadyState):
        raise InputError(
            f"{name} must be a Result or a SteadyState, or a frame from result.at, "
            f"not {type(source).__name__}"
        )
    mu = source.mu * source.model.exchange
    return State(grid_of(source.mesh), source.order, source.rho.copy(), mu)
