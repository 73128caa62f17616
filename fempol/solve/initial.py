"""The state from which a run or an iteration starts."""

import numpy as np
from scipy.spatial import KDTree

from ..errors import InputError
from ..fem.equations import Equations
from ..fields import Array, Field, evaluate, initial_data, random_field
from ..results import Result, SteadyState


def initial_state(
    equations: Equations, rho0: Field | None, mu0: Field, mass: float | None, seed: int
) -> Array:
    space, mesh = equations.space, equations.space.mesh
    if rho0 is None:
        rho0 = random_field(seed, mesh._extent, mesh.period)
    if space.order == 2:  # values at the mesh's own nodes are linear in between
        rho0 = _with_middles(rho0, len(mesh.points), mesh._edges[0], np.arange(space.size))
        membrane = mesh._membrane
        middles = space.nodes._membrane.edges[::2]
        own = np.flatnonzero(space.membrane_nodes < len(mesh.points))
        mu0 = _with_middles(mu0, len(own), membrane.edges, np.r_[own, middles[:, 1]].argsort())
    rho = evaluate("rho0", rho0, space.nodes.points)
    mu = evaluate("mu0", mu0, space.nodes.membrane_points)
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


def last_fields(name: str, source: Result | SteadyState) -> tuple[Array, Array]:
    """ρ and μ of a steady state, or at a result's last saved time."""
    if isinstance(source, SteadyState):
        return source.rho, source.mu
    if not isinstance(source, Result):
        raise InputError(f"{name} must be a Result or a SteadyState, not {type(source).__name__}")
    if not len(source.t):
        raise InputError(f"{name} has no saved time")
    return source.rho[-1], source.mu[-1]


def continued_state(equations: Equations, start: Result | SteadyState, mass: float | None) -> Array:
    """The last state of `start`, which has to be on the same nodes."""
    space, exchange = equations.space, equations.model.exchange
    rho, mu = last_fields("start", start)
    if start.points.shape != space.nodes.points.shape or (start.points != space.nodes.points).any():
        raise InputError("start has other nodes than this run; use start.mesh and the same order")
    if start.model.exchange and not exchange:
        raise InputError("start has markers on its membrane, which a model without exchange lacks")
    return _scaled(equations, rho, mu if start.model.exchange else np.zeros_like(mu), mass)


def guessed_state(equations: Equations, guess: Result | SteadyState, mass: float) -> Array:
    """Roughly the last state of `guess`, which may be on another mesh of the cell."""
    rho, mu = last_fields("guess", guess)
    nodes = equations.space.nodes
    if guess.points.shape[1] != nodes._dimension:
        raise InputError("guess is on a domain of another dimension")
    rho = rho[KDTree(guess.points).query(nodes.points)[1]]
    mu = mu[KDTree(guess.membrane_points).query(nodes.membrane_points)[1]]
    y = equations.join(rho, mu)
    return y * mass / (equations.weights @ y)
