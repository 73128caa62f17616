"""Meshes of meshio and scikit-fem as the arrays that `checked_grid` takes.

Those are the points, the elements, the membrane's facets if the mesh names them, and for quadratic
elements their edges with the true point in the middle of each.
"""

from typing import Any

import numpy as np
import shapely

from fempol.errors import InputError, suggestion
from fempol.fields import Array
from fempol.mesh.grids.topology import doubled_areas, sides

from .groups import Groups, everything, members

__all__ = ["Groups", "corner_count", "is_plane", "meshio_arrays", "skfem_arrays"]

Arrays = tuple[Array, Array, Array | None, tuple[Array, Array] | None]

_CORNERS = {"triangle": 3, "quad": 4, "VTK_LAGRANGE_TRIANGLE": 3, "VTK_LAGRANGE_QUADRILATERAL": 4}
_TETRAHEDRA = ("tetra", "tetra10", "tetra20", "tetra35", "tetra56", "VTK_LAGRANGE_TETRAHEDRON")


def meshio_arrays(m: Any, membrane: Groups, cytoplasm: Groups, nucleus: Groups) -> Arrays:
    if not hasattr(m, "cell_sets"):
        raise InputError(f"expected a meshio.Mesh, not {type(m).__name__}")
    dimension = 3 if any(map(len, everything(m, 3).values())) else 2
    points = np.asarray(m.points, dtype=float) if dimension == 3 else _in_the_plane(m.points)
    kept = members(m, dimension, "cytoplasm", cytoplasm) or everything(m, dimension)
    left_out = members(m, dimension, "nucleus", nucleus)
    blocks = [(m.cells[i].type, m.cells[i].data[rows]) for i, rows in kept.items()]
    if not any(len(nodes) for _, nodes in blocks):
        raise InputError(
            "the mesh has no triangles or quadrilaterals. If it has physical groups, Gmsh saves "
            "only those: put the surface in one too"
        )
    cut = _tetrahedra if dimension == 3 else _triangles
    elements = np.concatenate([cut(points, *block) for block in blocks])
    dropped = [cut(points, m.cells[i].type, m.cells[i].data[r]) for i, r in left_out.items()]
    # Format 2.2 repeats an element for each group that it is in.
    every = np.sort(np.concatenate([*dropped, elements]), axis=1)
    first = np.unique(every, axis=0, return_index=True)[1] - sum(map(len, dropped))
    elements = elements[np.sort(first[first >= 0])]
    if not len(elements):
        raise InputError("the nucleus is the whole of the cytoplasm; check the mesh's groups")

    named = members(m, dimension - 1, "membrane", membrane)
    parts = [_nodes(points, m.cells[i].data[rows, :dimension]) for i, rows in named.items()]
    facets = np.concatenate(parts) if parts else None
    curved = [_sides(points, nodes) for kind, nodes in blocks if _is_quadratic(kind, nodes)]
    if not curved:
        return points, elements, facets, None
    ends_and_middles = np.concatenate(curved)
    return points, elements, facets, (ends_and_middles[:, :2], points[ends_and_middles[:, 2]])


def skfem_arrays(m: Any, membrane: str | None) -> Arrays:
    if not hasattr(m, "doflocs"):
        raise InputError(f"expected a scikit-fem mesh, not {type(m).__name__}")
    if m.dim() < 2:
        raise InputError("the mesh is 1D; fempol needs a 2D or 3D mesh, or half_line")
    points, named = m.doflocs.T if m.dim() == 3 else _in_the_plane(m.doflocs.T), m.boundaries or {}
    if membrane is not None and membrane not in named:
        raise InputError(f"the mesh has no boundary {membrane!r}; {suggestion(membrane, named)}")
    facets = named.get("membrane" if membrane is None else membrane)
    edges = None if facets is None else m.facets.T[np.asarray(facets)]
    if m.dim() == 3:
        elements = _tetrahedra(points, "tetra" if len(m.t) == 4 else type(m).__name__, m.t.T)
        middles = (m.edges.T, points[m.dofs.edge_dofs[0]]) if m.dofs.edge_dofs.size else None
        return points, elements, edges, middles
    curved = (m.facets.T, points[m.dofs.facet_dofs[0]]) if m.dofs.facet_dofs.size else None
    return points, _triangles(points, "triangle" if len(m.t) == 3 else "quad", m.t.T), edges, curved


def _in_the_plane(points: Array) -> Array:
    points = np.asarray(points, dtype=float)
    if points.ndim != 2 or points.shape[1] < 2 or not len(points):
        raise InputError("the mesh has no nodes in the plane")
    if not is_plane(points):
        raise InputError(
            "the mesh is 3D, as its z varies, but has no tetrahedra. Read a closed surface with "
            "read_cell. If the mesh has physical groups, Gmsh saves only those: put the volume in "
            "one too. A 2D mesh must lie in the x-y plane"
        )
    return points[:, :2]


def is_plane(points: Array) -> bool:
    """Whether the points have no z, or all the same z to within single precision."""
    spans = np.ptp(points, axis=0)
    return len(spans) < 3 or not spans[2] > 1e-6 * spans[:2].max()


def corner_count(kind: str) -> int | None:
    """The number of corners of a meshio triangle or quadrilateral of any order; otherwise None."""
    return _CORNERS.get(kind.rstrip("0123456789"))


def _is_quadratic(kind: str, nodes: Array) -> bool:
    planar = (corner_count(kind), nodes.shape[1]) in ((3, 6), (4, 8), (4, 9))
    return planar or (kind in _TETRAHEDRA and nodes.shape[1] == 10)


def _nodes(points: Array, nodes: Array) -> Array:
    """The elements' node numbers as integers, checked to be among the points."""
    nodes = np.asarray(nodes)  # a damaged file's numbers may be too large for an index
    if len(nodes) and not (nodes.min() >= 0 and nodes.max() < len(points)):
        raise InputError("the mesh has elements whose nodes are missing")
    return nodes.astype(np.intp, copy=False)


def _tetrahedra(points: Array, kind: str, nodes: Array) -> Array:
    if kind not in _TETRAHEDRA:
        raise InputError(
            f"the 3D mesh has elements of the kind {kind!r}, which is not read; use tetrahedra"
        )
    return _nodes(points, nodes)[:, :4]


def _triangles(points: Array, kind: str, nodes: Array) -> Array:
    """The elements' corners, with each quadrilateral cut along a diagonal that lies inside it."""
    nodes = _nodes(points, nodes)
    if kind.startswith("polygon"):
        return _cut_polygons(points, nodes)
    if not corner_count(kind):
        raise InputError(
            f"the mesh has elements of the kind {kind!r}, which is not read; use triangles"
        )
    if corner_count(kind) == 3:
        return nodes[:, :3]
    inside = doubled_areas(points, nodes[:, :3]) * doubled_areas(points, nodes[:, [2, 3, 0]]) > 0
    turned = np.where(inside[:, None], nodes[:, :4], nodes[:, [1, 2, 3, 0]])
    return turned[:, [0, 1, 2, 2, 3, 0]].reshape(-1, 3)


def _cut_polygons(points: Array, nodes: Array) -> Array:
    """Cuts each polygon, which need not be convex, into triangles between its own corners."""
    polygons = shapely.polygons(points[nodes])
    if not shapely.is_valid(polygons).all():
        raise InputError("the mesh has a polygon that crosses itself, or has no area")
    parts, owner = shapely.get_parts(
        shapely.constrained_delaunay_triangles(polygons), return_index=True
    )
    corners = shapely.get_coordinates(parts).reshape(-1, 4, 1, 2)[:, :3]
    which = (corners == points[nodes[owner]][:, None]).all(axis=-1).argmax(axis=-1)
    return np.take_along_axis(nodes[owner], which, axis=1)


def _sides(points: Array, nodes: Array) -> Array:
    """The start, end and middle of each side of quadratic elements."""
    if nodes.shape[1] == 10:  # a tetrahedron's last two are in VTK's order, or by pygmsh in Gmsh's
        rise = (points[nodes[:, 9]] - points[nodes[:, 8]]) * (
            points[nodes[:, 2]] - points[nodes[:, 1]]
        )
        last = [1, 3, 2, 3] if rise.sum() > 0 else [2, 3, 1, 3]
        ends = nodes[:, [0, 1, 1, 2, 0, 2, 0, 3, *last]].reshape(-1, 2)
        return np.column_stack([ends, nodes[:, 4:].ravel()]).astype(np.intp)
    count = nodes.shape[1] // 2
    corners = nodes[:, :count]
    ends = sides(corners) if count == 3 else corners[:, [0, 1, 1, 2, 2, 3, 3, 0]].reshape(-1, 2)
    return np.column_stack([ends, nodes[:, count : 2 * count].ravel()]).astype(np.intp)
