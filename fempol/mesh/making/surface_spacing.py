"""Placing the boundary nodes of a solid mesh on the cell's surfaces."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fempol.errors import InputError
from fempol.fields import Array, place
from fempol.mesh.grids.boundary import Boundary
from fempol.mesh.grids.facets import FacetTree, at_nodes, dot, encloses, norm, normals
from fempol.mesh.grids.topology import sides

from .gmsh_session import GRADING
from .remeshing import node_normals, remeshed

# The angle in radians by which the normal may turn along one edge. It is larger than for a curve,
# since the count of nodes grows with its inverse square.
LARGEST_TURN = 0.8
# A bend is sharp if its radius is under this share of the cell's. Sharp bends get edges shorter
# than the mesh size, in proportion.
SHARP = 1 / 6
# The shortest edge that a bend or a gap asks for, as a share of the mesh size. It bounds the cost
# of a rough surface.
FINEST = 1 / 4
# The same as a share of the cell's radius, if that is less, so that a coarse mesh keeps
# protrusions.
DETAIL = 1 / 16
# An edge may be this many times as long as the distance to the other surface. Longer ones would
# leave only slivers to fill the gap.
GAP = 1.5
# How often the surfaces are meshed, each time with edges half as long where triangles crossed.
ATTEMPTS = 8
HOPELESS = 1000  # so many crossings are those of a sponge, which finer edges do not mend

Triangulation = tuple[Array, Array]


def sample_surfaces(
    surfaces: list[Boundary], size: float, membrane_size: float | None
) -> list[Triangulation]:
    """Triangulates the membrane and any nucleus, so that no two triangles cross.

    Returns, for each surface, points on it and triangles that face outwards.
    """
    spots = np.empty((0, 4))
    for _ in range(ATTEMPTS):
        meshes = [
            remeshed(surface, sizing.size, sizing)
            for surface, sizing in _sizings(surfaces, size, membrane_size, spots)
        ]
        points, triangles = joined(meshes)
        # Moved a little to either side, triangles that only touch cross too.
        nudge = 1e-6 * surfaces[0].radius * node_normals(points, triangles)
        faults = np.vstack([FacetTree(points + k * nudge, triangles).crossings() for k in (-1, 1)])
        if not len(faults):  # a small nucleus may lie wholly between the membrane and its chords
            strays = [inner[0] for inner, _ in meshes[1:] if not encloses(*meshes[0], inner[0])]
            faults = np.reshape(strays, (-1, 3))
        if not len(faults):
            return meshes
        if len(faults) > HOPELESS:
            break
        spots = np.vstack([spots, _spots(faults, points, triangles)])
    raise InputError(
        f"the cell is too thin or too rough near {place(faults[0])} for a mesh of size {size:g}; "
        "choose a smaller size, smooth the cell more, or widen that gap"
    )


def expected_spacing(
    surfaces: list[Boundary], size: float, membrane_size: float | None
) -> tuple[Array, Array]:
    """The areas of coarse patches of the surfaces, and the edge length to expect on each."""
    areas, lengths = [], []
    for surface, sizing in _sizings(surfaces, size, membrane_size, np.empty((0, 4))):
        points, triangles = surface.triangulation(surface.radius / 3)
        areas.append(norm(normals(*points[triangles.T])) / 2)
        lengths.append(sizing(points, triangles)[triangles].mean(axis=1))
    return np.concatenate(areas), np.concatenate(lengths)


def joined(meshes: list[Triangulation]) -> Triangulation:
    starts = np.cumsum([0, *(len(points) for points, _ in meshes)])
    shifted = [triangles + start for (_, triangles), start in zip(meshes, starts, strict=False)]
    return np.vstack([points for points, _ in meshes]), np.vstack(shifted)


def _spots(faults: Array, points: Array, triangles: Array) -> Array:
    """Rows of x, y, z and a length: each of the `faults`, and half the edge length there."""
    a, b = points[sides(triangles).T]
    near = KDTree((a + b) / 2).query(faults, 12)[1]
    return np.column_stack([faults, norm(a - b)[near].mean(axis=1) / 2])


@dataclass(frozen=True)
class _Sizing:
    """The `Sizing` of one surface: shorter edges at bends, near other surfaces and at `spots`."""

    size: float
    finest: float
    turn: float
    others: list[Boundary]
    spots: Array  # rows of a place where triangles have crossed, and the length wanted there

    def __call__(self, points: Array, triangles: Array) -> Array:
        a, b = sides(triangles).T
        lengths = norm(points[a] - points[b])
        # Bends are measured on the mesh itself, which does not see roughness under its own size.
        up = node_normals(points, triangles)
        squares = np.column_stack([2 * dot(up[a] - up[b], up[a] - up[b]), lengths**2])
        turned, along = at_nodes(triangles, squares.reshape(-1, 3, 2).sum(axis=1), len(points)).T
        sizes = self.turn * np.sqrt(along / np.maximum(turned, 1e-12))
        for other in self.others:
            sizes = np.minimum(sizes, GAP * other.distance(points, self.size / GAP))
        sizes = np.clip(sizes, self.finest, self.size)
        if len(self.spots):
            distance, node = KDTree(points).query(self.spots[:, :3], min(24, len(points)))
            wanted = self.spots[:, 3:]
            wanted = wanted + GRADING * np.maximum(distance - 2 * wanted, 0)
            np.minimum.at(sizes, node.ravel(), wanted.ravel())
        while (steep := sizes[a] > (bound := sizes[b] + GRADING * lengths)).any():
            np.minimum.at(sizes, a[steep], bound[steep])
        return sizes


def _sizings(
    surfaces: list[Boundary], size: float, membrane_size: float | None, spots: Array
) -> Iterator[tuple[Boundary, _Sizing]]:
    radius = surfaces[0].radius
    turn, finest = min(LARGEST_TURN, size / (SHARP * radius)), min(FINEST * size, DETAIL * radius)
    for k, surface in enumerate(surfaces):
        wanted = size if k or membrane_size is None else min(size, membrane_size)
        # A small surface bends all over, and keeps its shape however small it is.
        ball = surface.radius / np.sqrt(2)
        wanted = min(wanted, max(finest, turn * ball), LARGEST_TURN * ball)
        others = surfaces[:k] + surfaces[k + 1 :]
        yield surface, _Sizing(wanted, min(finest, wanted), turn, others, spots)
