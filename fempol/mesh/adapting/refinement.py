"""Local refinement by bisection, which keeps the true boundary and needs no mesher."""

from itertools import combinations

import numpy as np

from fempol.fields import Array
from fempol.mesh.grids.arcs import Arcs
from fempol.mesh.grids.grid import Grid
from fempol.mesh.grids.patches import Patches, eased
from fempol.mesh.grids.topology import find_edges, signed_measures
from fempol.mesh.repair.validation import mended_grid

# A new boundary node moves onto the true boundary only so far that each element keeps this share
# of its area or volume. Further on, the element would be degenerate or inverted.
SQUEEZE = 0.1
# On a surface it also moves by at most this share of its edge. Across a crease, the nearest point
# of the surface may lie at one end of the edge, and halving would then never shorten it.
REACH = 0.25


def refined(grid: Grid, marked: Array | None = None) -> Grid:
    """The grid with every edge of the `marked` elements halved; by default, of all.

    The half-line and the strip are refined everywhere, so that they stay regular.
    """
    if grid.is_half_space:
        return grid.nodes_of(2)
    if marked is not None:
        marked = marked[: len(grid.unlayered.elements)]
    grid = grid.unlayered
    edges, edges_of = grid.edges
    halved = np.zeros(len(edges), bool)
    halved[edges_of[slice(None) if marked is None else marked]] = True
    return with_edges_halved(grid, halved)


def with_edges_halved(grid: Grid, halved: Array) -> Grid:
    """The grid with the marked ones of its `edges` halved, and as many more as keep its angles."""
    edges, edges_of = grid.edges
    lengths = np.linalg.norm(grid.vectors(edges), axis=1)
    chosen = np.flatnonzero(_closed(edges_of, lengths, halved.copy()))
    edges = edges[chosen[np.argsort(-lengths[chosen], kind="stable")]]
    points = np.vstack([grid.points, grid.points[edges].mean(axis=1)])
    elements, _ = _bisected(grid.elements, edges, len(grid.points))
    boundary, parent = _bisected(grid.boundary, edges, len(grid.points))

    shape, lifts = grid.true_boundary, np.zeros_like(points)
    if isinstance(shape, Patches):
        lifts[len(grid.points) :] = shape.lifts(grid.points, edges, grid.boundary, grid.on_membrane)
        reach = REACH * np.linalg.norm(grid.vectors(edges), axis=1, keepdims=True)
        own = lifts[len(grid.points) :]
        own *= reach / np.maximum(np.linalg.norm(own, axis=1, keepdims=True), reach)
    elif grid.dimension == 2:
        arcs, cut = shape or Arcs.straight(len(grid.boundary)), parent[len(grid.boundary) :]
        lifts[boundary[cut, 1]] = arcs[cut].offsets(np.array([0.5]))[:, 0]
        shape = arcs.split(cut, np.full(len(cut), 0.5))
    lifts = eased(
        lifts, elements, lambda by, some: signed_measures(points[some] + by[some]), SQUEEZE
    )
    if isinstance(shape, Arcs):  # only triangles can be rid of negative weights
        return mended_grid(points + lifts, elements, boundary, grid.on_membrane[parent], shape)
    return Grid(points + lifts, elements, boundary, grid.on_membrane[parent], shape)


def _closed(edges_of: Array, lengths: Array, halved: Array) -> Array:
    """Marks the edges to halve. An element that is cut is also cut at its longest edge.

    That keeps elements from growing thin, however often they are refined.
    """
    longest = edges_of[np.arange(len(edges_of)), lengths[edges_of].argmax(axis=1)]
    while (missing := halved[edges_of].any(axis=1) & ~halved[longest]).any():
        halved[longest[missing]] = True
    return halved


def _bisected(simplices: Array, edges: Array, first: int) -> tuple[Array, Array]:
    """The simplices cut at the middle of `edges`, and the row that each came from.

    Edge i has the node `first` + i. Every simplex is cut at its edges in their order, so that
    neighbours cut the face between them alike.
    """
    pairs = np.array(list(combinations(range(simplices.shape[1]), 2)))
    simplices, parent = simplices.copy(), np.arange(len(simplices))
    active = parent.copy()
    while len(active):
        found = find_edges(simplices[active][:, pairs].reshape(-1, 2), edges)
        found = np.where(found < 0, len(edges), found).reshape(len(active), -1)
        edge, pair = found.min(axis=1), pairs[found.argmin(axis=1)]
        active, edge, pair = (each[edge < len(edges)] for each in (active, edge, pair))
        second, rows = simplices[active], np.arange(len(active))
        simplices[active, pair[:, 1]] = second[rows, pair[:, 0]] = first + edge
        simplices, parent = np.vstack([simplices, second]), np.r_[parent, parent[active]]
        active = np.r_[active, len(simplices) - len(active) + rows]
    return simplices, parent
