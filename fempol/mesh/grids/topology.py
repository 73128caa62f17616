"""Edges, neighbours, chains and measures of simplices, as functions of plain arrays."""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fempol.fields import Array
from fempol.polygons import cross

# The children of an interval or a triangle, as indices into its corners and then its midpoints.
_PARTS = {2: [0, 2, 2, 1], 3: [0, 3, 5, 3, 1, 4, 5, 4, 2, 3, 4, 5]}
_SIDES = {2: [0, 1], 3: [0, 1, 1, 2, 2, 0], 4: [0, 1, 1, 2, 2, 0, 0, 3, 1, 3, 2, 3]}


def doubled_areas(points: Array, triangles: Array) -> Array:
    """Twice each triangle's area, positive if its corners run anticlockwise."""
    a, b, c = points[triangles.T]
    return cross(b - a, c - a)


def sides(elements: Array) -> Array:
    """The directed edges of every element, with a shared edge once for each element.

    Row 3i + k runs from corner k of triangle i to its next corner. An interval is its own only
    side, and a tetrahedron's sides are its six edges.
    """
    return elements[:, _SIDES[elements.shape[1]]].reshape(-1, 2)


def turned(triangles: Array, side: Array) -> tuple[Array, Array, Array]:
    """For these rows of `sides(triangles)`: the start, the end, and the opposite vertex."""
    a, b, c = (triangles[side // 3, (side + k) % 3] for k in range(3))
    return a, b, c


def doubled_loss(start: Array, end: Array, apex: Array, bulge: Array) -> Array:
    """Twice the area that a triangle's half loses when its base is split and bent.

    The triangle is cut from `apex` to the midpoint of its base, and that point then moves by
    `bulge`. The larger of the two halves' losses is returned.
    """
    return np.maximum(cross(apex - start, bulge), cross(bulge, apex - end))


def subdivided(elements: Array, middles: Array) -> Array:
    """Splits each interval in two or each triangle in four, given the nodes at its midpoints."""
    width = elements.shape[1]
    return np.column_stack([elements, middles])[:, _PARTS[width]].reshape(-1, width)


def edge_keys(edges: Array) -> Array:
    """One integer for each edge, whichever way it runs."""
    a, b = edges.astype(np.int64).T
    return np.minimum(a, b) << 32 | np.maximum(a, b)


def unique_edges(elements: Array) -> tuple[Array, Array]:
    """Every edge once, and for each element the row of each of its `sides` in that list."""
    every = sides(elements)
    _, first, edge = np.unique(edge_keys(every), return_index=True, return_inverse=True)
    return every[first], edge.reshape(len(elements), -1)


def find_edges(wanted: Array, among: Array) -> Array:
    """The row of `among` that joins the same nodes as each row of `wanted`, or −1."""
    keys, sought = edge_keys(among), edge_keys(wanted)
    if not len(keys):
        return np.full(len(sought), -1)
    order = np.argsort(keys)
    found = order[np.searchsorted(keys, sought, sorter=order) % len(keys)]
    return np.where(keys[found] == sought, found, -1)


def twins(triangles: Array) -> Array:
    """For each row of `sides`, the row of the same edge in the neighbouring triangle, or −1."""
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
    """Joins directed edges end to end, and gives the rows of `edges` along each chain.

    A chain may be open or closed.
    """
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
    if spokes.shape[1] == spokes.shape[2]:  # the Gram matrix would square a thin one's round-off
        return np.abs(signed_measures(corners))
    gram = spokes @ spokes.transpose(0, 2, 1)
    return np.sqrt(np.abs(np.linalg.det(gram))) / math.factorial(spokes.shape[1])


def lumped(simplices: Array, sizes: Array) -> Array:
    """Gives each corner an equal share of its simplex's measure, and sums those at each node."""
    corners = simplices.shape[1]
    return np.bincount(simplices.ravel(), np.repeat(sizes / corners, corners))


def signed_measures(corners: Array) -> Array:
    """The measures of elements of full dimension, negative for those that are inside out."""
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / math.factorial(corners.shape[2])


def weight_gradients(corners: Array) -> Array:
    """The gradients of the barycentric coordinates, by (element, axis, corner)."""
    slopes = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    return np.concatenate([-slopes.sum(axis=2, keepdims=True), slopes], axis=2)
