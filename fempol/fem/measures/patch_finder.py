"""The fullest tenth of a surface: a patch around a point, by distance along the membrane."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

from fempol.fem.algebra.matrices import compact
from fempol.fem.elements.space import Space
from fempol.fields import Array
from fempol.mesh.grids.facets import at_nodes, dot, norm, normals, unit
from fempol.mesh.grids.lattice import centres
from fempol.mesh.grids.surface_membrane import SurfaceMembrane

SEEDS = 30  # patches spread over the whole membrane, of which the fullest starts a search
GAIN = 1e-5  # of the share: a search ends when a step gains less
GIRDLE = 0.1  # A patch whose mean normal is shorter than this girdles an arm, and faces no way.
AVERAGED = 0.04  # The normal at a patch's centre is a mean within √(this × the patch's area).
DETOUR = 1.06  # A path in steps of two edges is at most this much longer than the shortest one.


class PatchFinder:
    """Finds the fullest of the patches that are centred on nodes, and interpolates between them.

    Each patch is found when it is first needed, and then kept.
    """

    def __init__(self, space: Space, window: float) -> None:
        membrane, coarse = space.nodes.membrane, space.membrane
        assert isinstance(membrane, SurfaceMembrane)
        self._space, self._membrane = space, membrane
        weights = centres(2, 2 * space.order + 1)
        facet = np.repeat(np.arange(len(coarse.facets)), len(weights))
        s = np.tile(weights[:, 1:], (len(coarse.facets), 1))
        self._sample = space.along_membrane(facet, s)
        self._areas = coarse.sizes[facet] / len(weights)
        if space.order > 1:  # central differences give the tangents of a quadratic facet exactly
            u, v = (coarse.at(facet, s + step) - coarse.at(facet, s - step) for step in np.eye(2))
            self._areas = norm(np.cross(u, v)) / (8 * len(weights))
        facing = normals(*membrane.points[membrane.facets.T])
        self._facing = at_nodes(membrane.facets, facing, len(membrane.points))  # times the area
        self._normals = unit(self._facing)
        self._area = window * self._areas.sum()
        self._patch = lru_cache(maxsize=2000)(self._weights_around)

    @cached_property
    def _paths(self) -> Any:
        """Steps of up to two edges. Those of one edge alone would make every patch a hexagon."""
        graph = (self._membrane.adjacency @ self._membrane.adjacency).tocoo()
        points = self._membrane.points
        graph.data = np.linalg.norm(points[graph.row] - points[graph.col], axis=1)
        return compact(graph)

    def _distances(self, node: int, reach: float) -> Array:
        """The distance along the membrane to every node. Those beyond `reach` are only bounds.

        Paths along edges zigzag, which would make a patch lopsided by a few per cent and shift its
        centre of mass. So the distance is the length of the cubic that leaves and meets the
        membrane tangentially, unless the path is so much longer that it must go round something.
        """
        paths = np.minimum(dijkstra(self._paths, indices=node, limit=DETOUR * reach), 2 * reach)
        chords = self._membrane.points - self._membrane.points[node]
        # The centre's own normal would tilt the whole patch with every bump, so it is averaged.
        nearness = np.maximum(1 - dot(chords, chords) / (AVERAGED * self._area), 0)
        normal = unit((nearness * (paths < np.sqrt(self._area) / 3)) @ self._facing)
        slopes = -unit(chords) @ normal, dot(unit(chords), self._normals)
        a, b = np.arcsin(np.clip(slopes, -1, 1))
        cubics = norm(chords) * (1 + (2 * a * a + a * b + 2 * b * b) / 30)
        return np.maximum(cubics, paths / DETOUR)

    def _weights_around(self, node: int) -> tuple[Array, Array]:
        """The nodes and weights that integrate over the patch around this node."""
        reach = np.sqrt(self._area) + 2 * self._space.membrane.spacing.max()
        while True:
            distance = self._sample @ self._distances(node, reach)
            near = np.flatnonzero(distance < 0.9 * reach)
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
        held, middle = self._between_nodes(centre, mu)
        return held / total, self._above(middle, centre, mu)

    def _above(self, point: Array, centre: int, mu: Array) -> Array:
        """Where a line from `point`, along the mean normal of a node's patch, meets the membrane.

        The nearest point of the membrane would not do. Under a round tip many are nearly as near,
        and the least bump decides between them.
        """
        nodes, weights = self._patch(centre)
        masses = weights * mu[nodes]
        normal = unit(masses @ self._normals[nodes])
        on_membrane = self._membrane.points[centre]
        if norm(masses @ self._normals[nodes]) < GIRDLE * masses.sum():
            normal = unit(on_membrane - point)
        for _ in range(4):
            on_line = point + (on_membrane - point) @ normal * normal
            on_membrane = on_line + self._space.membrane.nearest(on_line[None])[2][0]
        return on_membrane

    def _between_nodes(self, centre: int, mu: Array) -> tuple[float, Array]:
        """The mass and the centre of mass of the fullest patch whose centre is near this node.

        Both are fitted by quadratics in the tangent plane, to the patches of the nodes around.
        """
        points, paths = self._membrane.points, self._paths
        around = paths.indices[paths.indptr[centre] : paths.indptr[centre + 1]].tolist()
        around = [centre, *(node for node in around if node != centre)]
        found = np.empty((len(around), 4))
        for row, (nodes, weights) in zip(found, map(self._patch, around), strict=True):
            masses = weights * mu[nodes]
            row[0], row[1:] = masses.sum(), masses @ points[nodes] / (masses.sum() or 1)

        def powers(u: Array, v: Array) -> Array:
            return np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], axis=-1)

        tangents = np.linalg.svd(self._normals[centre, None])[2][1:]
        u, v = tangents @ (points[around] - points[centre]).T / self._membrane.spacing[centre]
        fit = np.linalg.lstsq(powers(u, v), found)[0]
        _, *slope, uu, uv, vv = fit[:, 0]
        if uu >= 0 or 4 * uu * vv <= uv * uv:  # the fit has no maximum
            return float(found[0, 0]), found[0, 1:]
        offset = -np.linalg.solve([[2 * uu, uv], [uv, 2 * vv]], slope)
        best = found[0] + powers(*offset / max(1, norm(offset))) @ fit - fit[0]
        return float(best[0]), best[1:]
