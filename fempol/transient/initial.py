"""The state from which a run starts, on whichever mesh."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Self

import numpy as np

from fempol.errors import InputError, non_negative, positive, warn, whole
from fempol.fem.system.equations import Equations, space_on
from fempol.fields import AMPLITUDE, Array, Field, evaluate, initial_data, random_field
from fempol.formula import Formula
from fempol.mesh import Grid
from fempol.mesh.adapting.likeness import difference
from fempol.mesh.adapting.supports import InCytoplasm, OnMembrane
from fempol.mesh.adapting.transfer import transferred
from fempol.mesh.grids.nodes import interpolated
from fempol.model import NO_PARAMETERS
from fempol.results.contents.record import State


@dataclass(frozen=True)
class InitialData:
    """ρ₀ and μ₀, or else a `state` on some mesh of the cell, and the mass to scale them to."""

    rho0: Field = 0
    mu0: Field = 0
    mass: float | None = None
    state: State | None = None
    seed: int | None = None  # if ρ₀ is random
    amplitude: float | None = None

    @classmethod
    def given(
        cls,
        grid: Grid,
        rho0: Field | None,
        mu0: Field = 0,
        mass: float | None = None,
        seed: int = 0,
        amplitude: float | None = None,
        parameters: Mapping[str, float] = NO_PARAMETERS,
    ) -> Self:
        """The data that these arguments of `simulate` stand for. A formula may use `parameters`."""
        if isinstance(rho0, str):
            rho0 = Formula(rho0, parameters)
        if isinstance(mu0, str):
            mu0 = Formula(mu0, parameters)
        mass = None if mass is None else positive("mass", mass)
        if rho0 is not None:
            if amplitude is not None:
                raise InputError("amplitude is that of the random start, so it cannot go with rho0")
            return cls(rho0, mu0, mass)
        amplitude = AMPLITUDE if amplitude is None else non_negative("amplitude", amplitude)
        rho0 = random_field(seed, grid.extent, grid.period, amplitude)
        return cls(rho0, mu0, mass, None, whole("seed", seed), amplitude)

    def fields(self, grid: Grid, order: int) -> State:
        """ρ₀ and μ₀ at the nodes of elements of this order, before any scaling."""
        nodes = grid.nodes_of(order)
        rho0 = _at_every_node(grid, order, self.rho0, np.arange(len(grid.points)), slice(None))
        mu0 = _at_every_node(grid, order, self.mu0, grid.membrane.nodes, nodes.membrane.nodes)
        rho, mu = evaluate("rho0", rho0, nodes.points), evaluate("mu0", mu0, nodes.membrane.points)
        return State(grid, order, rho, mu)

    @property
    def has_arrays(self) -> bool:
        return any(
            isinstance(field, list | tuple) or getattr(field, "ndim", 0)
            for field in (self.rho0, self.mu0)
        )

    def for_any_mesh(self, grid: Grid, order: int) -> Self:
        """The same data, with any arrays of values tied to this grid."""
        if not self.has_arrays:
            return self
        return replace(self, rho0=0, mu0=0, state=self.fields(grid, order))

    def on(self, equations: Equations) -> Array:
        """The initial state y of these equations, scaled to the mass if one was given."""
        space, exchange = equations.space, equations.model.exchange
        if self.state is None:
            *_, rho, mu = self.fields(space.grid, space.order)
        else:
            if self.state.mu.any() and not exchange:
                raise InputError(
                    "start has markers on its membrane, which a model without exchange lacks"
                )
            rho, mu = _carried(self.state, equations)
        scaled = initial_data(
            rho, mu, space.volumes, space.lengths, mass=self.mass, exchange=exchange
        )
        return equations.join(*scaled)


def _at_every_node(
    grid: Grid, order: int, field: Field, corners: Array, nodes: Array | slice
) -> Field:
    """The field, interpolated linearly if it has values at the mesh's own `corners` only."""
    if not isinstance(field, np.ndarray | list | tuple) or order == 1:
        return field
    given = np.asarray(field, dtype=object)
    if given.shape != corners.shape or not all(isinstance(x, Real | np.bool_) for x in given):
        return field
    values = np.zeros(len(grid.points))
    values[corners] = given
    return interpolated(grid, order, values)[nodes]


def _carried(state: State, equations: Equations) -> tuple[Array, Array]:
    """The state's ρ and μ on the nodes of these equations, each with the mass that it had."""
    space, least = equations.space, min(state.rho.min(), state.mu.min())
    if space.keeps_sign and least < 0:
        warn(
            f"start has densities down to {least:.2g}, from elements of order {state.order}. "
            "Linear elements cannot hold those, so they begin at 0, and their neighbours lower"
        )
    elif state.order == space.order and np.array_equal(
        state.grid.nodes_of(state.order).points, space.nodes.points
    ):
        return state.rho, state.mu
    if why := difference(state.grid, space.grid):
        raise InputError(
            f"start is on another cell than this run: {why}. Use start.mesh, or a mesh of its cell"
        )
    spaces = space_on(state.grid, state.order), space
    return (
        transferred(state.rho, *(InCytoplasm(s.grid, s.order, s.volumes) for s in spaces)),
        transferred(state.mu, *(OnMembrane(s.grid, s.order, s.lengths) for s in spaces)),
    )
