"""The arrays behind a `Mesh`, for the rest of fempol."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, whole
from ..fields import Array
from .arcs import Arcs, bend_coefficients, unfolded
from .membrane import CurveMembrane, Membrane, PeriodicMembrane, PointMembrane
from .nodes import node_grid
from .topology import doubled_areas, find_edges, sides, turned, unique_edges

MAX_NODES = 2_000_000
MAX_ORDER = 4

T = TypeVar("T")


def element_order(order: object) -> int:
    """`order` as an int, if there are elements of that order."""
    if (checked := whole("order", order, 1)) > MAX_ORDER:
        raise InputError(f"order must be from 1 to {MAX_ORDER}, not {order}")
    return checked


def check_node_count(count: float, cause: str) -> None:
    """Refuses a mesh of more than MAX_NODES before any work is spent on it."""
    if count > MAX_NODES:
        raise InputError(
            f"{cause} would make about {count:.2g} nodes, and the limit is {MAX_NODES:,}; "
            "choose a larger size"
        )


def _kept(method: Callable[["Grid", int], T]) -> Callable[["Grid", int], T]:
    """Like `cached_property`, for what a grid has for each order."""

    @wraps(method)
    def kept(grid: "Grid", order: int) -> T:
        if (key := f"{method.__name__}({order})") not in vars(grid):
            vars(grid)[key] = method(grid, order)
        return vars(grid)[key]

    return kept


@dataclass(frozen=True, eq=False)
class Grid:
    """Simplices that fill the cytoplasm. It never changes: to move its points, make another."""

    points: Array
    cells: Array  # anticlockwise triangles, or segments
    boundary: Array  # edges with the cytoplasm on their left, or end points
    on_membrane: Array  # for each of those, whether it is membrane and not wall
    arcs: Arcs | None = None  # the true boundary over each of those, unless it is straight
    period: float | None = None  # in y, of a strip

    def __post_init__(self) -> None:
        for array in (self.points, self.cells, self.boundary, self.on_membrane):
            array.flags.writeable = False

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def highest_order(self) -> int:
        """Of the elements that there are for its cells."""
        return MAX_ORDER

    @property
    def is_flat(self) -> bool:
        """Whether it is the half-line or a strip."""
        return self.dimension == 1 or self.period is not None

    @property
    def is_curved(self) -> bool:
        return self.arcs is not None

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

    @property
    def radius(self) -> float:
        """That of the ball with the cytoplasm's measure: the scale for errors of position."""
        return float(
            (self.measure / (2, np.pi, 4 * np.pi / 3)[self.dimension - 1]) ** (1 / self.dimension)
        )

    def distance(self, start: ArrayLike, end: ArrayLike) -> float:
        """Between two points, the short way round a strip."""
        return float(self.distances(start, end))

    def distances(self, start: ArrayLike, ends: ArrayLike) -> Array:
        """The same for many points."""
        return np.linalg.norm(self._shortest(np.subtract(ends, start, dtype=float)), axis=-1)

    def vectors(self, edges: Array) -> Array:
        """From the start to the end of each edge, the short way round a strip."""
        return self._shortest(self.points[edges[:, 1]] - self.points[edges[:, 0]])

    def _shortest(self, vectors: Array) -> Array:
        if self.period is not None:
            vectors[..., 1] -= self.period * np.round(vectors[..., 1] / self.period)
        return vectors

    @property
    def corners(self) -> Array:
        """Those of each cell, by (cell, corner, axis), in one piece even at a strip's seam."""
        points, cells, _ = self.unwrapped
        return points[cells]

    @property
    def membrane(self) -> Membrane:
        """The membrane, curved as quadratic elements are."""
        return self.curved_membrane(2)

    @cached_property
    def membrane_positions(self) -> Array:
        """Where each point is among the membrane's nodes, or −1."""
        positions = np.full(len(self.points), -1)
        positions[self.membrane.nodes] = np.arange(len(self.membrane.nodes))
        return positions

    @_kept
    def curved_membrane(self, order: int) -> Membrane:
        """The membrane, curved as elements of this order are."""
        facets = self.boundary[self.on_membrane]
        if self.dimension == 1:
            depth = float(np.abs(self.vectors(self.cells[:1])).sum())
            return PointMembrane(facets[0], self.points[facets[0]], np.zeros((1, 1), int), depth)
        bends = bend_coefficients(self.offsets(order)[self.on_membrane])
        if self.period is None:
            return CurveMembrane.along(facets, self.points, self.vectors(facets), bends)
        return PeriodicMembrane.along(facets[:, ::-1], self.points, -self.vectors(facets), bends)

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

    @cached_property
    def boundary_sides(self) -> Array:
        """Which of the triangles' `sides` each boundary edge is."""
        # Few triangles have two corners on the boundary, and only those need to be searched.
        outer = np.bincount(self.boundary.ravel(), minlength=len(self.points)) > 0
        near = np.flatnonzero(outer[self.cells].sum(axis=1) > 1)
        cell, side = np.divmod(find_edges(self.boundary, sides(self.cells[near])), 3)
        return 3 * near[cell] + side

    @_kept
    def offsets(self, order: int) -> Array:
        """The steps from each boundary edge to its inner nodes, for elements of this order."""
        if self.arcs is None:
            return np.zeros((len(self.boundary), order - 1, self.dimension))
        cell = self.boundary_sides // 3
        corners = self.points[np.array(turned(self.cells, self.boundary_sides))]
        offsets = self.arcs.offsets(np.arange(1, order) / order)
        return unfolded(offsets, corners, np.bincount(cell)[cell])

    def nodes_of(self, order: int) -> "Grid":
        """The grid whose points are the nodes of elements of this order."""
        return self if order == 1 else self._node_grid(order)

    _node_grid = _kept(node_grid)
