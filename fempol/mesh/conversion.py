"""Other libraries' meshes as the arguments of `checked_grid`."""

from typing import Any

import numpy as np
import shapely

from ..errors import InputError, suggestion
from ..fields import Array
from .groups import Groups, everything, members
from .topology import doubled_areas, sides

__all__ = ["Groups", "meshio_arrays", "skfem_arrays"]

Arrays = tuple[Array, Array, Array | None, tuple[Array, Array] | None]

_CORNERS = {"triangle": 3, "quad": 4, "VTK_LAGRANGE_TRIANGLE": 3, "VTK_LAGRANGE_QUADRILATERAL": 4}


def meshio_arrays(m: Any, membrane: Groups, cytoplasm: Groups, nucleus: Groups) -> Arrays:
    if not hasattr(m, "cell_sets"):
        raise InputError(f"expected a meshio.Mesh, not {type(m).__name__}")
    if everything(m, 3):
        raise InputError("the mesh is 3D, with solid elements; fempol needs a flat 2D mesh")
    points = _flat(m.points)
    kept = members(m, 2, "cytoplasm", cytoplasm) or everything(m, 2)
    left_out = members(m, 2, "nucleus", nucleus)
    blocks = [(m.cells[i].type, m.cells[i].data[rows]) for i, rows in kept.items()]
    if not any(len(nodes) for _, nodes in blocks):
        raise InputError(
            "the mesh has no triangles or quadrilaterals. If it has physical groups, Gmsh saves "
            "only those: put the surface in one too"
        )
    triangles = np.concatenate([_triangles(points, *block) for block in blocks])
    dropped = [_triangles(points, m.cells[i].type, m.cells[i].data[r]) for i, r in left_out.items()]
    # Format 2.2 repeats an element for each group that it is in.
    every = np.sort(np.concatenate([*dropped, triangles]), axis=1)
    first = np.unique(every, axis=0, return_index=True)[1] - sum(map(len, dropped))
    triangles = triangles[np.sort(first[first >= 0])]

    named = members(m, 1, "membrane", membrane)
    lines = [m.cells[i].data[rows, :2] for i, rows in named.items()]
    edges = np.concatenate(lines).astype(np.intp) if lines else None
    curved = [_sides(nodes) for kind, nodes in blocks if _is_quadratic(kind, nodes)]
    if not curved:
        return points, triangles, edges, None
    ends_and_middles = np.concatenate(curved)
    return points, triangles, edges, (ends_and_middles[:, :2], points[ends_and_middles[:, 2]])


def skfem_arrays(m: Any, membrane: str | None) -> Arrays:
    if not hasattr(m, "doflocs"):
        raise InputError(f"expected a scikit-fem mesh, not {type(m).__name__}")
    if m.dim() != 2:
        raise InputError(f"the mesh is {m.dim()}D; fempol needs a 2D mesh, or half_line")
    points, named = _flat(m.doflocs.T), m.boundaries or {}
    if membrane is not None and membrane not in named:
        raise InputError(f"the mesh has no boundary {membrane!r}; {suggestion(membrane, named)}")
    facets = named.get("membrane" if membrane is None else membrane)
    edges = None if facets is None else m.facets.T[np.asarray(facets)]
    curved = (m.facets.T, points[m.dofs.facet_dofs[0]]) if m.dofs.facet_dofs.size else None
    return points, _triangles(points, "triangle" if len(m.t) == 3 else "quad", m.t.T), edges, curved


def _flat(points: Array) -> Array:
    points = np.asarray(points, dtype=float)
    if points.ndim != 2 or points.shape[1] < 2 or not len(points):
        raise InputError("the mesh has no nodes in the plane")
    if points.shape[1] > 2 and np.ptp(points[:, 2]) > 1e-6 * np.ptp(points[:, :2], axis=0).max():
        raise InputError("the mesh is 3D: its z varies. fempol needs a flat mesh in the x-y plane")
    return points[:, :2]


def _corner_count(kind: str) -> int:
    return _CORNERS.get(kind.rstrip("0123456789"), 0)


def _is_quadratic(kind: str, nodes: Array) -> bool:
    return (_corner_count(kind), nodes.shape[1]) in ((3, 6), (4, 8), (4, 9))


def _triangles(points: Array, kind: str, nodes: Array) -> Array:
    """The elements' corners, with each quadrilateral cut along a diagonal that lies inside it."""
    nodes = np.asarray(nodes, dtype=np.intp)
    if len(nodes) and (nodes.min() < 0 or nodes.max() >= len(points)):
        raise InputError("the mesh has elements whose nodes are missing")
    if kind.startswith("polygon"):
        return _cut_polygons(points, nodes)
    if not _corner_count(kind):
        raise InputError(
            f"the mesh has elements of the kind {kind!r}, which is not read; use triangles"
        )
    if _corner_count(kind) == 3:
        return nodes[:, :3]
    inside = doubled_areas(points, nodes[:, :3]) * doubled_areas(points, nodes[:, [2, 3, 0]]) > 0
    turned = np.where(inside[:, None], nodes[:, :4], nodes[:, [1, 2, 3, 0]])
    return turned[:, [0, 1, 2, 2, 3, 0]].reshape(-1, 3)


def _cut_polygons(points: Array, nodes: Array) -> Array:
    """Triangles between the corners of each polygon, which need not be convex."""
    polygons = shapely.polygons(points[nodes])
    if not shapely.is_valid(polygons).all():
        raise InputError("the mesh has a polygon that crosses itself, or has no area")
    parts, owner = shapely.get_parts(
        shapely.constrained_delaunay_triangles(polygons), return_index=True
    )
    corners = shapely.get_coordinates(parts).reshape(-1, 4, 1, 2)[:, :3]
    which = (corners == points[nodes[owner]][:, None]).all(axis=-1).argmax(axis=-1)
    return np.take_along_axis(nodes[owner], which, axis=1)


def _sides(nodes: Array) -> Array:
    """The start, end and middle of each side of quadratic elements."""
    count = nodes.shape[1] // 2
    corners = nodes[:, :count]
    ends = sides(corners) if count == 3 else corners[:, [0, 1, 1, 2, 2, 3, 3, 0]].reshape(-1, 2)
    return np.column_stack([ends, nodes[:, count : 2 * count].ravel()]).astype(np.intp)
