"""Planar polygons. A ring is an array of corners, of shape (n, 2), whose first is not repeated."""

import numpy as np
import shapely

from .fields import Array

# A boundary that turns by more than this at one point has a corner there. Even a circle of only 11
# points turns by less, and an octagon by more.
CORNER = np.radians(35)


def cross(a: Array, b: Array) -> Array:
    """The cross product of plane vectors."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def steps(ring: Array) -> Array:
    """The vector from each point to the next, as a complex number."""
    return (np.roll(ring, -1, axis=0) - ring) @ [1, 1j]


def turns(ring: Array) -> Array:
    """The angle by which the ring turns at each point."""
    onwards = steps(ring)
    return np.angle(onwards / np.roll(onwards, 1))


def signed_area(ring: Array) -> float:
    """The area that the ring encloses, positive if it runs anticlockwise."""
    centred = ring - ring[0]
    return float(cross(centred[:-1], centred[1:]).sum() / 2)


def crossings(ring: Array) -> Array:
    """Marks each side of the ring that meets any but its two neighbours."""
    if shapely.is_simple(shapely.linearrings(ring)):
        return np.zeros(len(ring), bool)
    return meeting(shapely.linestrings(np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)))


def meeting(sides: Array) -> Array:
    """Marks each of these Shapely lines that meets more than itself and its two neighbours."""
    return np.bincount(shapely.STRtree(sides).query(sides, "intersects")[0]) > 3
