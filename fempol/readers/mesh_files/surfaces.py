"""Files of closed surfaces: each piece is a cell, or the nucleus of the piece around it."""

import logging
from functools import partial
from itertools import compress

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array
from fempol.mesh.grids.facets import encloses, surface_area
from fempol.mesh.grids.topology import components, sides
from fempol.readers.common.shapes import Contents, Shape
from fempol.shapes.closure import compact, sharing, welded
from fempol.shapes.surfaces import Surface

from .faces import Faces

log = logging.getLogger(__name__)

# A piece with less than this share of the largest one's area is debris from the segmentation: it is
# 30 times smaller across.
SPECK = 1e-3
NUCLEUS = 0.002  # a surface within a cell, with less than this share of its volume, is a vesicle

Piece = tuple[Array, Array]  # points and triangles


def read_surfaces(faces: Faces) -> Contents:
    """The cells, labelled by their objects' names if each has its own, or else numbered from 1."""
    triangles, polygons = faces.triangulated()
    groups = _pieces(faces.points, triangles)
    pieces = [compact(faces.points, triangles[rows]) for rows in groups]
    areas = np.array([surface_area(*piece) for piece in pieces])
    kept = np.flatnonzero(areas >= SPECK * areas.max()).tolist()

    contents, made = Contents(y_down=False, surfaces=True), {k: _surface(pieces[k]) for k in kept}
    if len(kept) < len(pieces):
        contents.notes.append(f"specks are passed over: {len(pieces) - len(kept)}")
    middles = np.array([pieces[k][0].mean(axis=0) for k in kept])
    inner = {}
    for k in kept:
        sound, (points, triangles) = made[k], pieces[k]
        if isinstance(sound, Surface):  # a damaged membrane's nucleus is no cell either
            points, triangles = sound.points, sound.triangles
        boxed = ((middles > points.min(axis=0)) & (middles < points.max(axis=0))).all(axis=1)
        others = (j for j in compress(kept, boxed) if j != k)
        inner[k] = [j for j in others if holds(points, triangles, pieces[j][0])]
    nested = {j for k in kept for j in inner[k] if k not in inner[j] or areas[j] < areas[k]}
    cells = [k for k in kept if k not in nested]
    log.info("its separate pieces: %d outside, and %d within these", len(cells), len(nested))
    names = [faces.names[polygons[groups[k][0]]] if faces.names else "" for k in cells]
    if not all(names) or len(set(names)) < max(2, len(names)):
        names = [str(number + 1) for number in range(len(cells))]
    for name, k in zip(names, cells, strict=True):
        contents.add(name, partial(_solid, made[k], [made[j] for j in inner[k]]))
    return contents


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


def holds(points: Array, triangles: Array, others: Array) -> bool:
    """Whether the surface encloses most of the points `others`; a nucleus may stick out."""
    some = others[:: max(1, len(others) // 15)]
    return sum(encloses(points, triangles, point) for point in some) > len(some) / 2


def _solid(membrane: Surface | InputError, inner: list[Surface | InputError]) -> Shape:
    """A membrane with its nucleus, which is the largest surface within it unless that is tiny."""
    if isinstance(membrane, InputError):
        raise membrane
    within = []
    for piece in inner:
        if isinstance(piece, InputError):
            raise InputError(f"within it, {piece}")
        within.append(piece)
    within.sort(key=lambda piece: piece.volume)
    nucleus = within.pop() if within and within[-1].volume >= NUCLEUS * membrane.volume else None
    note = f"surfaces within it that are no nucleus are left out: {len(within)}"
    return Shape(membrane, nucleus, [note] if within else [])
