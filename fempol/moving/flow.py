"""How the cytoplasm and the membrane stream past a moving mesh.

The material moves at w, and the mesh at its own velocity, so markers cross the mesh at the
difference. For a cell that carries its contents, w = ∇φ with Δφ constant; otherwise w = 0.

In both cases φ is found from the discrete geometric conservation law: the flux of a uniform density
into each node must be just what the change of that node's volume calls for. A uniform density then
stays uniform however the inner nodes move. If the cell is not carried, φ is a correction of the
size of the discretisation's error.
"""

import numpy as np

from fempol.fem.elements.linear import Linear
from fempol.fem.terms.conditions import Flow
from fempol.fields import Array
from fempol.polygons import cross


def flow_past(space: Linear, velocities: Array, carried: bool) -> Flow:
    """The material's velocity relative to a mesh whose nodes have these velocities."""
    grid, edges = space.grid, space.edges
    if carried:  # then a translation changes nothing, and this makes that exact
        velocities = velocities - velocities[0]
    swelling = _volume_rates(space, velocities)
    if carried:
        wanted = swelling - space.volumes * (swelling.sum() / space.volumes.sum())
    else:
        wanted = swelling - _swept(space, velocities)
    own = _along(grid.points, velocities, edges.start, edges.end)
    load = wanted + edges.divergence @ (space.edge_weights * own)
    phi = space.solver("flow", space.grounded_stiffness())(load)
    return Flow(edges.gradient @ phi - own, _slip(space, velocities, carried))


def _slip(space: Linear, velocities: Array, carried: bool) -> Array:
    """The speed of the membrane's material along each of its edges, relative to the mesh.

    A carried membrane takes a φ of its own, from the boundary's normal speed alone. That of the
    conservation law also corrects for how the mesh moves, which would stir a uniform μ.
    """
    grid = space.grid
    start, end = grid.membrane.nodes[grid.membrane.facets.T]
    if not carried:
        return -_along(grid.points, velocities, start, end) / grid.membrane.sizes
    # Linear elements would leave noise in the slope of a quadratic φ, so that part is taken out.
    rest = velocities - _uniform_strain(space, velocities)
    swept = _swept(space, rest)
    load = swept - space.volumes * (swept.sum() / space.volumes.sum())
    phi = space.solver("slip", space.grounded_stiffness())(load)
    return (phi[end] - phi[start] - _along(grid.points, rest, start, end)) / grid.membrane.sizes


def _uniform_strain(space: Linear, velocities: Array) -> Array:
    """The gradient of a quadratic that best fits the boundary's normal speed, at all nodes."""
    grid = space.grid
    z = (grid.points - grid.points.mean(axis=0)) @ [1, 1j] / grid.extent
    fields = np.array([z**0, 1j * z**0, z, z.conj(), 1j * z.conj(), velocities @ [1, 1j]])
    start, end = grid.boundary.T
    fluxes = ((fields[:, start] + fields[:, end]).conj() * (z[end] - z[start])).imag
    best = np.linalg.solve(fluxes[:5] @ fluxes[:5].T, fluxes[:5] @ fluxes[5]) @ fields[:5]
    return np.column_stack([best.real, best.imag])


def _along(points: Array, velocities: Array, start: Array, end: Array) -> Array:
    """The integral of the mesh's velocity along each edge."""
    means = velocities.take(start, axis=0) + velocities.take(end, axis=0)
    return (means * (points.take(end, axis=0) - points.take(start, axis=0))) @ [0.5, 0.5]


def _volume_rates(space: Linear, velocities: Array) -> Array:
    """The derivative in time of each node's lumped volume."""
    elements = space.grid.elements.T
    a, b, c = space.grid.points.take(elements, axis=0)
    u, v, w = velocities.take(elements, axis=0)
    thirds = (cross(v - u, c - a) + cross(b - a, w - u)) / 6
    return np.bincount(elements.ravel(), np.tile(thirds, 3))


def _swept(space: Linear, velocities: Array) -> Array:
    """∮ V φ for each basis function φ: its share of the area that the boundary sweeps."""
    ends = space.grid.boundary.T
    first, last = cross(velocities[ends], space.grid.vectors(space.grid.boundary))
    return np.bincount(ends.ravel(), np.r_[2 * first + last, first + 2 * last] / 6, space.size)
