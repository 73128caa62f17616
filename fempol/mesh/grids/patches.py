"""The true boundary of a solid grid, and the curved faces that follow it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from fempol.fields import Array

from .boundary import Boundary
from .facets import dot, normals, unit
from .lattice import lattice, polynomials
from .topology import find_edges, sides, subdivided, unique_edges

# A node is on a crease if a face's normal leans further than this from the mean of those around it.
# The faces of even a coarse mesh of a smooth cell lean less.
CREASE = np.cos(np.radians(25))
# A guessed surface is not subdivided beyond this, where it is fine enough as it is.
MOST_TRIANGLES = 100_000


@dataclass(frozen=True, eq=False)
class Layers:
    """What a grid must know of thin layers under its membrane, which bend as the membrane does.

    Attributes:
        tops: For each point of a layer, the membrane's point above it; for any other, itself.
        core: Where those other points were before the layers were put in. They come first.
    """

    tops: Array
    core: Array


@dataclass(frozen=True, eq=False)
class Patches:
    """The true surfaces of a solid grid: that of the membrane, and then that of any walls."""

    surfaces: tuple[Boundary, ...]
    layers: Layers | None = None

    def lifts(self, points: Array, edges: Array, faces: Array, on_membrane: Array) -> Array:
        """The vector from each edge's midpoint to the true boundary; zero for an inner edge."""
        lifts = np.zeros((len(edges), 3))
        for surface, own in reversed(
            list(zip(self.surfaces, (on_membrane, ~on_membrane), strict=False))
        ):
            rows = np.unique(find_edges(sides(faces[own]), edges))
            rows = rows[rows >= 0]
            middles = points[edges[rows]].mean(axis=1)
            lifts[rows] = surface.project(middles) - middles
        return lifts


def guessed_surface(points: Array, faces: Array, middles: tuple[Array, Array] | None) -> Boundary:
    """Guesses the smooth surface that a mesh's straight faces approximate, as finer triangles.

    Creases stay sharp. `middles` are edges and the true point in the middle of each, if a file gave
    those.
    """
    used, corners = np.unique(faces, return_inverse=True)
    points, faces = points[used], corners.reshape(-1, 3)
    for halving in range(2):
        if 4 * len(faces) > MOST_TRIANGLES:
            break
        edges, edges_of = unique_edges(faces)
        added = points[edges].mean(axis=1) + _bulges(points, faces, edges)
        if middles is not None and not halving:
            rows = find_edges(used[edges], middles[0])
            added[rows >= 0] = middles[1][rows[rows >= 0]]
        points, faces = np.vstack([points, added]), subdivided(faces, len(points) + edges_of)
    return Boundary(points.mean(axis=0), points=points, triangles=faces)


def _bulges(points: Array, faces: Array, edges: Array) -> Array:
    """The vector from each edge's midpoint to the arc that is normal to the normals at its ends."""
    corners, at_node = points[faces], np.zeros_like(points)
    for k in range(3):  # these weights are exact on a sphere (Max, 1999)
        u, v = (corners[:, (k + j) % 3] - corners[:, k] for j in (1, 2))
        np.add.at(at_node, faces[:, k], np.cross(u, v) / (dot(u, u) * dot(v, v))[:, None])
    at_node, of_face = unit(at_node), unit(normals(*points[faces.T]))
    creased = np.zeros(len(points), bool)
    creased[faces[dot(at_node[faces], of_face[:, None]) < CREASE]] = True
    start, end = at_node[edges.T]
    height = dot(points[edges[:, 1]] - points[edges[:, 0]], end - start) / 8
    return unit(start + end) * np.where(creased[edges].any(axis=1), 0, height)[:, None]


def eased(
    lifts: Array, elements: Array, measure: Callable[[Array, Array], Array], least: float
) -> Array:
    """Shortens the nodes' displacements until every element keeps the share `least` of its measure.

    `measure` takes displacements and elements, and gives one or more signed measures for each
    element.
    """
    lifts, elements = lifts.copy(), elements[lifts[elements].any(axis=(1, 2))]
    floor = least * measure(0 * lifts, elements)
    waiting = np.arange(len(elements))
    while len(waiting):
        crushed = (measure(lifts, elements[waiting]) < floor[waiting]).reshape(len(waiting), -1)
        eased_nodes = np.zeros(len(lifts), bool)
        eased_nodes[elements[waiting[crushed.any(axis=1)]]] = True
        lifts[eased_nodes] *= 0.8
        waiting = np.flatnonzero(eased_nodes[elements].any(axis=1))
    return lifts


def jacobians(places: Array) -> Array:
    """The Jacobian determinants of quadratic tetrahedra, at a lattice of points in each.

    `places` are the tetrahedra's nodes in the order of `lattice`, by (element, node, axis).
    """
    return np.linalg.det(
        np.einsum("eni,jnq->eqij", places - places[:, :1], _slopes(), optimize=True)
    )


@cache
def _slopes() -> Array:
    slopes = polynomials(lattice(3, 2), lattice(3, 3).T / 3)[1]
    return slopes[1:] - slopes[0]
