"""Meshing a solid cell, from its surfaces to tetrahedra."""

import logging
from functools import partial
from typing import Any

import numpy as np

from fempol.errors import SolverError
from fempol.fields import Array
from fempol.mesh.grids.boundary import Boundary
from fempol.mesh.repair.ears import quality, without_ears
from fempol.polyhedra import is_outer_face

from .gmsh_session import GRADING, own_model
from .isolation import CrashError, isolated
from .surface_spacing import Triangulation, expected_spacing, joined, sample_surfaces

log = logging.getLogger(__name__)

HXT, DELAUNAY = 10, 1  # two of Gmsh's algorithms; the first is five times as fast
# If the first algorithm leaves a tetrahedron whose `quality` is under this, the second is tried
# too. Such slivers spoil the conditioning of the matrices.
SLIVER = 0.08
# Gmsh improves the tetrahedra whose quality, by its own measure, is under this. At 0.5 it takes ten
# times as long.
OPTIMISED = 0.38


def expected_nodes(
    surfaces: list[Boundary], size: float, membrane_size: float | None = None
) -> float:
    """About how many nodes `tetrahedralise` makes, found without making them."""
    volume = surfaces[0].volume - sum(surface.volume for surface in surfaces[1:])
    areas, lengths = expected_spacing(surfaces, size, membrane_size)
    with np.errstate(over="ignore"):
        graded = (areas / lengths / lengths * (1.5 - 0.65 * lengths / size)).sum()
    return 0.55 * volume / size / size / size + float(graded)


def tetrahedralise(
    surfaces: list[Boundary], size: float, membrane_size: float | None = None
) -> tuple[Array, Array]:
    """Fills the first surface with tetrahedra, leaving any second one as a hole.

    Returns the points, and tetrahedra of positive volume. The membrane's nodes come first among the
    points, and then the nucleus's. No tetrahedron has two faces on the boundary.
    """
    meshes = sample_surfaces(surfaces, size, membrane_size)
    seconds = 60 + sum(len(points) for points, _ in meshes) ** 1.5 / 10_000
    fill: Any = partial(isolated, _filled, seconds=seconds)
    if all(surface.is_ellipsoid for surface in surfaces):
        fill = _filled  # these are safe, and a new process would take longer than all the rest
    best, least = None, 0.0
    for algorithm in (HXT, DELAUNAY):
        try:
            points, tetrahedra = fill(meshes, size, algorithm)
        except (SolverError, CrashError) as error:
            log.debug("Gmsh's algorithm %d failed: %s", algorithm, error)
            failure = error
            continue
        if (worst := quality(points[tetrahedra]).min()) > least:
            best, least = (points, tetrahedra), worst
        log.debug("Gmsh's algorithm %d: the worst tetrahedron has quality %.2f", algorithm, worst)
        if least > SLIVER:
            break
    if best is None:
        raise SolverError(
            f"Gmsh could not mesh the cell ({failure}); try another size, or smooth the cell more"
        ) from failure
    return best


def _filled(meshes: list[Triangulation], size: float, algorithm: int) -> tuple[Array, Array]:
    """Fills the surfaces by one of Gmsh's algorithms, checks the result, and splits ears."""
    points, triangles = joined(meshes)
    # Gmsh's tolerances suit a cell of about unit size at the origin.
    origin, unit = points.mean(axis=0), np.ptp(points, axis=0).max()
    framed = [(np.round((nodes - origin) / unit, 10), faces) for nodes, faces in meshes]
    size = round(size / unit, 10)
    options = {"Algorithm3D": algorithm, "OptimizeThreshold": OPTIMISED, "MeshSizeMax": size}
    with own_model({f"Mesh.{name}": value for name, value in options.items()}) as gmsh:
        try:
            tags, inside, corners = _fill(gmsh, framed, size)
        except MemoryError:
            raise
        except Exception as error:  # Gmsh raises nothing more specific
            raise SolverError(str(error)) from error
    index = np.full(max(tags.max(), corners.max(initial=0)) + 1, -1)
    index[tags] = np.arange(len(tags))
    count, points = len(points), np.vstack([points, origin + unit * inside.reshape(-1, 3)])
    used, tetrahedra = np.unique(index[corners], return_inverse=True)
    points, tetrahedra = points[used], tetrahedra.reshape(-1, 4)
    outer = is_outer_face(tetrahedra)
    if not np.array_equal(used[:count], np.arange(count)) or outer.sum() != len(triangles):
        raise SolverError("its tetrahedra do not fit the surfaces")
    if quality(points[tetrahedra]).min() <= 0:
        raise SolverError("some of its tetrahedra are degenerate")
    return without_ears(points, tetrahedra, outer)


def _fill(gmsh: Any, meshes: list[Triangulation], size: float) -> tuple[Array, Array, Array]:
    """Runs Gmsh. Returns the nodes' tags, the inner nodes' coordinates and the tetrahedra."""
    geo, mesh = gmsh.model.geo, gmsh.model.mesh
    surfaces, count = [], 0
    for points, triangles in meshes:
        surfaces.append(gmsh.model.addDiscreteEntity(2))
        mesh.addNodes(2, surfaces[-1], count + 1 + np.arange(len(points)), points.ravel())
        mesh.addElementsByType(surfaces[-1], 2, [], count + 1 + triangles.ravel())
        count += len(points)
    volume = geo.addVolume([geo.addSurfaceLoop([surface]) for surface in surfaces])
    geo.synchronize()
    blend = mesh.field.add("Extend")  # from the triangles' sizes up to the size
    mesh.field.setNumbers(blend, "SurfacesList", surfaces)
    mesh.field.setNumber(blend, "SizeMax", size)
    mesh.field.setNumber(blend, "DistMax", size / (2 * GRADING))
    mesh.field.setAsBackgroundMesh(blend)
    mesh.generate(3)
    inner, coordinates, _ = mesh.getNodes(3, volume)
    tags = np.r_[1 : count + 1, inner.astype(int)]
    return tags, coordinates, mesh.getElementsByType(4)[1].astype(int)
