"""Files of closed surfaces: each piece is a cell, or the nucleus of the piece around it."""

from collections.abc import Callable
from functools import lru_cache, partial
from itertools import compress
from pathlib import Path

import numpy as np
import shapely

from fempol.errors import InputError
from fempol.fields import Array, place
from fempol.mesh.grids.facets import dot, encloses, normals, proper, surface_area
from fempol.mesh.grids.topology import components, sides
from fempol.mesh.importing.conversion import corner_count, is_plane
from fempol.readers.common.archives import inner_name, unpacked
from fempol.readers.common.solids import NUCLEUS, Solid, Solids
from fempol.readers.common.source import naming
from fempol.shapes.closure import compact, sharing, welded
from fempol.shapes.surfaces import Surface, check_nucleus

from .faces import Faces, read_obj, read_off, read_stl
from .mesh_formats import mesh_format, read_meshio
from .ply import read_ply
from .polydata import is_polydata, read_polydata

SPECK = 1e-3  # a piece with less than this share of the largest one's area is no cell

_READERS: dict[str, Callable[[Path], Faces]] = {
    ".stl": read_stl,
    ".obj": read_obj,
    ".off": read_off,
    ".ply": read_ply,
    **dict.fromkeys((".vtk", ".vtp"), read_polydata),
}

Piece = tuple[Array, Array]  # points and triangles


def is_surface_file(path: Path) -> bool:
    """Whether it holds faces in space. The same formats may hold a flat mesh or a solid one."""
    try:
        facts = path.stat()
    except OSError:
        return inner_name(path).suffix.lower() == ".vtp"
    return _holds_surfaces(path.absolute(), (facts.st_mtime_ns, facts.st_size))


@lru_cache(maxsize=256)  # a sweep asks for each of its cases
def _holds_surfaces(path: Path, _version: object) -> bool:
    suffix = inner_name(path).suffix.lower()
    if suffix not in _READERS and not mesh_format(path):
        return False
    try:
        with unpacked(path) as plain:
            if plain.suffix.lower() == ".vtp" or (suffix == ".vtk" and is_polydata(plain)):
                return True
            faces = _faces(plain)
    except (InputError, OSError):  # which is raised again by the reader that its name suggests
        return suffix in _READERS and suffix != ".vtk"
    return len(faces.counts) > 0 and not is_plane(faces.points)


def _faces(path: Path) -> Faces:
    suffix = path.suffix.lower()
    if suffix in _READERS and (suffix != ".vtk" or is_polydata(path)):
        return _READERS[suffix](path)
    m = read_meshio(path)
    if is_plane(m.points) or any(block.dim == 3 for block in m.cells):
        return Faces.of([], [])
    blocks = [block for block in m.cells if block.dim == 2]
    return Faces.of(m.points, [row for b in blocks for row in b.data[:, : corner_count(b.type)]])


def read_surfaces(path: Path) -> Solids:
    """The cells, by their objects' names if each has its own, or else numbered from 1."""
    faces = _faces(path)
    triangles, polygons = _triangulated(faces)
    groups = _pieces(faces.points, triangles)
    pieces = [compact(faces.points, triangles[rows]) for rows in groups]
    areas = np.array([surface_area(*piece) for piece in pieces])
    kept = np.flatnonzero(areas >= SPECK * areas.max()).tolist()

    solids, made = Solids(), {k: _surface(pieces[k]) for k in kept}
    if len(kept) < len(pieces):
        solids.notes.append(f"specks are passed over: {len(pieces) - len(kept)}")
    middles = np.array([pieces[k][0].mean(axis=0) for k in kept])
    inner = {}
    for k in kept:
        sound, (points, triangles) = made[k], pieces[k]
        if isinstance(sound, Surface):  # a damaged membrane's nucleus is no cell either
            points, triangles = sound.points, sound.triangles
        boxed = ((middles > points.min(axis=0)) & (middles < points.max(axis=0))).all(axis=1)
        others = (j for j in compress(kept, boxed) if j != k)
        inner[k] = [j for j in others if _holds(points, triangles, pieces[j][0])]
    nested = {j for k in kept for j in inner[k] if k not in inner[j] or areas[j] < areas[k]}
    cells = [k for k in kept if k not in nested]
    names = [faces.names[polygons[groups[k][0]]] if faces.names else "" for k in cells]
    if not all(names) or len(set(names)) < max(2, len(names)):
        names = [str(number + 1) for number in range(len(cells))]
    for name, k in zip(names, cells, strict=True):
        solids.cells[name] = partial(_solid, made[k], [made[j] for j in inner[k]])
    return solids


def with_nuclei(cells: Solids, nuclei: Solids, name: str) -> Solids:
    """Each cell with the largest surface of a second file that lies mainly within it."""
    with naming(name):
        others = [make().membrane for make in nuclei.cells.values()]

    def paired(make: Callable[[], Solid]) -> Solid:
        membrane = make().membrane
        inner = [s for s in others if _holds(membrane.points, membrane.triangles, s.points)]
        solid = _solid(membrane, [*inner])
        solid.notes += [] if solid.nucleus else [f"it has no nucleus in {name}"]
        return solid

    return Solids({k: partial(paired, make) for k, make in cells.cells.items()}, cells.notes)


def _triangulated(faces: Faces) -> tuple[Array, Array]:
    """Triangles, and the polygon that each is part of."""
    points, corners, counts, _ = faces
    if not len(counts):
        raise InputError("it has no faces, so it is no surface")
    if (wrong := ~np.isin(corners, np.arange(len(points)))).any():
        face = np.searchsorted(np.cumsum(counts), wrong.argmax(), side="right")
        raise InputError(f"face {face + 1} has a corner that is not among the {len(points)} points")
    corners, starts = corners.astype(int), np.cumsum(counts) - counts
    if len(bad := corners[~np.isfinite(points[corners]).all(axis=1)]):
        raise InputError(f"point {bad[0] + 1} must be finite, but is {place(points[bad[0]])}")
    if counts.min() < 3:
        raise InputError(f"face {counts.argmin() + 1} has fewer than three corners")

    owner = np.arange(len(counts)).repeat(counts - 2)
    second = starts[owner] + 1 + np.arange(len(owner)) - np.searchsorted(owner, owner)
    triangles = corners[np.column_stack([starts[owner], second, second + 1])]
    # A fan from the first corner is right unless one of its triangles is flat or turned over.
    parts = normals(*points[triangles.T])
    whole = np.add.reduceat(parts, np.cumsum(counts - 2) - (counts - 2))[owner]
    folded = (dot(parts, whole) <= 1e-9 * dot(whole, whole)) & (counts[owner] > 3)
    for k in np.unique(owner[folded]):
        ring, first = corners[starts[k] : starts[k] + counts[k]], np.searchsorted(owner, k)
        if len(mended := _concave(points[ring])):
            triangles[first : first + counts[k] - 2] = ring[0]  # a repeated corner leaves some over
            triangles[first : first + len(mended)] = ring[mended]
    if not (kept := proper(triangles)).any():
        raise InputError("no face has three different corners")
    return triangles[kept], owner[kept]


def _concave(ring: Array) -> Array:
    """Triangles on the corners of a nearly plane polygon; none if it crosses itself."""
    centred = ring - ring.mean(axis=0)
    flat = centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T
    if not (polygon := shapely.Polygon(flat)).is_valid:
        return np.empty((0, 3), int)
    found = shapely.get_coordinates(shapely.constrained_delaunay_triangles(polygon))
    return (found[:, None] == flat).all(axis=2).argmax(axis=1).reshape(-1, 4)[:, :3]


def _pieces(points: Array, triangles: Array) -> list[Array]:
    """The rows of the triangles of each piece, in the file's order.

    What the file's own numbering closes is a piece, though it may touch another. The rest, and so
    all of an STL file, is joined where points coincide.
    """
    piece = components(sides(triangles), len(points))[triangles[:, 0]]
    loose = np.isin(piece, piece[np.flatnonzero(sharing(triangles) == 1) // 3])
    if loose.any():
        merged = welded(points, triangles[loose])
        piece[loose] = len(points) + components(sides(merged), len(points))[merged[:, 0]]
    order = piece.argsort(kind="stable")
    return sorted(np.split(order, np.flatnonzero(np.diff(piece[order])) + 1), key=lambda r: r[0])


def _surface(piece: Piece) -> Surface | InputError:
    try:
        return Surface(*piece)
    except InputError as error:
        return error


def _holds(points: Array, triangles: Array, others: Array) -> bool:
    """Whether most of the `others` are inside, so that a nucleus that sticks out is no cell."""
    some = others[:: max(1, len(others) // 15)]
    return sum(encloses(points, triangles, point) for point in some) > len(some) / 2


def _solid(membrane: Surface | InputError, inner: list[Surface | InputError]) -> Solid:
    if isinstance(membrane, InputError):
        raise membrane
    for piece in inner:
        if isinstance(piece, InputError):
            raise InputError(f"within it, {piece}")
    within = sorted(
        (piece for piece in inner if isinstance(piece, Surface)), key=lambda s: s.volume
    )
    nucleus = within.pop() if within and within[-1].volume >= NUCLEUS * membrane.volume else None
    if nucleus is not None:
        check_nucleus(membrane, nucleus)
    notes = (
        [f"surfaces within it that are no nucleus are left out: {len(within)}"] if within else []
    )
    return Solid(membrane, nucleus, notes)
