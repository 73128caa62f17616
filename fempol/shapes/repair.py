"""Repairing a traced ring of points, so that it is a simple anticlockwise polygon."""

import numpy as np
import shapely
from numpy.typing import ArrayLike

from fempol.errors import InputError
from fempol.fields import Array, place
from fempol.polygons import signed_area, steps, turns

# No tracing of one cell has more points, and the repair's time and memory grow with them.
MAX_POINTS = 1_000_000
# The largest share of the area that may lie in loops that run backwards, or twice. A slip of the
# hand makes less; more is a figure of eight, whose meaning would be a guess.
LARGEST_TWIST = 0.1
# A lobe or a bay that hangs on by a point is dropped if it has under this share of the area, since
# it would cost a fine mesh and change no answer.
SMALLEST_LOBE = 0.001
# How far scaling and rounding may tilt a row or a diagonal of pixels.
SLANT = np.radians(2)

SEVERAL_LOOPS = (
    "the points trace several loops. Give each outline its own id, or in a table a blank line "
    "after it; columns= names the columns that tell outlines apart"
)


def as_ring(points: ArrayLike) -> Array:
    """The points as an array of shape (n, 2), without any that repeats the one before it."""
    try:
        ring = np.array(points, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"an outline is an array of numbers of shape (n, 2): {error}") from error
    if ring.ndim != 2 or ring.shape[1] != 2:
        raise InputError(f"an outline is an array of shape (n, 2), not {ring.shape}")
    if len(ring) > MAX_POINTS:
        raise InputError(f"the outline has {len(ring):,} points, and the limit is {MAX_POINTS:,}")
    if not (finite := np.abs(ring) < 1e100).all():
        raise InputError(f"point {finite.all(axis=1).argmin() + 1} of the outline is not finite")
    if len(ring):
        ring = ring[np.abs(steps(ring)) > 1e-9 * np.ptp(ring, axis=0).max()]
    if len(ring) < 3:
        raise InputError(f"an outline needs at least 3 different points, but has {len(ring)}")
    return ring


def repaired(ring: Array) -> tuple[Array, float]:
    """Returns a simple anticlockwise polygon, and the area that the ring enclosed before repair.

    Small backward loops and spikes are cut off. Where the ring pinches off a lobe, the neck is
    widened, and where it closes off a bay, the mouth is.
    """
    extent = np.ptp(ring, axis=0).max()
    if np.abs(steps(ring)).sum() > 200 * extent:
        raise InputError("the outline runs to and fro; are its points in order along it?")
    if shapely.convex_hull(shapely.linestrings(ring)).area < 1e-9 * extent**2:
        raise InputError("the outline is a straight line, and encloses no area")
    if shapely.is_simple(shapely.linearrings(ring)):
        area = signed_area(ring)
        return (ring if area > 0 else np.roll(ring[::-1], 1, axis=0)), abs(area)
    if jumps_between_loops(ring):
        raise InputError(SEVERAL_LOOPS)

    # Snapping makes a stretch that was traced out and back one line, at any angle.
    lines = shapely.union_all(
        shapely.linestrings(np.vstack([ring, ring[:1]])), grid_size=1e-8 * extent
    )
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
    areas = shapely.area(faces)
    inner = shapely.get_coordinates(shapely.point_on_surface(faces))
    winding = np.array([_winding(ring, point) for point in inner])
    if not (enclosed := areas[winding != 0].sum()):
        raise InputError("the outline is an open line, and encloses no area")
    winding *= 1 if areas @ np.sign(winding) >= 0 else -1
    if areas[winding < 0].sum() > LARGEST_TWIST * enclosed:
        loop = inner[np.where(winding < 0, areas, 0).argmax()]
        raise InputError(
            f"the outline crosses itself like a figure of eight, with a loop around {place(loop)}; "
            "trace it again, or put its points in order"
        )
    if areas[winding > 1].sum() > LARGEST_TWIST * enclosed:
        raise InputError(SEVERAL_LOOPS)
    width = min(np.quantile(np.abs(steps(ring)), 0.25) / 2, np.sqrt(enclosed) / 50)
    body = _joined(shapely.union_all(faces[winding > 0]), lines, width)
    mended = as_ring(
        shapely.get_coordinates(shapely.orient_polygons(_opened(body, width)).exterior)
    )
    return np.roll(mended, -np.hypot(*(mended - ring[0]).T).argmin(), axis=0), float(enclosed)


def is_chain_of_corners(ring: Array) -> bool:
    """Whether the ring is a tracing of pixels in which each straight run has only its two ends.

    OpenCV writes contours so. Their sides may be of any length.
    """
    eighths = np.angle(steps(ring)) / (np.pi / 4)
    along_pixels = np.abs(eighths - eighths.round()).max() * np.pi / 4 < SLANT
    return bool(along_pixels and np.mean(np.abs(turns(ring)) > SLANT) > 0.8)


def jumps_between_loops(ring: Array) -> bool:
    """Whether the ring begins with one loop and ends with another, and jumps between them."""
    if is_chain_of_corners(ring):  # whose long sides are no jumps
        return False
    usual = np.median(np.abs(steps(ring)))

    def first_loop(points: Array) -> int:
        """How many points it takes to return to the start and then leap away; or else all."""
        z = (points - points[0]) @ [1, 1j]
        gap, onwards = np.abs(z[:-1]), np.abs(np.diff(z))
        walked = np.cumsum(onwards) - onwards
        area = np.abs(np.cumsum((np.roll(z, 1).conj() * z).imag))[:-1] / 2
        leap = np.minimum(onwards, abs(z[-1]))  # away from the loop, and round to its start
        closes = (gap < leap / 2) & (gap <= 0.36 * walked) & (leap > 1.5 * usual)
        found = np.flatnonzero(closes & (area > walked**2 / 200))
        return found[0] + 1 if len(found) else len(points)

    return first_loop(ring) + first_loop(ring[::-1]) <= len(ring)


def _winding(ring: Array, point: Array) -> int:
    """The winding number of the ring about the point."""
    z = (ring - point) @ [1, 1j]
    return round(np.angle(np.roll(z, -1) * z.conj()).sum() / (2 * np.pi))


def largest(shape: shapely.Geometry) -> shapely.Polygon:
    parts = shapely.get_parts(shape)
    return parts[shapely.area(parts).argmax()]


def _joined(shape: shapely.Geometry, lines: shapely.Geometry, width: float) -> shapely.Polygon:
    """The shape's main part, joined by necks of `width` to the lobes that hang on it."""
    parts = shapely.get_parts(shape)
    lobes = parts[shapely.area(parts) >= min(SMALLEST_LOBE * shape.area, largest(shape).area)]
    if len(lobes) == 1:
        return lobes[0]
    near = shapely.buffer(lobes, width / 100)
    loose = shapely.get_parts(lines.difference(shapely.union_all(near)))
    links = shapely.get_parts(shapely.union_all(shapely.buffer(loose, width / 50, quad_segs=2)))
    necks = [link for link in links if shapely.intersects(link, near).sum() > 1]
    first, second = shapely.STRtree(near).query(near, predicate="intersects")
    necks += list(shapely.intersection(near[first[first < second]], near[second[first < second]]))
    return largest(shapely.union_all([*lobes, *shapely.buffer(necks, width, quad_segs=2)]))


def _opened(body: shapely.Polygon, width: float) -> shapely.Polygon:
    """Cuts a mouth of `width` for every hole of the polygon that touches the outside."""
    for hole in body.interiors:
        if shapely.Polygon(hole).area >= SMALLEST_LOBE * body.area:
            mouth = shapely.shortest_line(hole, body.exterior)
            if mouth.length < width / 100:
                body = largest(body.difference(mouth.centroid.buffer(width / 2, quad_segs=2)))
    return body
