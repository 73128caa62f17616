"""The state from which a run or an iteration starts."""

import numpy as np

from ..errors import InputError
from ..fem.equations import Equations
from ..fields import Array, Field, evaluate, initial_data, random_field
from ..results import Result, SteadyState
from ..results.steady import last_fields


def initial_state(
    equations: Equations, rho0: Field | None, mu0: Field, mass: float | None, seed: int
) -> Array:
    space, grid = equations.space, equations.space.grid
    if rho0 is None:
        rho0 = random_field(seed, grid.extent, grid.period)
    if space.order == 2:  # values at the mesh's own nodes are linear in between
        rho0 = _with_middles(rho0, len(grid.points), grid.edges[0], np.arange(space.size))
        membrane = grid.membrane
        middles = space.nodes.membrane.facets[::2]
        own = np.flatnonzero(space.membrane_nodes < len(grid.points))
        order = np.r_[own, middles[:, 1:].ravel()].argsort()
        mu0 = _with_middles(mu0, len(own), membrane.facets, order)
    rho = evaluate("rho0", rho0, space.nodes.points)
    mu = evaluate("mu0", mu0, space.nodes.membrane.points)
    return _scaled(equations, rho, mu, mass)


def _scaled(equations: Equations, rho: Array, mu: Array, mass: float | None) -> Array:
    space, exchange = equations.space, equations.model.exchange
    return equations.join(
        *initial_data(rho, mu, space.volumes, space.lengths, mass=mass, exchange=exchange)
    )


def _with_middles(field: Field, count: int, edges: Array, order: Array) -> Field:
    if not isinstance(field, np.ndarray | list | tuple) or len(np.atleast_1d(field)) != count:
        return field
    values = np.asarray(field)
    if values.ndim != 1 or values.dtype.kind not in "biuf":
        return field
    return np.r_[values, values[edges].mean(axis=1)][order]


def continued_state(equations: Equations, start: Result | SteadyState, mass: float | None) -> Array:
    """The last state of `start`, which has to be on the same nodes."""
    space, exchange = equations.space, equations.model.exchange
    rho, mu = last_fields("start", start)
    if start.points.shape != space.nodes.points.shape or (start.points != space.nodes.points).any():
        raise InputError("start has other nodes than this run; use start.mesh and the same order")
    if start.model.exchange and not exchange:
        raise InputError("start has markers on its membrane, which a model without exchange lacks")
    return _scaled(equations, rho, mu if start.model.exchange else np.zeros_like(mu), mass)
