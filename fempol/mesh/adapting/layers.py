"""Thin layers of tetrahedra under a solid cell's membrane.

Under a cap, ρ falls off within a depth that is far less than the cap's width. Regular tetrahedra
that resolved this depth would be wasted along the membrane. So the mesh is drawn back from the
membrane, and the gap is filled with prisms that are as wide as the membrane's triangles but thin,
each cut into three tetrahedra. The new points under one node of the membrane are its column.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from fempol.fields import Array
from fempol.mesh.grids.facets import at_nodes, dot, norm, normals, unit
from fempol.mesh.grids.grid import Grid
from fempol.mesh.grids.lattice import lattice
from fempol.mesh.grids.patches import Layers, Patches, jacobians
from fempol.mesh.grids.topology import find_edges, signed_measures

SQUEEZE = 0.2  # An element that makes room for the layers keeps this share of its Jacobian.
# A node gets no column if the cosine between the column and the normal of a triangle around it is
# under this. The membrane has a crease there, and the prisms would be degenerate.
UPRIGHT = 0.3


def layered(grid: Grid, thickness: Array, growth: float, reach: Array) -> Grid:
    """The grid with layers under its membrane. `Grid.unlayered` takes them away again.

    The membrane keeps its nodes. A column is cut short where it would crush an element.

    Args:
        grid: A solid grid without layers.
        thickness: That of the first layer, at each node of the membrane.
        growth: Each layer is this many times as thick as the one above it.
        reach: How deep the column may be at each node. It gets as many layers as fit.
    """
    inwards, upright = _directions(grid)
    counts = (np.log1p((growth - 1) * reach * upright / thickness) // np.log(growth)).astype(int)
    if not counts.any():
        return grid
    depths = thickness[:, None] * np.cumsum(growth ** np.arange(counts.max()))
    extend, before = _harmonic_extension(grid), _least_jacobians(grid, grid)
    while counts.any():
        result = _with_columns(grid, counts, depths[..., None] * inwards[:, None], extend)
        after = _least_jacobians(result, grid)
        straight = np.abs(6 * signed_measures(result.corners[len(before) :]))
        crushed = after <= SQUEEZE * np.r_[before, straight]
        if not crushed.any():
            return result
        columns = np.flatnonzero(counts)
        assert isinstance(result.true_boundary, Patches) and result.true_boundary.layers
        corners = grid.points[result.true_boundary.layers.tops[result.elements[crushed]]]
        blamed = columns[KDTree(grid.membrane.points[columns]).query(corners)[1]]
        deepest = depths[blamed, counts[blamed] - 1].argmax(axis=1)
        counts[blamed[np.arange(len(blamed)), deepest]] -= 1
    return grid


def _directions(grid: Grid) -> tuple[Array, Array]:
    """The inward normal at each node of the membrane, and whether a column may stand there."""
    membrane = grid.membrane
    facing = unit(normals(*membrane.points[membrane.facets.T]))
    outwards = unit(at_nodes(membrane.facets, facing, len(membrane.points)))
    upright = ~np.isin(membrane.nodes, grid.boundary[~grid.on_membrane])
    upright[membrane.facets[dot(outwards[membrane.facets], facing[:, None]) < UPRIGHT]] = False
    return -outwards, upright


def _harmonic_extension(grid: Grid) -> Callable[[Array], Array]:
    """A function that takes displacements of the boundary's points and adds the inner points'.

    Each inner point moves by a mean of its neighbours' displacements, so that the elements share
    the squeeze, and a column can be deeper than the element next to the membrane.
    """
    edges, count = grid.edges[0], len(grid.points)
    weights = sparse.csr_array((1 / norm(grid.vectors(edges)), tuple(edges.T)), (count, count))
    weights = weights + weights.T
    inner = np.setdiff1d(np.arange(count), grid.boundary)
    laplacian = sparse.csr_array(sparse.diags_array(weights.sum(axis=1)) - weights)[inner]
    if not len(inner):
        return lambda moves: moves
    factors = splu(laplacian[:, inner].tocsc(), permc_spec="MMD_AT_PLUS_A")

    def extend(moves: Array) -> Array:
        moves[inner] = -factors.solve(laplacian @ moves)
        return moves

    return extend


def _with_columns(
    grid: Grid, counts: Array, steps: Array, extend: Callable[[Array], Array]
) -> Grid:
    """The grid with columns of so many points, which lie at `steps`, by (node, layer, axis)."""
    assert isinstance(grid.true_boundary, Patches)
    membrane, count = grid.membrane, len(grid.points)
    node, layer = np.nonzero(np.arange(counts.max()) < counts[:, None])
    # Each column's points from the top down. A short column repeats its last one.
    columns = np.zeros((len(counts), counts.max() + 1), int)
    columns[:, 0], columns[node, layer + 1] = membrane.nodes, count + np.arange(len(node))
    columns = np.maximum.accumulate(columns, axis=1)
    points = np.vstack([grid.points, membrane.points[node] + steps[node, layer]])

    bottoms = np.arange(count)
    bottoms[membrane.nodes] = columns[:, -1]
    moves = extend(points[bottoms] - grid.points)
    moves[membrane.nodes] = 0
    points[:count] += moves

    # A copy of the membrane sinks through the layers, one node at a time. Each triangle around that
    # node sweeps out a tetrahedron, and neighbours fit since all take the nodes in the same order.
    front, rows = columns[membrane.facets, 0], np.arange(len(membrane.facets))
    elements = [bottoms[grid.elements]]
    for below in columns.T[1:]:
        for corner in membrane.facets.argsort(axis=1).T:
            sunk = below[membrane.facets[rows, corner]]
            elements.append(np.column_stack([sunk, front])[sunk != front[rows, corner]])
            front[rows, corner] = sunk
    layers = Layers(np.r_[np.arange(count), membrane.nodes[node]], grid.points)
    shape = replace(grid.true_boundary, layers=layers)
    return Grid(points, np.vstack(elements), grid.boundary, grid.on_membrane, shape)


def _least_jacobians(grid: Grid, unlayered: Grid) -> Array:
    """The least Jacobian of each element, both straight and curved as `Grid.lifts` has it."""
    assert isinstance(grid.true_boundary, Patches)
    least, layers = 6 * signed_measures(grid.corners), grid.true_boundary.layers
    tops = grid.elements if layers is None else layers.tops[grid.elements]
    curved = np.isin(tops, grid.boundary).sum(axis=1) > 1
    nodes = lattice(3, 2)
    ends = np.column_stack([nodes.argmax(axis=1), 3 - nodes[:, ::-1].argmax(axis=1)])
    edge = find_edges(tops[curved][:, ends].reshape(-1, 2), unlayered.edges[0])
    lifts = (unlayered.lifts[edge] * (edge >= 0)[:, None]).reshape(-1, len(nodes), 3)
    places = nodes / 2 @ grid.corners[curved] + lifts
    least[curved] = np.minimum(least[curved], jacobians(places).min(axis=1))
    return least
