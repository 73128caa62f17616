"""The drift along microtubules: towards the nearest point p of the membrane, at speed Sμ(p)."""

import numpy as np
from scipy import sparse

from fempol.fem.algebra.matrices import Matrix, diagonal
from fempol.fem.elements.space import Space
from fempol.fields import Array
from fempol.model import Model

from .drift import Drift


class Transversal(Drift):
    """Each sample point's nearest point of the membrane is found once, so the map is a matrix."""

    def __init__(self, space: Space, model: Model) -> None:
        points, to_samples = space.sampler()
        facet, s, towards = space.membrane.nearest(points)
        speed = space.along_membrane(facet, s)
        # A point on the membrane itself belongs to an edge along it, which the drift crosses.
        on_membrane = 1e-7 * np.ptp(points, axis=0).max()
        distance = np.linalg.norm(towards, axis=1)
        direction = towards.T / np.where(distance > on_membrane, distance, np.inf)
        self._matrix = to_samples @ sparse.vstack([diagonal(d) @ speed for d in direction])

    def __call__(self, source: Array) -> Array:
        return self._matrix @ source

    def factors(self) -> tuple[Matrix, Matrix, Matrix]:
        identity = diagonal(np.ones(self._matrix.shape[1]))
        return self._matrix, identity, identity
