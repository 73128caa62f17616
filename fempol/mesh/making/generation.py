"""Meshing a planar cell, from its curves to a `Grid`."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from fempol.fields import Array
from fempol.mesh.grids.arcs import Arcs
from fempol.mesh.grids.grid import Grid
from fempol.mesh.grids.loop import Loop
from fempol.mesh.grids.topology import doubled_areas, find_edges, subdivided, unique_edges
from fempol.mesh.repair.validation import anticlockwise, mended_grid

from .gmsh_session import triangulate
from .spacing import halfway, leeway, sample_boundary

GMSH_NODES = 40_000  # Gmsh slows down beyond this, so larger meshes are its meshes subdivided


def mesh_loops(
    curves: list[Loop],
    size: float,
    membrane_size: float,
    radius: float,
    expected: float,
) -> Grid:
    """Meshes the region inside the first curve and outside the others.

    Args:
        curves: The membrane, and then any nucleus.
        size: The length of an edge.
        membrane_size: The length of an edge along the membrane.
        radius: The cell's radius, against which bends count as sharp.
        expected: About how many nodes there will be. If they are many, a coarser mesh is
            subdivided.
    """
    halvings = max(0, int(np.ceil(np.log2(expected / GMSH_NODES) / 2)))
    coarser = 2**halvings
    spaced = sample_boundary(curves, [coarser * membrane_size, coarser * size], radius)
    loops = [curve.at(s[:-1]) for curve, s in zip(curves, spaced, strict=True)]
    points, triangles = triangulate(
        loops, coarser * size, leeway(coarser * membrane_size, radius)[1]
    )
    ends = np.cumsum([len(loop) for loop in loops])
    rings = np.split(np.arange(ends[-1]), ends[:-1])
    boundary = np.concatenate([np.column_stack([ring, np.roll(ring, -1)]) for ring in rings])

    def middles() -> Array:
        return np.concatenate([c.at(halfway(s)) for c, s in zip(curves, spaced, strict=True)])

    for _ in range(halvings):
        points, triangles, boundary = _halved(points, triangles, boundary, middles())
        spaced = [np.union1d(s, halfway(s)) for s in spaced]
        areas = doubled_areas(points, triangles)
        if areas.min() <= 0 <= areas.max():  # the curve has bends that the coarse mesh missed
            return mesh_loops(curves, size, membrane_size, radius, GMSH_NODES)

    # Numbering neighbours close together keeps a large mesh's sums in the processor's cache.
    order = KDTree(points).indices if len(points) > GMSH_NODES / 4 else np.arange(len(points))
    order = np.r_[boundary[:, 0], order[~np.isin(order, boundary)]]
    number = order.argsort()
    points, triangles, boundary = points[order], number[triangles], number[boundary]
    on_membrane = np.arange(len(boundary)) < len(spaced[0]) - 1
    arcs = _arcs(curves, spaced)
    # The cytoplasm has to be on the left, so the walls are run through backwards.
    boundary = np.where(on_membrane[:, None], boundary, boundary[:, ::-1])
    arcs = replace(arcs, spans=np.where(on_membrane[:, None], arcs.spans, arcs.spans[:, ::-1]))
    return mended_grid(points, anticlockwise(points, triangles), boundary, on_membrane, arcs)


def _arcs(curves: list[Loop], spaced: list[Array]) -> Arcs:
    """Joins the curves' cubics end to end, so that curve i has the parameters from i to i + 1."""
    breaks = np.concatenate([*(i + c.cubic.x[:-1] for i, c in enumerate(curves)), [len(curves)]])
    z = np.hstack([curve.cubic.c for curve in curves])
    spans = np.vstack([i + np.column_stack([s[:-1], s[1:]]) for i, s in enumerate(spaced)])
    return Arcs(breaks, np.stack([z.real, z.imag], axis=-1), spans)


def _halved(
    points: Array, triangles: Array, boundary: Array, middles: Array
) -> tuple[Array, Array, Array]:
    """Splits every triangle in four, and puts the boundary's new nodes at `middles`."""
    edges, edge_of = unique_edges(triangles)
    added, rows = points[edges].mean(axis=1), find_edges(boundary, edges)
    added[rows] = middles
    return (
        np.vstack([points, added]),
        subdivided(triangles, len(points) + edge_of),
        subdivided(boundary, len(points) + rows),
    )
