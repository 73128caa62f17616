"""Flips and splits that make every edge weight non-negative.

An edge's weight in the stiffness matrix is half the sum of the cotangents of the angles that face
it. Linear elements keep densities non-negative only if no weight is negative: the mesh must be
Delaunay, and no obtuse angle may face the boundary.
"""

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array, place
from fempol.mesh.grids.arcs import Arcs
from fempol.mesh.grids.topology import doubled_areas, doubled_loss, find_edges, sides, turned, twins
from fempol.polygons import cross

ROUND_OFF = 1e-9  # a weight this close to zero is zero: four nodes on a circle
HALVINGS = 6  # rounds that split edges in the middle, before they are split under the far corner
FLIPS = 10_000  # rounds; only round-off, which can flip an edge to and fro, needs more


def make_delaunay(
    points: Array, triangles: Array, boundary: Array, arcs: Arcs
) -> tuple[Array, Array, Array, Arcs, Array]:
    """Flips edges, and splits boundary edges, until no edge weight is negative.

    The triangles must be anticlockwise. Returns the new points, triangles, boundary and arcs, and
    for each boundary edge the old one that it is part of. Nodes keep their numbers and places, and
    new ones come last.
    """
    parent = np.arange(len(boundary))
    for attempt in range(100):
        triangles, cotangents, twin = _flip(points, triangles)
        obtuse = np.flatnonzero((twin < 0) & (cotangents < -ROUND_OFF))
        if not len(obtuse):
            return points, triangles, boundary, arcs, parent
        a, b, c = turned(triangles, obtuse)
        rows = find_edges(np.column_stack([a, b]), boundary)
        chord = points[b] - points[a]
        # Halving makes better triangles, but need not end at a sharp corner. A right angle does.
        s = ((points[c] - points[a]) * chord).sum(1) / (chord**2).sum(1)
        lift = np.zeros_like(chord)
        if attempt < HALVINGS:
            s = np.full_like(s, 0.5)
            bulge = arcs[rows].offsets(np.array([0.5]))[:, 0]
            loss = doubled_loss(points[a], points[b], points[c], bulge)
            unfolded = loss < cross(chord, points[c] - points[a]) / 4  # half of each new triangle
            lift[unfolded] = bulge[unfolded]

        new = len(points) + np.arange(len(obtuse))
        points = np.vstack([points, points[a] + s[:, None] * chord + lift])
        triangles[obtuse // 3] = np.column_stack([a, new, c])
        triangles = np.vstack([triangles, np.column_stack([new, b, c])])
        boundary = np.vstack([boundary, np.column_stack([new, b])])
        boundary[rows, 1] = new
        arcs = arcs.split(rows, s)
        parent = np.r_[parent, parent[rows]]
        if (areas := doubled_areas(points, triangles)).min() <= 0:
            raise _too_thin(points[triangles[areas.argmin(), 0]])
    raise _too_thin(points[-1])


def _too_thin(where: Array) -> InputError:
    return InputError(f"the triangles near {place(where)} are too thin to mend; remesh there")


def _flip(points: Array, triangles: Array) -> tuple[Array, Array, Array]:
    """Flips edges until the triangulation is Delaunay.

    Returns the triangles, the cotangent of the angle opposite each of their `sides`, and `twins`.
    """
    triangles = triangles.copy()
    for _ in range(FLIPS):
        start, end = points[sides(triangles).T]
        apex = points[triangles[:, [2, 0, 1]].ravel()]
        cotangents = ((start - apex) * (end - apex)).sum(1)
        cotangents /= np.repeat(doubled_areas(points, triangles), 3)
        twin = twins(triangles)
        slack = ROUND_OFF * (1 + np.abs(cotangents))
        bad = np.flatnonzero(
            (twin > np.arange(len(twin))) & (cotangents + cotangents[twin] < -slack)
        )
        if not len(bad):
            return triangles, cotangents, twin
        # A triangle takes part in one flip a round: that of the worst edge that it has.
        bad = bad[np.argsort(cotangents[bad] + cotangents[twin[bad]])]
        pair, rank = np.stack([bad, twin[bad]]) // 3, np.arange(len(bad))
        claim = np.full(len(triangles), len(bad))
        np.minimum.at(claim, pair.ravel(), np.tile(rank, 2))
        bad = bad[(claim[pair] == rank).all(axis=0)]
        (a, b, c), d = turned(triangles, bad), turned(triangles, twin[bad])[2]
        triangles[bad // 3] = np.column_stack([c, a, d])
        triangles[twin[bad] // 3] = np.column_stack([d, b, c])
    raise _too_thin(points[a[0]])
