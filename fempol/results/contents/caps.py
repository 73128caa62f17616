"""The separate caps of a density on the membrane."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fempol.fields import Array, place
from fempol.mesh.grids.lattice import centres
from fempol.mesh.grids.membrane import Membrane
from fempol.mesh.grids.topology import components

# A cap must reach this many times the mean density. The tips of a long cell that has not polarised
# are denser than the mean too, but far less so.
PEAK = 3
LEAST_SHARE = 0.01  # of the membrane's markers: a cap with less would be printed as holding 0%
_CUTS = (1, 64, 8)  # along each side of a facet, by its dimension, for integrating over part of it


@dataclass(frozen=True, eq=False, repr=False)
class Cap:
    """A stretch of membrane denser than the mean, which somewhere is three times as dense.

    Attributes:
        position: The centre of its top half, on the membrane.
        share: How much of the membrane's markers it holds.
        width: Its length at half its height; on a surface, the diameter of a disc of that area.

    >>> import fempol, numpy as np
    >>> mesh, mu0 = fempol.Cell.annulus().mesh(0.3), lambda x, y: np.exp(4 * y)
    >>> [cap] = fempol.simulate(mesh, fempol.Model(), mass=5, mu0=mu0, t_end=0.01).caps()
    >>> round(float(cap.position[1]), 1), cap.share > 0.9
    (2.5, True)
    """

    position: Array
    share: float
    width: float

    def __repr__(self) -> str:
        return f"<Cap at {place(self.position)}: share {self.share:.1%}, width {self.width:.3g}>"


def caps_of(membrane: Membrane, mu: Array) -> list[Cap]:
    """Every cap that holds 1% or more, largest first. μ is taken as linear between the nodes."""
    facets, dimension = membrane.facets, membrane.facets.shape[1] - 1
    total = membrane.sizes @ mu[facets].mean(axis=1)
    mean = total / membrane.sizes.sum()
    if not mu.max() > PEAK * mean > 0:
        return []
    # Label the connected stretches of nodes that are denser than the mean, and their facets.
    dense = mu > mean
    edges = np.vstack([facets[:, pair] for pair in combinations(range(dimension + 1), 2)])
    stretch = components(edges[dense[edges].all(axis=1)], len(mu))
    of_facet = np.where(dense[facets], stretch[facets], -1).max(axis=1)
    weights = centres(dimension, _CUTS[dimension])

    caps = []
    for label in np.unique(stretch[mu > PEAK * mean]):
        own, half = of_facet == label, mu[stretch == label].max() / 2
        values, sizes = mu[facets[own]] @ weights.T, membrane.sizes[own, None] / len(weights)
        share = float((sizes * values * (values > mean)).sum() / total)
        if share >= LEAST_SHARE:
            # The cap's position is the centre of the part of μ that lies above half its height.
            top = (sizes * np.maximum(values - half, 0)) @ weights
            centre = membrane.centroid(np.bincount(facets[own].ravel(), top.ravel(), len(mu)))
            extent = float((sizes * (values > half)).sum())
            width = extent if dimension == 1 else 2 * (extent / np.pi) ** 0.5
            caps.append(Cap(centre + membrane.nearest(centre[None])[2][0], share, width))
    return sorted(caps, key=lambda cap: -cap.share)
