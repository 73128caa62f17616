"""Checking a mesh of triangles from any source, and making a `Grid` of it."""

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array, place
from fempol.mesh.grids.arcs import Arcs
from fempol.mesh.grids.grid import Grid
from fempol.mesh.grids.topology import (
    chains,
    components,
    doubled_areas,
    edge_keys,
    find_edges,
    sides,
)
from fempol.polygons import CORNER, cross

from .delaunay import make_delaunay

# An element is degenerate if its measure is under this share of what its extent would allow. So
# little cannot be told from round-off, and neither can the element's orientation.
DEGENERATE = 1e-13


def checked_grid(
    points: Array,
    triangles: Array,
    membrane: Array | None = None,
    curved: tuple[Array, Array] | None = None,
) -> Grid:
    """Checks and orients the triangles, drops unused nodes, and mends negative edge weights.

    Args:
        points: Of shape (n, 2).
        triangles: Of shape (m, 3), in any orientation.
        membrane: Boundary edges, as pairs of nodes. The default is the outer loop.
        curved: Edges, as pairs of nodes, and the true curve's point in the middle of each.
            The default is the smooth curve through the boundary's nodes.
    """
    if not len(triangles):
        raise InputError("the mesh has no triangles")
    used = np.bincount(triangles.ravel(), minlength=len(points)) > 0
    number = np.where(used, np.cumsum(used) - 1, -1)
    points = np.array(points[used], dtype=float)
    triangles = anticlockwise(points, number[triangles])
    boundary = _boundary(points, triangles)
    loops = chains(boundary)

    if membrane is None:
        start, end = points[boundary.T] - points.mean(axis=0)
        rows = max(loops, key=lambda loop: cross(start[loop], end[loop]).sum())
    else:
        rows = find_edges(number[membrane], boundary)
        if not len(rows) or (rows < 0).any():
            raise InputError("the membrane's lines must lie on the boundary of the cytoplasm")
    on_membrane = np.isin(np.arange(len(boundary)), rows)

    if curved is None:
        bulge = _guess_bulge(points, boundary, loops)
    else:
        rows = find_edges(boundary, number[curved[0]])
        bulge = np.where(rows[:, None] >= 0, curved[1][rows] - points[boundary].mean(axis=1), 0)
    return mended_grid(points, triangles, boundary, on_membrane, Arcs.parabolas(bulge))


def mended_grid(
    points: Array, triangles: Array, boundary: Array, on_membrane: Array, arcs: Arcs
) -> Grid:
    """Makes a grid of checked, anticlockwise triangles, after mending negative edge weights."""
    points, triangles, boundary, arcs, parent = make_delaunay(points, triangles, boundary, arcs)
    return Grid(points, triangles, boundary, on_membrane[parent], arcs)


def anticlockwise(points: Array, triangles: Array) -> Array:
    """Orients every triangle anticlockwise, and refuses a degenerate one."""
    if not np.isfinite(points).all():
        raise InputError("the mesh has a node whose coordinates are not finite")
    areas = doubled_areas(points, triangles)
    degenerate = np.abs(areas) <= DEGENERATE * (np.ptp(points[triangles], axis=1) ** 2).sum(axis=1)
    if degenerate.any():
        where = points[triangles[degenerate.argmax(), 0]]
        raise InputError(f"the mesh has a triangle without area at {place(where)}")
    return np.where(areas[:, None] > 0, triangles, triangles[:, ::-1])


def _boundary(points: Array, triangles: Array) -> Array:
    """The directed boundary edges. Refuses a mesh that overlaps, is in pieces or touches itself."""
    edges = sides(triangles)
    _, edge, count = np.unique(edge_keys(edges), return_inverse=True, return_counts=True)
    rising = np.bincount(edge, edges[:, 0] < edges[:, 1])
    overlapping = (np.maximum(rising, count - rising) > 1)[edge]
    if overlapping.any():
        where = points[edges[overlapping.argmax(), 0]]
        raise InputError(f"the mesh's triangles overlap at {place(where)}")
    if pieces := components(edges, len(points)).max():
        raise InputError(f"the mesh is in {pieces + 1} separate pieces, but a cell is one piece")
    boundary = edges[count[edge] == 1]
    visits = np.bincount(boundary[:, 0])
    if visits.max() > 1:
        raise InputError(f"the mesh's boundary touches itself at {place(points[visits.argmax()])}")
    return boundary


def _guess_bulge(points: Array, boundary: Array, loops: list[Array]) -> Array:
    """Guesses the smooth curve that a mesh's straight boundary edges approximate.

    Returns the vector from each edge's midpoint to that curve. An edge bends only if the boundary
    turns gently, and the same way, at both of its ends. The sides of a polygon therefore stay
    straight.
    """
    bulge = np.zeros(len(boundary), complex)
    for loop in loops:
        chord = (points[boundary[loop, 1]] - points[boundary[loop, 0]]) @ [1, 1j]
        turn = np.angle(chord / np.roll(chord, 1))
        gentle = np.where(np.abs(turn) < CORNER, turn, 0)
        here = 2 * np.sin(gentle) / np.abs(chord + np.roll(chord, 1))
        there = np.roll(here, -1)
        curvature = np.divide(
            2 * here * there, here + there, out=np.zeros(len(loop)), where=here * there > 0
        )
        sine = np.clip(curvature * np.abs(chord) / 2, -0.5, 0.5)
        bulge[loop] = -0.5j * chord * np.tan(np.arcsin(sine) / 2)
    return np.column_stack([bulge.real, bulge.imag])
