"""The arrays behind a `Mesh`, and the geometry that the rest of fempol derives from them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fempol.errors import InputError, whole
from fempol.fields import Array

from .arcs import FOLD, Arcs, bend_coefficients, blend, unfolded
from .connectivity import Topology
from .lattice import lattice, parts
from .membrane import CurveMembrane, Membrane, PeriodicMembrane, PointMembrane
from .numbering import node_numbers
from .patches import Patches, eased, jacobians
from .surface_membrane import SurfaceMembrane
from .topology import find_edges, sides, signed_measures, turned

# The largest mesh that is made, by dimension. A run on one of this size takes about 8 GB of memory,
# or 4 GB for a solid cell.
MAX_NODES = {1: 2_000_000, 2: 2_000_000, 3: 400_000}
# The numbering of the nodes inside a triangle works up to this order; see `node_numbers`.
MAX_ORDER = 4
# A boundary is round if its radius varies by less than this share. That allows for the rounding of
# coordinates in a mesh file.
ROUNDNESS = 1e-3
SIMPLICES = ("vertex", "line", "triangle", "tetra")  # meshio's names, by dimension

T = TypeVar("T")


def element_order(order: object) -> int:
    """`order` as an int, if there are elements of that order."""
    if (checked := whole("order", order, 1)) > MAX_ORDER:
        raise InputError(f"order must be from 1 to {MAX_ORDER}, not {order}")
    return checked


def check_node_count(count: float, cause: str, dimension: int = 2) -> None:
    """Refuses a mesh of more than MAX_NODES before any work is spent on it."""
    if count > (limit := MAX_NODES[dimension]):
        raise InputError(
            f"{cause} would make about {count:.2g} nodes, and the limit is {limit:,}; "
            "choose a larger size"
        )


def _cached_by_order(method: Callable[["Grid", int], T]) -> Callable[["Grid", int], T]:
    """Caches a method of a grid for each order of elements, as `cached_property` would for one."""

    @wraps(method)
    def cached(grid: "Grid", order: int) -> T:
        if (key := f"{method.__name__}({order})") not in vars(grid):
            vars(grid)[key] = method(grid, order)
        return vars(grid)[key]

    return cached


@dataclass(frozen=True, eq=False)
class Grid:
    """A mesh of simplices that fill the cytoplasm.

    A grid never changes, so whatever is derived from it can be cached. `moved` makes another
    with the same topology and other points.

    Attributes:
        points: The vertices, of shape (n, dimension).
        elements: Intervals, anticlockwise triangles, or tetrahedra of positive volume.
        boundary: Its facets: end points, edges with the cytoplasm on their left, or triangles that
            face outwards.
        on_membrane: For each of those facets, True if it is membrane and False if it is a wall.
        true_boundary: The curves or surfaces that the facets approximate, or None if the facets are
            exact.
        period: The period in y of a strip, or None.
    """

    points: Array
    elements: Array
    boundary: Array
    on_membrane: Array
    true_boundary: Arcs | Patches | None = None
    period: float | None = None

    def __post_init__(self) -> None:
        for array in (self.points, self.elements, self.boundary, self.on_membrane):
            array.flags.writeable = False

    @cached_property
    def topology(self) -> Topology:
        """What does not depend on where the points are."""
        arrays = self.elements, self.boundary, self.on_membrane
        return Topology(len(self.points), *arrays, is_periodic=self.period is not None)

    def moved(self, points: Array) -> "Grid":
        """The grid with its vertices at `points`, and straight facets. It shares this topology.

        It takes a copy of the points, and does not check that the elements keep their orientation.
        """
        moved = replace(self, points=np.array(points, dtype=float), true_boundary=None)
        vars(moved)["topology"] = self.topology
        return moved

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def highest_order(self) -> int:
        """The highest order of Lagrange elements that fempol has in this dimension."""
        return 2 if self.dimension == 3 else MAX_ORDER

    @property
    def is_half_space(self) -> bool:
        """Whether it is the half-line or a strip."""
        return self.dimension == 1 or self.period is not None

    @cached_property
    def is_round(self) -> bool:
        """Whether all boundaries are concentric circles or spheres, or this is a half-space domain.

        On such a domain no place on the membrane differs from any other.
        """
        if self.is_half_space:
            return True
        points = self.membrane.points - self.points[0]
        lifted = np.column_stack([2 * points, np.ones(len(points))])
        centre = np.linalg.lstsq(lifted, (points**2).sum(axis=1))[0][:-1] + self.points[0]
        radii = np.linalg.norm(self.points[self.boundary] - centre, axis=2)
        loops = radii[self.on_membrane], radii[~self.on_membrane]
        return all(not part.size or np.ptp(part) < ROUNDNESS * radii.max() for part in loops)

    @property
    def is_curved(self) -> bool:
        return self.true_boundary is not None

    @property
    def triangles(self) -> Array:
        """The elements if they are triangles, and otherwise an empty array."""
        return self.elements if self.dimension == 2 else np.empty((0, 3), int)

    @property
    def tetrahedra(self) -> Array:
        """The elements if they are tetrahedra, and otherwise an empty array."""
        return self.elements if self.dimension == 3 else np.empty((0, 4), int)

    @cached_property
    def measure(self) -> float:
        """The total length, area or volume of the elements."""
        return float(signed_measures(self.corners).sum())

    @property
    def extent(self) -> float:
        """The longest side of the box around the domain."""
        return float(np.ptp(self.unwrapped[0], axis=0).max())

    @property
    def radius(self) -> float:
        """The radius of a ball as large as the cytoplasm. Errors of position are relative to it."""
        return float(
            (self.measure / (2, np.pi, 4 * np.pi / 3)[self.dimension - 1]) ** (1 / self.dimension)
        )

    def distance(self, start: ArrayLike, end: ArrayLike) -> float:
        """The distance between two points. On a strip it is taken the short way round."""
        return float(self.distances(start, end))

    def distances(self, start: ArrayLike, ends: ArrayLike) -> Array:
        """The distance from `start` to each of `ends`, likewise."""
        return np.linalg.norm(self._shortest(np.subtract(ends, start, dtype=float)), axis=-1)

    def vectors(self, edges: Array) -> Array:
        """The vector from the start to the end of each edge; on a strip, the short way round."""
        return self._shortest(self.points[edges[:, 1]] - self.points[edges[:, 0]])

    def _shortest(self, vectors: Array) -> Array:
        if self.period is not None:
            vectors[..., 1] -= self.period * np.round(vectors[..., 1] / self.period)
        return vectors

    @property
    def corners(self) -> Array:
        """The coordinates of each element's corners, by (element, corner, axis).

        An element that crosses a strip's periodic seam is given in one piece.
        """
        points, elements, _ = self.unwrapped
        return points[elements]

    @property
    def membrane(self) -> Membrane:
        """The membrane, curved as quadratic elements are."""
        return self.curved_membrane(2)

    @property
    def membrane_positions(self) -> Array:
        """For each vertex, its index in `membrane.nodes`, or −1 if it is not on the membrane."""
        return self.topology.membrane_positions

    @_cached_by_order
    def curved_membrane(self, order: int) -> Membrane:
        """The membrane, curved as elements of this order are."""
        nodes, facets, rows, pieces = self.topology.membrane
        points = self.points[nodes]
        if self.dimension == 1:
            depth = float(np.abs(self.vectors(self.elements[:1])).sum())
            return PointMembrane(nodes, points, facets, depth)
        if self.dimension == 3:
            bulges = np.zeros((len(facets), 3, 3))
            if self.is_curved:
                edges = find_edges(sides(nodes[facets]), self.edges[0])
                bulges = self.lifts[edges].reshape(-1, 3, 3)
            return SurfaceMembrane(nodes, points, facets, bulges)
        kind = CurveMembrane if self.period is None else PeriodicMembrane
        bends = bend_coefficients(self.offsets(order)[rows])
        return kind(nodes, points, facets, self.vectors(nodes[facets]), bends, pieces)

    @cached_property
    def unwrapped(self) -> tuple[Array, Array, Array]:
        """The mesh with a strip's periodic seam cut open, so that it can be drawn and measured.

        Returns the points, with a copy of each on the seam; the elements; and for each point the
        vertex that it stands for. Any other mesh is returned as it is.
        """
        nodes = np.arange(len(self.points))
        if self.period is None:
            return self.points, self.elements, nodes
        y = self.points[self.elements, 1]
        wrapped = y.max(axis=1, keepdims=True) - y > self.period / 2
        seam, copy = np.unique(self.elements[wrapped], return_inverse=True)
        elements = self.elements.copy()
        elements[wrapped] = len(nodes) + copy
        copies = self.points[seam] + [0, self.period]
        return np.vstack([self.points, copies]), elements, np.r_[nodes, seam]

    @property
    def edges(self) -> tuple[Array, Array]:
        """Every edge once, as a pair of vertices, and for each element the rows of its edges."""
        return self.topology.edges

    @property
    def boundary_sides(self) -> Array:
        """For each boundary edge of a planar grid, its row in `sides(elements)`."""
        return self.topology.boundary_sides

    @_cached_by_order
    def offsets(self, order: int) -> Array:
        """The displacements that curve a planar grid's boundary, by (edge, inner node, axis).

        Each takes a node of this order from its straight edge to the true boundary. They are
        shortened where they would fold a triangle.
        """
        if not isinstance(self.true_boundary, Arcs):
            return np.zeros((len(self.boundary), order - 1, self.dimension))
        element = self.boundary_sides // 3
        corners = self.points[np.array(turned(self.elements, self.boundary_sides))]
        offsets = self.true_boundary.offsets(np.arange(1, order) / order)
        return unfolded(offsets, corners, np.bincount(element)[element])

    @cached_property
    def lifts(self) -> Array:
        """The displacements that curve a solid's boundary, by (edge, axis).

        Each takes an edge's midpoint to the true surface, where quadratic elements have their node.
        They are zero for inner edges, and shortened where they would fold a tetrahedron.
        """
        assert isinstance(self.true_boundary, Patches)
        edges, count = self.edges[0], len(self.points)
        if layers := self.true_boundary.layers:  # an edge in a layer bends like the one above it
            above = find_edges(layers.tops[edges], self.unlayered.edges[0])
            return self.unlayered.lifts[above] * (above >= 0)[:, None]
        lifts = self.true_boundary.lifts(self.points, edges, self.boundary, self.on_membrane)
        straight = np.vstack([self.points, self.points[edges].mean(axis=1)])
        return eased(
            np.pad(lifts, ((count, 0), (0, 0))),
            self.node_numbers(self.elements, lattice(3, 2)),
            lambda lifts, elements: jacobians(straight[elements] + lifts[elements]),
            least=1 - FOLD,
        )[count:]

    @property
    def unlayered(self) -> "Grid":
        """The grid as it was before any thin layers were put under its membrane."""
        return self._core or self

    @cached_property
    def _core(self) -> "Grid | None":
        shape = self.true_boundary
        if not isinstance(shape, Patches) or shape.layers is None:
            return None
        elements = shape.layers.tops[self.elements]
        elements = elements[np.diff(np.sort(elements)).all(axis=1)]
        points, smooth = shape.layers.core, Patches(shape.surfaces)
        return Grid(points, elements, self.boundary, self.on_membrane, smooth)

    def node_numbers(self, simplices: Array, nodes: Array) -> Array:
        """The numbers in `nodes_of` of these rows of `lattice` in each simplex, by (simplex, node).

        If a node lies inside a triangle, the simplices must be all the grid's elements.
        """
        if nodes[0].sum() == 1:  # linear elements need no list of edges
            return simplices[:, nodes.argmax(axis=1)]
        return node_numbers(simplices, nodes, len(self.points), self.edges[0])

    def nodes_of(self, order: int) -> "Grid":
        """The finer grid whose vertices are the nodes of Lagrange elements of this order.

        Its elements are straight, and its boundary nodes lie on the true boundary.
        """
        if order > self.highest_order:
            raise InputError(f"order must be 1 or 2 for a solid cell, not {order}")
        return self if order == 1 else self._node_grid(order)

    @_cached_by_order
    def _node_grid(self, order: int) -> "Grid":
        dimension, nodes = self.dimension, lattice(self.dimension, order)
        elements = self.node_numbers(self.elements, nodes)
        facets = self.node_numbers(self.boundary, lattice(dimension - 1, order))
        points = np.empty((elements.max() + 1, dimension))
        points[elements] = nodes / order @ self.corners
        points[: len(self.points)] = self.points
        if self.period is not None:
            points[:, 1] %= self.period
        if self.is_curved and dimension == 3:
            points[len(self.points) :] += self.lifts
        elif self.is_curved:
            self._bend(order, points, elements, facets)
        pieces = parts(dimension - 1, order)
        return replace(
            self,
            points=points,
            elements=elements[:, parts(dimension, order)].reshape(-1, dimension + 1),
            boundary=facets[:, pieces].reshape(-1, dimension),
            on_membrane=np.repeat(self.on_membrane, len(pieces)),
            true_boundary=None,
        )

    def _bend(self, order: int, points: Array, elements: Array, facets: Array) -> None:
        """Moves the boundary's nodes onto the curve, and its triangles' inner nodes with them."""
        offsets, nodes = self.offsets(order), lattice(2, order)
        points[facets[:, 1:-1]] += offsets
        inside = np.flatnonzero(nodes.all(axis=1))
        element, side = np.divmod(self.boundary_sides, 3)
        for k in range(3 if len(inside) else 0):
            a, b = nodes[inside][:, [k, (k + 1) % 3]].T / order
            moving = elements[element[side == k]][:, inside]
            points[moving] += blend(a, b, order) @ offsets[side == k]
