"""Files of closed surfaces: each piece is a cell, or the nucleus of the piece around it."""

import logging
from collections.abc import Callable
from functools import partial
from itertools import compress

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array
from fempol.mesh.grids.facets import encloses, surface_area
from fempol.mesh.grids.topology import components, sides
from fempol.readers.common.solids import NUCLEUS, Solid, Solids
from fempol.readers.common.source import naming
from fempol.shapes.closure import compact, sharing, welded
from fempol.shapes.surfaces import Surface, check_nucleus

from .faces import Faces

log = logging.getLogger(__name__)

# A piece with less than this share of the largest one's area is debris from the segmentation: it is
# 30 times smaller across.
SPECK = 1e-3

Piece = tuple[Array, Array]  # points and triangles


def read_surfaces(faces: Faces) -> Solids:
    """The cells, labelled by their objects' names if each has its own, or else numbered from 1."""
    triangles, polygons = faces.triangulated()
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
    log.info("of its %d pieces, %d lie within others", len(kept), len(nested))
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


def _pieces(points: Array, triangles: Array) -> list[Array]:
    """Splits the triangles into connected pieces, and gives each one's rows, in the file's order.

    A piece that is closed as the file numbers its points stays apart from any that it touches. The
    other triangles are joined wherever their points coincide.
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
    """Whether the surface encloses most of the points `others`; a nucleus may stick out."""
    some = others[:: max(1, len(others) // 15)]
    return sum(encloses(points, triangles, point) for point in some) > len(some) / 2


def _solid(membrane: Surface | InputError, inner: list[Surface | InputError]) -> Solid:
    """A membrane with its nucleus, which is the largest surface within it unless that is tiny."""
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
