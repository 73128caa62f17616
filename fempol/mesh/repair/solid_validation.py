"""Checking a mesh of tetrahedra from any source, and making a `Grid` of it."""

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array, place
from fempol.mesh.grids.boundary import Boundary
from fempol.mesh.grids.facets import cone_volumes
from fempol.mesh.grids.grid import Grid, check_node_count
from fempol.mesh.grids.patches import Patches, guessed_surface
from fempol.mesh.grids.topology import components, sides, signed_measures
from fempol.polyhedra import face_labels, faces_of, outer_faces

from .validation import DEGENERATE


def checked_solid_grid(
    points: Array,
    tetrahedra: Array,
    membrane: Array | None = None,
    curved: tuple[Array, Array] | None = None,
    surfaces: list[Boundary] | None = None,
) -> Grid:
    """Checks and orients the tetrahedra, and drops unused nodes.

    Args:
        points: Of shape (n, 3).
        tetrahedra: Of shape (m, 4), in any orientation.
        membrane: Boundary faces, as triples of nodes. The default is the outer surface.
        curved: Edges, as pairs of nodes, and the true boundary's point in the middle of each.
        surfaces: The true membrane and any nucleus. The default is the smooth surface through the
            boundary's nodes.
    """
    used = np.bincount(tetrahedra.ravel(), minlength=len(points)) > 0
    check_node_count(used.sum(), "the mesh", 3)
    number = np.where(used, np.cumsum(used) - 1, -1)
    points = np.array(points[used], dtype=float)
    elements = _positive(points, number[tetrahedra])
    if pieces := components(sides(elements), len(points)).max():
        raise InputError(f"the mesh is in {pieces + 1} separate pieces, but a cell is one piece")
    _check_no_overlap(points, elements)
    faces = outer_faces(elements)

    if membrane is None:
        piece = components(sides(faces), len(points))[faces[:, 0]]
        enclosed = np.bincount(piece, cone_volumes(points, faces, points.mean(axis=0)))
        on_membrane = piece == enclosed.argmax()
    else:
        labels = face_labels(np.vstack([faces, number[membrane]]))
        outer, named = labels[: len(faces)], labels[len(faces) :]
        if not len(named) or not np.isin(named, outer).all():
            raise InputError("the membrane's triangles must lie on the boundary of the cytoplasm")
        on_membrane = np.isin(outer, named)
    if surfaces is None:
        middles = None if curved is None else (number[curved[0]], curved[1])
        parts = faces[on_membrane], faces[~on_membrane]
        surfaces = [guessed_surface(points, part, middles) for part in parts if len(part)]
    return Grid(points, elements, faces, on_membrane, Patches(tuple(surfaces)))


def _positive(points: Array, elements: Array) -> Array:
    """Orients every tetrahedron to have a positive volume, and refuses a degenerate one."""
    if not np.isfinite(points).all():
        raise InputError("the mesh has a node whose coordinates are not finite")
    volumes = signed_measures(points[elements])
    degenerate = np.abs(volumes) <= DEGENERATE * np.ptp(points[elements], axis=1).max(axis=1) ** 3
    if degenerate.any():
        where = points[elements[degenerate.argmax(), 0]]
        raise InputError(f"the mesh has a tetrahedron without volume at {place(where)}")
    return np.where(volumes[:, None] > 0, elements, elements[:, [1, 0, 2, 3]])


def _check_no_overlap(points: Array, elements: Array) -> None:
    """Two tetrahedra on opposite sides of a face run round it in opposite directions."""
    faces = faces_of(elements).reshape(-1, 3)
    label = face_labels(faces)
    rising = np.bincount(label, (faces < np.roll(faces, -1, axis=1)).sum(axis=1) == 2)
    if (overlapping := (np.maximum(rising, np.bincount(label) - rising) > 1)[label]).any():
        where = points[faces[overlapping.argmax(), 0]]
        raise InputError(f"the mesh's tetrahedra overlap at {place(where)}")
