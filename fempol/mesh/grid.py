"""The arrays behind a `Mesh`, for the rest of fempol."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..fields import Array
from .membrane import CurveMembrane, Membrane, PeriodicMembrane, PointMembrane
from .topology import doubled_areas, find_edges, subdivided, unique_edges

MAX_NODES = 2_000_000


def check_node_count(count: float, cause: str) -> None:
    """Refuses a mesh of more than MAX_NODES before any work is spent on it."""
    if count > MAX_NODES:
        raise InputError(
            f"{cause} would make about {count:.2g} nodes, and the limit is {MAX_NODES:,}; "
            "choose a larger size"
        )


@dataclass(frozen=True, eq=False)
class Grid:
    """Simplices that fill the cytoplasm. It never changes: to move its points, make another."""

    points: Array
    cells: Array  # anticlockwise triangles, or segments
    boundary: Array  # edges with the cytoplasm on their left, or end points
    on_membrane: Array  # for each of those, whether it is membrane and not wall
    bulge: Array  # for each of those, the step from its middle to the true boundary
    period: float | None = None  # in y, of a strip

    def __post_init__(self) -> None:
        for array in (self.points, self.cells, self.boundary, self.on_membrane, self.bulge):
            array.flags.writeable = False

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def triangles(self) -> Array:
        """The cells, if they are triangles."""
        return self.cells if self.dimension == 2 else np.empty((0, 3), int)

    @cached_property
    def measure(self) -> float:
        """The total length or area of the cells."""
        if self.dimension == 1:
            return float(np.ptp(self.points))
        return float(doubled_areas(*self.unwrapped[:2]).sum() / 2)

    @property
    def extent(self) -> float:
        """The longest side of the box around the domain."""
        return float(np.ptp(self.unwrapped[0], axis=0).max())

    def vectors(self, edges: Array) -> Array:
        """From the start to the end of each edge, the short way round a strip."""
        vectors = self.points[edges[:, 1]] - self.points[edges[:, 0]]
        if self.period is not None:
            vectors[:, 1] -= self.period * np.round(vectors[:, 1] / self.period)
        return vectors

    @cached_property
    def membrane(self) -> Membrane:
        facets, bulge = self.boundary[self.on_membrane], self.bulge[self.on_membrane]
        if self.dimension == 1:
            depth = float(np.abs(self.vectors(self.cells[:1])).sum())
            return PointMembrane(facets[0], self.points[facets[0]], np.zeros((1, 1), int), depth)
        if self.period is None:
            return CurveMembrane.along(facets, self.points, self.vectors(facets), bulge)
        return PeriodicMembrane.along(facets[:, ::-1], self.points, -self.vectors(facets), bulge)

    @cached_property
    def unwrapped(self) -> tuple[Array, Array, Array]:
        """Points and cells with a strip's seam cut open, and the node that each point is."""
        nodes = np.arange(len(self.points))
        if self.period is None:
            return self.points, self.cells, nodes
        y = self.points[self.cells, 1]
        wrapped = y.max(axis=1, keepdims=True) - y > self.period / 2
        seam, copy = np.unique(self.cells[wrapped], return_inverse=True)
        cells = self.cells.copy()
        cells[wrapped] = len(nodes) + copy
        copies = self.points[seam] + [0, self.period]
        return np.vstack([self.points, copies]), cells, np.r_[nodes, seam]

    @cached_property
    def edges(self) -> tuple[Array, Array]:
        """Every edge once, and for each cell the edge of each of its sides."""
        return unique_edges(self.cells)

    def nodes_of(self, order: int) -> "Grid":
        """The grid whose points are the nodes of elements of this order."""
        return self if order == 1 else self._subdivided

    @cached_property
    def _subdivided(self) -> "Grid":
        """Each edge halved, on the true boundary: edge i gives the node len(points) + i."""
        edges, edge_of = self.edges
        middles = self.points[edges[:, 0]] + self.vectors(edges) / 2
        if self.period is not None:
            middles[:, 1] %= self.period
        cells = subdivided(self.cells, len(self.points) + edge_of)
        if self.dimension == 1:
            return replace(self, points=np.vstack([self.points, middles]), cells=cells)
        rows = find_edges(self.boundary, edges)
        middles[rows] += self.bulge
        return replace(
            self,
            points=np.vstack([self.points, middles]),
            cells=cells,
            boundary=subdivided(self.boundary, len(self.points) + rows),
            on_membrane=np.repeat(self.on_membrane, 2),
            bulge=np.repeat(self.bulge / 4, 2, axis=0),
        )
