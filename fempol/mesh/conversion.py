"""Other libraries' meshes as the arguments of `checked_grid`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError, suggestion
from ..fields import Array
from .topology import doubled_areas, sides

Arrays = tuple[Array, Array, Array | None, tuple[Array, Array] | None]
Groups = str | int | Sequence[str | int] | None
"""A physical group's name or number, or several."""

_CORNERS = {"line": 2, "triangle": 3, "quad": 4}
_SOLIDS = ("tetra", "hexahedron", "wedge", "pyramid", "polyhedron")


def meshio_arrays(m: Any, membrane: Groups, cytoplasm: Groups, nucleus: Groups) -> Arrays:
    if not hasattr(m, "cell_sets"):
        raise InputError(f"expected a meshio.Mesh, not {type(m).__name__}")
    if any(block.type.startswith(_SOLIDS) for block in m.cells):
        raise InputError("the mesh is 3D, with solid elements; fempol needs a flat 2D mesh")
    points = _flat(m.points)
    lines, faces = _groups(m, 1), _groups(m, 2)
    kept = _members(2, faces, "cytoplasm", cytoplasm) or _everything(m, 2)
    left_out = _members(2, faces, "nucleus", nucleus)
    blocks = {i: m.cells[i].data[rows] for i, rows in kept.items()}
    if not sum(map(len, blocks.values())):
        raise InputError(
            "the mesh has no triangles or quadrilaterals. If it has physical groups, Gmsh saves "
            "only those: put the surface in one too"
        )
    triangles = np.concatenate([_triangles(points, m.cells[i].type, b) for i, b in blocks.items()])
    dropped = [_triangles(points, m.cells[i].type, m.cells[i].data[r]) for i, r in left_out.items()]
    # Format 2.2 repeats an element for each group that it is in.
    every = np.sort(np.concatenate([*dropped, triangles]), axis=1)
    first = np.unique(every, axis=0, return_index=True)[1] - sum(map(len, dropped))
    triangles = triangles[np.sort(first[first >= 0])]

    named = _members(1, lines, "membrane", membrane)
    edges = np.concatenate([m.cells[i].data[r, :2] for i, r in named.items()]) if named else None
    curved = [
        _sides(b) for i, b in blocks.items() if m.cells[i].type in ("triangle6", "quad8", "quad9")
    ]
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


def _triangles(points: Array, kind: str, nodes: Array) -> Array:
    """The elements' corners, with each quadrilateral cut along a diagonal that lies inside it."""
    nodes = np.asarray(nodes, dtype=np.intp)
    if len(nodes) and (nodes.min() < 0 or nodes.max() >= len(points)):
        raise InputError("the mesh has elements whose nodes are missing")
    if _corner_count(kind) == 3:
        return nodes[:, :3]
    inside = doubled_areas(points, nodes[:, :3]) * doubled_areas(points, nodes[:, [2, 3, 0]]) > 0
    turned = np.where(inside[:, None], nodes[:, :4], nodes[:, [1, 2, 3, 0]])
    return turned[:, [0, 1, 2, 2, 3, 0]].reshape(-1, 3)


def _sides(nodes: Array) -> Array:
    """The start, end and middle of each side of quadratic elements."""
    count = nodes.shape[1] // 2
    corners = nodes[:, :count]
    ends = sides(corners) if count == 3 else corners[:, [0, 1, 1, 2, 2, 3, 3, 0]].reshape(-1, 2)
    return np.column_stack([ends, nodes[:, count : 2 * count].ravel()]).astype(np.intp)


def _everything(m: Any, dimension: int) -> dict[int, Array]:
    """The rows of each block of lines, or of faces."""
    counts = (2,) if dimension == 1 else (3, 4)
    return {
        i: np.arange(len(b.data)) for i, b in enumerate(m.cells) if _corner_count(b.type) in counts
    }


def _groups(m: Any, dimension: int) -> dict[str, dict[int, Array]]:
    """The rows in each block, for every group of this dimension, by number and by name."""
    blocks = _everything(m, dimension)
    groups: dict[str, dict[int, Array]] = {}
    whole = [key for key, data in m.cell_data.items() if np.asarray(data[0]).dtype.kind in "iu"]
    whole = [key for key in whole if key != "gmsh:geometrical"]
    if key := "gmsh:physical" if "gmsh:physical" in whole else next(iter(whole), None):
        for i in blocks:
            tags = np.ravel(m.cell_data[key][i])
            for tag in np.unique(tags)[:1000]:
                groups.setdefault(str(tag), {})[i] = np.flatnonzero(tags == tag)
    for name, data in m.field_data.items():
        if np.shape(data) == (2,) and data[1] == dimension and str(int(data[0])) in groups:
            groups[name] = groups[str(int(data[0]))]
    for name, parts in m.cell_sets.items():
        if not name.startswith("gmsh:"):
            rows = {i: np.asarray(parts[i], int) for i in blocks if parts[i] is not None}
            if rows := {i: part for i, part in rows.items() if len(part)}:
                groups[name] = rows
    return groups


def _members(
    dimension: int, groups: dict[str, dict[int, Array]], role: str, chosen: Groups
) -> dict[int, Array]:
    """The rows of the chosen groups; by default, of any group called `role`."""
    if chosen is None:
        names = [name for name in groups if name.lower() == role]
    else:
        names = [str(name) for name in (chosen if isinstance(chosen, list | tuple) else [chosen])]
    members: dict[int, Array] = {}
    for name in names:
        if name not in groups:
            kind = "lines" if dimension == 1 else "triangles"
            raise InputError(
                f"the mesh has no group of {kind} {name!r} to be the {role}; "
                f"{suggestion(name, groups)}"
            )
        for i, rows in groups[name].items():
            members[i] = np.union1d(members.get(i, rows), rows)
    return members
