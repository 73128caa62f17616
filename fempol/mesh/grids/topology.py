"""Edges, neighbours and chains of a triangulation, as arrays."""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fempol.fields import Array
from fempol.polygons import cross

# The parts of a segment or a triangle, from its corners and then the middles of its sides.
_PARTS = {2: [0, 2, 2, 1], 3: [0, 3, 5, 3, 1, 4, 5, 4, 2, 3, 4, 5]}
_SIDES = {2: [0, 1], 3: [0, 1, 1, 2, 2, 0], 4: [0, 1, 1, 2, 2, 0, 0, 3, 1, 3, 2, 3]}


def doubled_areas(points: Array, triangles: Array) -> Array:
    """Twice each triangle's area, positive if its corners run anticlockwise."""
    a, b, c = points[triangles.T]
    return cross(b - a, c - a)


def sides(cells: Array) -> Array:
    """Directed sides: row 3i + k runs from corner k of triangle i to the next corner.

    A segment is its own only side, and a tetrahedron's are its six edges.
    """
    return cells[:, _SIDES[cells.shape[1]]].reshape(-1, 2)


def turned(triangles: Array, side: Array) -> tuple[Array, Array, Array]:
    """The start and end of each of these `sides`, and the corner that faces it."""
    a, b, c = (triangles[side // 3, (side + k) % 3] for k in range(3))
    return a, b, c


def doubled_loss(start: Array, end: Array, apex: Array, bulge: Array) -> Array:
    """Twice the most area that half a triangle loses, as its base's middle moves by `bulge`."""
    return np.maximum(cross(apex - start, bulge), cross(bulge, apex - end))


def subdivided(cells: Array, middles: Array) -> Array:
    """Two segments or four triangles for each, given the nodes in the middle of its sides."""
    width = cells.shape[1]
    return np.column_stack([cells, middles])[:, _PARTS[width]].reshape(-1, width)


def edge_keys(edges: Array) -> Array:
    """One integer for each edge, whichever way it runs."""
    a, b = edges.astype(np.int64).T
    return np.minimum(a, b) << 32 | np.maximum(a, b)


def unique_edges(cells: Array) -> tuple[Array, Array]:
    """Every edge once, and for each cell the edge of each of its `sides`."""
    every = sides(cells)
    _, first, edge = np.unique(edge_keys(every), return_index=True, return_inverse=True)
    return every[first], edge.reshape(len(cells), -1)


def find_edges(wanted: Array, among: Array) -> Array:
    """The row of `among` that joins the same nodes as each row of `wanted`, or −1."""
    keys, sought = edge_keys(among), edge_keys(wanted)
    if not len(keys):
        return np.full(len(sought), -1)
    order = np.argsort(keys)
    found = order[np.searchsorted(keys, sought, sorter=order) % len(keys)]
    return np.where(keys[found] == sought, found, -1)


def twins(triangles: Array) -> Array:
    """For each of `sides`, the same edge as its other triangle has it, or −1 on the boundary."""
    keys = edge_keys(sides(triangles))
    order = np.argsort(keys)
    pairs = np.flatnonzero(np.diff(keys[order]) == 0)
    twin = np.full(len(keys), -1)
    twin[order[pairs]], twin[order[pairs + 1]] = order[pairs + 1], order[pairs]
    return twin


def components(edges: Array, count: int) -> Array:
    """Labels the `count` nodes by the connected piece that each belongs to."""
    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def chains(edges: Array) -> list[Array]:
    """Directed edges put end to end: the rows of `edges` along each open or closed chain."""
    starts, ends = edges.T.tolist()
    leaving = {start: row for row, start in enumerate(starts)}
    found = []
    # A chain starts at its loose end if it has one, and otherwise at its lowest node.
    for node in [*sorted(set(starts) - set(ends)), *sorted(starts)]:
        chain = []
        while node in leaving:
            chain.append(leaving.pop(node))
            node = ends[chain[-1]]
        if chain:
            found.append(np.array(chain))
    return found


def measures(corners: Array) -> Array:
    """The length, area or volume of simplices, given by (simplex, corner, axis). A point's is 1."""
    spokes = corners[:, 1:] - corners[:, :1]
    gram = spokes @ spokes.transpose(0, 2, 1)
    return np.sqrt(np.abs(np.linalg.det(gram))) / math.factorial(spokes.shape[1])


def signed_measures(corners: Array) -> Array:
    """The same for cells that fill their space: positive if they turn the right way."""
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / math.factorial(corners.shape[2])


def weight_gradients(corners: Array) -> Array:
    """Those of each corner's barycentric weight, by (cell, axis, corner)."""
    slopes = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    return np.concatenate([-slopes.sum(axis=2, keepdims=True), slopes], axis=2)
