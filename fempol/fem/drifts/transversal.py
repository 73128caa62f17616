"""The drift along microtubules: towards the nearest point p of the membrane, at speed Sμ(p)."""

import numpy as np
from scipy import sparse

from fempol.fem.algebra.matrices import Matrix, diagonal
from fempol.fem.elements.linear import Linear
from fempol.fem.elements.space import Space
from fempol.fields import Array
from fempol.model import Model

from .drift import Drift

# The distance has a ridge on an edge if its slopes at the two ends differ by more than this.
RIDGE = 0.1


class Transversal(Drift):
    """Each sample point's nearest point of the membrane is found once, so the map is a matrix."""

    def __init__(self, space: Space, model: Model) -> None:
        if isinstance(space, Linear) and space.moves:
            self._matrix = _by_distances(space)
        else:
            self._matrix = _by_quadrature(space)

    def __call__(self, source: Array) -> Array:
        return self._matrix @ source

    def factors(self) -> tuple[Matrix, Matrix, Matrix]:
        identity = diagonal(np.ones(self._matrix.shape[1]))
        return self._matrix, identity, identity


def _by_quadrature(space: Space) -> Matrix:
    """The map from Sμ to the samples of u, from u at the elements' own sample points."""
    points, to_samples = space.sampler()
    facet, s, towards = space.membrane.nearest(points)
    speed = space.along_membrane(facet, s)
    return to_samples @ sparse.vstack([diagonal(d) @ speed for d in _directions(points, towards).T])


def _by_distances(space: Linear) -> Matrix:
    """The same for a moving mesh, from the distance d to the membrane at the nodes.

    u jumps at the ridges of d. A sample point that crossed one would make the equations jump in
    time, and the steps would be tiny. So each edge is cut where it meets a ridge, which moves along
    it smoothly, and each part has the integral −Sμ Δd, with the Sμ of its own end.
    """
    points, start, end = space.grid.points, space.edges.start, space.edges.end
    facet, s, towards = space.membrane.nearest(points)
    speed, distance = space.along_membrane(facet, s), np.linalg.norm(towards, axis=1)
    vectors, directions = points[end] - points[start], _directions(points, towards)
    first, last = (-(directions[node] * vectors).sum(axis=1) for node in (start, end))
    rise, kink = distance[end] - distance[start], first - last
    # The tangents of d at the two ends meet at this share of the edge; without a ridge it is 1/2.
    least = RIDGE**2 * (vectors**2).sum(axis=1)
    share = np.clip(0.5 + (rise - (first + last) / 2) * kink / (kink**2 + least), 0, 1)
    is_inside = (space.nodes.membrane_positions[space.edges.pairs] < 0).all(axis=1)
    uneven = is_inside * (share * first - (1 - share) * last)
    return (
        diagonal(-(rise + uneven) / 2) @ speed[start] - diagonal((rise - uneven) / 2) @ speed[end]
    )


def _directions(points: Array, towards: Array) -> Array:
    """Unit vectors towards the membrane. They are 0 on it, where the drift crosses each edge."""
    on_membrane = 1e-7 * np.ptp(points, axis=0).max()
    distance = np.linalg.norm(towards, axis=1, keepdims=True)
    return towards / np.where(distance > on_membrane, distance, np.inf)
