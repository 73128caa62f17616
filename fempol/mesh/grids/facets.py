"""Triangles in space: their normals, the volume they enclose, nearest points and crossings."""

import numpy as np
from scipy.spatial import KDTree

from fempol.fields import Array

BATCH = 200_000  # pairs that are worked on at once, which bounds the memory
# A point counts as lying in a triangle's plane if its height above it is under this share of its
# distance. That is far above round-off, so neighbours in one plane are not taken to cross.
COPLANAR = 1e-9


def dot(a: Array, b: Array) -> Array:
    return np.einsum("...k,...k->...", a, b)


def norm(a: Array) -> Array:
    return np.sqrt(dot(a, a))


def unit(a: Array) -> Array:
    """The vectors scaled to length 1. A zero vector stays zero."""
    return a / np.maximum(norm(a), 1e-300)[..., None]


def normals(a: Array, b: Array, c: Array) -> Array:
    """The normals of the triangles with these corners, each as long as twice the area."""
    u, v = b - a, c - a
    return u[..., [1, 2, 0]] * v[..., [2, 0, 1]] - u[..., [2, 0, 1]] * v[..., [1, 2, 0]]


def at_nodes(triangles: Array, vectors: Array, count: int) -> Array:
    """For each of `count` nodes, the sum of the vectors of the triangles around it."""
    nodes = triangles.ravel()
    return np.column_stack([np.bincount(nodes, x.repeat(3), count) for x in vectors.T])


def proper(triangles: Array) -> Array:
    """Marks the triangles that have three different corners."""
    return (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)


def surface_area(points: Array, triangles: Array) -> float:
    return float(norm(normals(*points[triangles.T])).sum() / 2)


def cone_volumes(points: Array, triangles: Array, apex: Array) -> Array:
    """The signed volume between each triangle and `apex`, positive if it faces away."""
    a, b, c = points[triangles.T]
    return dot(a - apex, normals(a, b, c)) / 6


def encloses(points: Array, triangles: Array, point: Array) -> bool:
    """Whether a closed, oriented surface winds around the point, by its solid angle."""
    a, b, c = unit(points - point)[triangles.T]
    halves = np.arctan2(dot(a, normals(a, b, c)), 1 + dot(a, b) + dot(b, c) + dot(c, a))
    return bool(abs(halves.sum()) > np.pi)


class FacetTree:
    """A search tree for the triangles of a surface.

    Each triangle is covered by small rectangular tiles, whose centres go into a k-d tree. So long,
    thin triangles are found as reliably as regular ones.
    """

    def __init__(self, points: Array, triangles: Array) -> None:
        self._triangles, self._corners = triangles, points[triangles]
        largest = 3 * np.sqrt(surface_area(points, triangles) / len(triangles))
        self._owners, self._centres, halves = _tiles(self._corners, largest)
        self._radii, reach = norm(halves.sum(axis=1)), np.abs(halves).sum(axis=1)
        reach += COPLANAR * largest
        self._boxes = (
            np.maximum(self._centres - reach, self._corners.min(axis=1)[self._owners]),
            np.minimum(self._centres + reach, self._corners.max(axis=1)[self._owners]),
        )
        self._tree = KDTree(self._centres)

    def within(self, points: Array, reach: float) -> Array:
        """Marks at least those points that are within `reach` of the surface."""
        bound = reach + self._radii.max()
        return np.isfinite(self._tree.query(points, distance_upper_bound=bound)[0])

    def nearest(self, points: Array, count: int = 16) -> Array:
        """The nearest point of the surface to each of `points`.

        The `count` nearest tiles are tried first, and more wherever a farther one could still win.
        """
        count = min(count, len(self._centres))
        if len(points) > max(1, BATCH // count):
            return np.vstack([self.nearest(half, count) for half in np.array_split(points, 2)])
        distance, tile = self._tree.query(points, count)
        corners = self._corners[self._owners[tile[:, 0]]]
        found = _nearest_on(corners, points)
        gaps = np.full(tile.shape, np.inf)
        gaps[:, 0] = norm(found - points)
        row, column = np.nonzero((distance - self._radii[tile] < gaps[:, :1])[:, 1:])
        others = _nearest_on(self._corners[self._owners[tile[row, column + 1]]], points[row])
        gaps[row, column + 1] = norm(others - points[row])
        better = gaps.argmin(axis=1)[row] == column + 1
        found[row[better]] = others[better]
        unsure = distance[:, -1] - self._radii.max() < gaps.min(axis=1)
        if count < len(self._centres) and unsure.any():
            found[unsure] = self.nearest(points[unsure], 4 * count)
        return found

    def crossings(self) -> Array:
        """The points at which a side of one triangle passes through another."""
        pairs = self._tree.query_pairs(2 * self._radii.max(), output_type="ndarray")
        low, high = self._boxes
        found = [np.empty((0, 3))]
        for start in range(0, len(pairs), BATCH):
            i, j = pairs[start : start + BATCH].T
            for k in range(3):
                overlap = (low[i, k] <= high[j, k]) & (low[j, k] <= high[i, k])
                i, j = i[overlap], j[overlap]
            i, j = self._owners[i], self._owners[j]
            shared = (self._triangles[i, :, None] == self._triangles[j, None]).sum(axis=(1, 2))
            first, second = self._corners[i[shared < 2]], self._corners[j[shared < 2]]
            found += [_piercings(first, second), _piercings(second, first)]
        return np.vstack(found)


def _tiles(corners: Array, largest: float) -> tuple[Array, Array, Array]:
    """Covers the triangles with rectangles whose sides are no longer than `largest`.

    Returns, for each rectangle, its triangle, its centre, and its two half sides as vectors.
    """
    longest = norm(np.roll(corners, -1, axis=1) - corners).argmax(axis=1)
    a, b, c = (corners[np.arange(len(corners)), (longest + k) % 3] for k in range(3))
    along = unit(b - a)
    spans = np.stack([b - a, c - a - dot(c - a, along)[:, None] * along], axis=1)
    counts = (norm(spans) / largest).astype(int) + 1
    owners = np.arange(len(corners)).repeat(counts.prod(axis=1))
    number = np.arange(len(owners)) - np.searchsorted(owners, owners)
    odd = 2 * np.column_stack(np.divmod(number, counts[owners, 1])) + 1
    halves = (spans / counts[..., None] / 2)[owners]
    return owners, a[owners] + (odd[..., None] * halves).sum(axis=1), halves


def _nearest_on(corners: Array, points: Array) -> Array:
    """For each triangle, its nearest point to the point in the same row."""
    sides, offsets = np.roll(corners, -1, axis=1) - corners, points[:, None] - corners
    along = np.clip(dot(offsets, sides) / np.maximum(dot(sides, sides), 1e-300), 0, 1)
    to_sides = along[..., None] * sides - offsets
    to_rim = to_sides[np.arange(len(points)), dot(to_sides, to_sides).argmin(axis=1)]
    normal = unit(normals(*corners.transpose(1, 0, 2)))
    above = dot(normals(np.zeros(3), sides, offsets), normal[:, None]).min(axis=1) > 0
    return points + np.where(above[:, None], -dot(offsets[:, 0], normal)[:, None] * normal, to_rim)


def _piercings(first: Array, second: Array) -> Array:
    """The points at which a side of a triangle in `first` pierces the same row of `second`."""
    normal, offsets = unit(normals(*second.transpose(1, 0, 2))), first - second[:, :1]
    height = dot(offsets, normal[:, None])
    reach = COPLANAR * (norm(offsets).max(axis=1) + norm(second[:, 1] - second[:, 0]))
    shared = np.all(first[:, :, None] == second[:, None], axis=3).any(axis=2)
    side = np.sign(height) * (np.abs(height) > reach[:, None]) * ~shared
    row, k = np.nonzero(side * np.roll(side, -1, axis=1) < 0)
    start, end = first[row, k], first[row, (k + 1) % 3]
    share = height[row, k] / (height[row, k] - height[row, (k + 1) % 3])
    point, corners = start + share[:, None] * (end - start), second[row]
    parts = dot(normals(point[:, None], corners, np.roll(corners, -1, axis=1)), normal[row, None])
    return point[parts.min(axis=1) >= -COPLANAR * parts.sum(axis=1)]
