"""The fullest tenth of a surface: a patch around a point, by distance along the membrane."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

from fempol.fem.algebra.matrices import compact
from fempol.fem.elements.space import Space
from fempol.fields import Array
from fempol.mesh.grids.lattice import centres
from fempol.mesh.grids.surface_membrane import SurfaceMembrane

SEEDS = 30  # patches spread over the whole membrane, of which the fullest starts a search
GAIN = 1e-5  # of the share: a search ends when a step gains less


class PatchFinder:
    """Patches are centred on nodes. Each is found when it is first needed, and then kept."""

    def __init__(self, space: Space, window: float) -> None:
        membrane, coarse = space.nodes.membrane, space.membrane
        assert isinstance(membrane, SurfaceMembrane)
        self._space, self._membrane = space, membrane
        weights = centres(2, 2 * space.order + 1)
        facet = np.repeat(np.arange(len(coarse.facets)), len(weights))
        self._sample = space.along_membrane(facet, np.tile(weights[:, 1:], (len(coarse.facets), 1)))
        self._areas = coarse.sizes[facet] / len(weights)
        self._area = window * self._areas.sum()
        self._patch = lru_cache(maxsize=2000)(self._weights_around)

    @cached_property
    def _paths(self) -> Any:
        """Steps of up to two edges. Those of one edge alone would make every patch a hexagon."""
        graph = (self._membrane.adjacency @ self._membrane.adjacency).tocoo()
        points = self._membrane.points
        graph.data = np.linalg.norm(points[graph.row] - points[graph.col], axis=1)
        return compact(graph)

    def _weights_around(self, node: int) -> tuple[Array, Array]:
        """The nodes and weights that integrate over the patch around this node."""
        reach = np.sqrt(self._area) + 2 * self._space.membrane.spacing.max()
        while True:
            distance = np.minimum(dijkstra(self._paths, indices=node, limit=reach), 2 * reach)
            near = np.flatnonzero((distance := self._sample @ distance) < 0.9 * reach)
            if self._areas[near].sum() > 1.2 * self._area or reach > 1e3 * self._space.grid.extent:
                break
            reach *= 2  # a patch on a thin arm reaches far
        near = near[distance[near].argsort()]
        before = np.cumsum(self._areas[near]) - self._areas[near]
        weights = np.clip(self._area - before, 0, self._areas[near]) @ self._sample[near]
        return (nodes := np.flatnonzero(weights)), weights[nodes]

    @cached_property
    def _seeds(self) -> list[int]:
        points, seeds = self._membrane.points, [0]
        apart = np.full(len(points), np.inf)
        for _ in range(SEEDS - 1):
            apart = np.minimum(apart, np.linalg.norm(points - points[seeds[-1]], axis=1))
            seeds.append(int(apart.argmax()))
        return seeds

    def fullest(self, mu: Array) -> tuple[float, Array]:
        """The share of μ in the fullest patch, and the membrane's point at its centre of mass."""
        total, adjacency = self._areas @ (self._sample @ mu), self._membrane.adjacency

        def share(node: int) -> float:
            nodes, weights = self._patch(node)
            return float(weights @ mu[nodes] / total)

        def climbed(node: int) -> int:
            while True:
                around = adjacency.indices[adjacency.indptr[node] : adjacency.indptr[node + 1]]
                best = max(around.tolist(), key=share)
                if share(best) < share(node) + GAIN:
                    return node
                node = best

        starts = int(mu.argmax()), max(self._seeds, key=share)
        centre = max(map(climbed, starts), key=share)
        nodes, weights = self._patch(centre)
        masses = weights * mu[nodes]
        middle = masses @ self._membrane.points[nodes] / masses.sum()
        return share(centre), middle + self._space.membrane.nearest(middle[None])[2][0]
