"""The polygons of a surface file, and the triangles into which they are cut."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from fempol.errors import InputError
from fempol.fields import Array, place
from fempol.mesh.grids.facets import dot, normals, proper
from fempol.readers.common.source import LARGEST


class Faces(NamedTuple):
    """Polygons with any numbers of corners, in the file's order."""

    points: Array
    corners: Array  # rows of `points`, for one polygon after another
    counts: Array  # how many corners each polygon has
    names: list[str] | None = None  # of the object that each polygon is in, if the file has any
    tags: Array | None = None  # a whole number for each polygon, which a mesh takes for its group

    @classmethod
    def of(cls, points: Any, polygons: Any, names: Any = None, tags: Any = None) -> "Faces":
        """From a sequence of corners for each polygon. Refuses corners that cannot be used."""
        points = np.array(points, float).reshape(-1, 3)
        if not len(polygons):
            raise InputError("it has no faces, so it is no surface")
        if getattr(polygons, "ndim", 1) == 2:
            corners, counts = polygons.ravel(), np.full(*polygons.shape)
        else:
            corners, counts = np.concatenate(polygons), np.array([*map(len, polygons)])
        if counts.min() < 3:
            raise InputError(f"face {counts.argmin() + 1} has fewer than three corners")
        if (wrong := ~np.isin(corners, np.arange(len(points)))).any():
            face = np.searchsorted(np.cumsum(counts), wrong.argmax(), side="right") + 1
            raise InputError(f"face {face} has a corner that is not among the {len(points)} points")
        corners = corners.astype(int)
        if len(bad := corners[~(np.abs(points) < LARGEST).all(axis=1)[corners]]):
            raise InputError(f"point {bad[0] + 1} must be finite, but is {place(points[bad[0]])}")
        return cls(points, corners, counts, names, tags)

    @classmethod
    def of_triangles(cls, corners: Array, names: Any = None) -> "Faces":
        """From three points for each triangle. Equal points become one, in the order of use."""
        _, first, same = np.unique(corners, axis=0, return_index=True, return_inverse=True)
        return cls.of(
            corners[np.sort(first)], first.argsort().argsort()[same].reshape(-1, 3), names
        )

    def as_meshio(self) -> Any:
        """A `meshio.Mesh` with one block for each number of corners."""
        import meshio

        starts, blocks, tags = np.cumsum(self.counts) - self.counts, [], []
        for n in dict.fromkeys(self.counts.tolist()):
            rows = self.corners[starts[self.counts == n, None] + np.arange(n)]
            blocks.append(({3: "triangle", 4: "quad"}.get(n, "polygon"), rows))
            tags += [] if self.tags is None else [self.tags[self.counts == n]]
        return meshio.Mesh(self.points, blocks, cell_data={"tag": tags} if tags else {})

    def triangulated(self) -> tuple[Array, Array]:
        """The triangles, and for each the number of the polygon that it is a part of."""
        points, corners, counts = self[:3]
        starts, owner = np.cumsum(counts) - counts, np.arange(len(counts)).repeat(counts - 2)
        second = starts[owner] + 1 + np.arange(len(owner)) - np.searchsorted(owner, owner)
        triangles = corners[np.column_stack([starts[owner], second, second + 1])]
        # A fan from the first corner is right unless a triangle of it is degenerate or reversed.
        parts = normals(*points[triangles.T])
        whole = np.add.reduceat(parts, np.cumsum(counts - 2) - (counts - 2))[owner]
        folded = (dot(parts, whole) <= 1e-9 * dot(whole, whole)) & (counts[owner] > 3)
        for k in np.unique(owner[folded]):
            ring, first = corners[starts[k] : starts[k] + counts[k]], np.searchsorted(owner, k)
            if len(mended := _concave(points[ring])):
                triangles[first : first + counts[k] - 2] = ring[0]  # any left over are dropped
                triangles[first : first + len(mended)] = ring[mended]
        if not (kept := proper(triangles)).any():
            raise InputError("no face has three different corners")
        return triangles[kept], owner[kept]


def _concave(ring: Array) -> Array:
    """Triangulates a concave polygon in its own plane. Gives nothing if it crosses itself."""
    centred = ring - ring.mean(axis=0)
    planar = centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T
    if not (polygon := shapely.Polygon(planar)).is_valid:
        return np.empty((0, 3), int)
    found = shapely.get_coordinates(shapely.constrained_delaunay_triangles(polygon))
    return (found[:, None] == planar).all(axis=2).argmax(axis=1).reshape(-1, 4)[:, :3]
