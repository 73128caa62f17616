"""The state from which a run or an iteration starts."""

from numbers import Real

import numpy as np

from ..errors import InputError
from ..fem.equations import Equations
from ..fem.space import Space
from ..fields import Array, Field, evaluate, initial_data, random_field
from ..mesh.nodes import interpolated
from ..results import Result, SteadyState
from ..results.steady import last_fields


def initial_state(
    equations: Equations, rho0: Field | None, mu0: Field, mass: float | None, seed: int
) -> Array:
    space, grid = equations.space, equations.space.grid
    if rho0 is None:
        rho0 = random_field(seed, grid.extent, grid.period)
    rho0 = _at_every_node(space, rho0, np.arange(len(grid.points)), np.arange(space.size))
    mu0 = _at_every_node(space, mu0, space.membrane.nodes, space.membrane_nodes)
    rho = evaluate("rho0", rho0, space.nodes.points)
    mu = evaluate("mu0", mu0, space.nodes.membrane.points)
    return _scaled(equations, rho, mu, mass)


def _scaled(equations: Equations, rho: Array, mu: Array, mass: float | None) -> Array:
    space, exchange = equations.space, equations.model.exchange
    return equations.join(
        *initial_data(rho, mu, space.volumes, space.lengths, mass=mass, exchange=exchange)
    )


def _at_every_node(space: Space, field: Field, corners: Array, nodes: Array) -> Field:
    """A field that has a value for each of the mesh's own `corners` is linear in between."""
    if not isinstance(field, np.ndarray | list | tuple) or len(corners) == len(nodes):
        return field
    given = np.asarray(field, dtype=object)
    if given.shape != corners.shape or not all(
        isinstance(value, Real | np.bool_) for value in given
    ):
        return field
    values = np.zeros(len(space.grid.points))
    values[corners] = given
    return interpolated(space.grid, space.order, values)[nodes]


def continued_state(equations: Equations, start: Result | SteadyState, mass: float | None) -> Array:
    """The last state of `start`, which has to be on the same nodes."""
    space, exchange = equations.space, equations.model.exchange
    rho, mu = last_fields("start", start)
    if start.points.shape != space.nodes.points.shape or (start.points != space.nodes.points).any():
        raise InputError("start has other nodes than this run; use start.mesh and the same order")
    if start.model.exchange and not exchange:
        raise InputError("start has markers on its membrane, which a model without exchange lacks")
    return _scaled(equations, rho, mu if start.model.exchange else np.zeros_like(mu), mass)
