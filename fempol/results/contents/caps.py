"""The separate caps of a density on the membrane."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fempol.fields import Array, place
from fempol.mesh.grids.lattice import centres
from fempol.mesh.grids.membrane import Membrane
from fempol.mesh.grids.topology import components

PEAK = 3  # times the mean density, that a cap must reach
LEAST_SHARE = 0.01
_CUTS = (1, 64, 8)  # of each facet, by its dimension


@dataclass(frozen=True, eq=False, repr=False)
class Cap:
    """A stretch of membrane denser than the mean, which somewhere is three times as dense.

    Attributes:
        position: The centre of its top half, on the membrane.
        share: How much of the membrane's markers it holds.
        width: Its length at half its height; on a surface, the diameter of a disc of that area.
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
            top = (sizes * np.maximum(values - half, 0)) @ weights
            centre = membrane.centroid(np.bincount(facets[own].ravel(), top.ravel(), len(mu)))
            extent = float((sizes * (values > half)).sum())
            width = extent if dimension == 1 else 2 * (extent / np.pi) ** 0.5
            caps.append(Cap(centre + membrane.nearest(centre[None])[2][0], share, width))
    return sorted(caps, key=lambda cap: -cap.share)
