"""The nodes of Lagrange elements on a grid.

The grid's own points come first, then those inside each edge, from its lower end, and then those
inside each triangle. Stored runs rely on this numbering.
"""

from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from fempol.fields import Array

from .arcs import blend
from .lattice import lattice, parts
from .topology import find_edges

if TYPE_CHECKING:
    from .grid import Grid


def numbered(grid: "Grid", simplices: Array, nodes: Array) -> Array:
    """The numbers of these `nodes` of the lattice in each simplex, whose corners have any order.

    If some lie inside a triangle, the simplices must be all the grid's cells.
    """
    order, count = int(nodes[0].sum()), len(grid.points)
    numbers = simplices[:, nodes.argmax(axis=1)]
    if order == 1:
        return numbers
    edges, support = grid.edges[0], (nodes > 0).sum(axis=1)
    for i, j in combinations(range(simplices.shape[1]), 2):
        on = np.flatnonzero((support == 2) & (nodes[:, i] + nodes[:, j] == order))
        steps = np.where(simplices[:, [i]] < simplices[:, [j]], nodes[on, j], nodes[on, i])
        first = count + (order - 1) * find_edges(simplices[:, [i, j]], edges)
        numbers[:, on] = first[:, None] + steps - 1
    if len(inside := np.flatnonzero(support == 3)):
        # Up to order 4, the corner that an inner node is nearest to tells it from the others.
        rank = simplices.argsort().argsort()[:, nodes[inside].argmax(axis=1)] % len(inside)
        first = count + (order - 1) * len(edges) + len(inside) * np.arange(len(simplices))
        numbers[:, inside] = first[:, None] + rank
    return numbers


def node_grid(grid: "Grid", order: int) -> "Grid":
    """The grid of straight cells whose points are the nodes, with the boundary's on the curve."""
    dimension, nodes = grid.dimension, lattice(grid.dimension, order)
    cells = numbered(grid, grid.elements, nodes)
    facets = numbered(grid, grid.boundary, lattice(dimension - 1, order))
    points = np.empty((cells.max() + 1, dimension))
    points[cells] = nodes / order @ grid.corners
    points[: len(grid.points)] = grid.points
    if grid.period is not None:
        points[:, 1] %= grid.period
    if grid.is_curved and dimension == 3:
        points[len(grid.points) :] += grid.lifts
    elif grid.is_curved:
        _bend(grid, order, points, cells, facets)
    pieces = parts(dimension - 1, order)
    return replace(
        grid,
        points=points,
        elements=cells[:, parts(dimension, order)].reshape(-1, dimension + 1),
        boundary=facets[:, pieces].reshape(-1, dimension),
        on_membrane=np.repeat(grid.on_membrane, len(pieces)),
        true_boundary=None,
    )


def _bend(grid: "Grid", order: int, points: Array, cells: Array, facets: Array) -> None:
    """Moves the boundary's nodes onto the curve, and those inside its triangles along with them."""
    offsets, nodes = grid.offsets(order), lattice(2, order)
    points[facets[:, 1:-1]] += offsets
    inside, (cell, side) = np.flatnonzero(nodes.all(axis=1)), np.divmod(grid.boundary_sides, 3)
    for k in range(3 if len(inside) else 0):
        a, b = nodes[inside][:, [k, (k + 1) % 3]].T / order
        points[cells[cell[side == k]][:, inside]] += blend(a, b, order) @ offsets[side == k]


def interpolated(grid: "Grid", order: int, values: Array) -> Array:
    """Values at the grid's own points, taken as linear in between, at every node."""
    nodes = lattice(grid.dimension, order)
    every = np.empty(len(grid.nodes_of(order).points))
    every[numbered(grid, grid.elements, nodes)] = values[grid.elements] @ (nodes.T / order)
    return every
