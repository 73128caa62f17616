"""The cytoplasm and the membrane of a grid, each as a domain on which a density lives."""

from abc import ABC, abstractmethod
from functools import cache, cached_property
from typing import Self

import numpy as np
from scipy import sparse
from skfem.quadrature import get_quadrature
from skfem.refdom import RefLine, RefTet, RefTri

from fempol.fields import Array
from fempol.mesh.grids.grid import Grid
from fempol.mesh.grids.location import along_membrane, evaluated, located
from fempol.mesh.grids.topology import lumped, measures

# The degrees of the Gauss rules that cut a simplex into parcels; all have positive weights. The
# membrane may have no diffusion to even out errors, and is cheap, so intervals get many points. On
# triangles the midpoints of four parts let a centroid drift twenty times as fast as these six do.
RULES = {1: (RefLine, 47), 2: (RefTri, 4), 3: (RefTet, 2)}
# A polynomial that differs from the linear interpolant by more than this share does not resolve
# the density there, and might change its sign.
OVERSHOOT = 0.25


@cache
def _rule(dimension: int) -> tuple[Array, Array]:
    """The barycentric coordinates of a simplex's parcels, and their shares of its measure."""
    if dimension == 0:
        return np.ones((1, 1)), np.ones(1)
    points, weights = get_quadrature(*RULES[dimension])
    return np.column_stack([1 - points.sum(axis=0), *points]), weights / weights.sum()


class Support(ABC):
    """The nodes of elements of some order, with small straight simplices between them.

    `weights` integrate a density from its values at the nodes. They default to the lumped masses of
    the small simplices, which is right for linear elements.
    """

    points: Array  # the nodes
    simplices: Array  # the nodes of each small simplex
    corners: Array  # their coordinates, by (simplex, corner, axis)

    def __init__(self, grid: Grid, order: int = 1, weights: Array | None = None) -> None:
        self.order, self._grid, self._nodes = order, grid, grid.nodes_of(order)
        self._weights = weights

    @abstractmethod
    def locate(self, points: Array) -> tuple[Array, Array]:
        """The nearest simplex to each point, and non-negative weights for its corners."""

    @abstractmethod
    def _polynomial(self, values: Array, points: Array) -> Array:
        """The elements' own interpolant of nodal values, at any points."""

    @cached_property
    def sizes(self) -> Array:
        """The measure of each simplex."""
        return measures(self.corners)

    @cached_property
    def weights(self) -> Array:
        """The mass that each node holds at a density of 1."""
        if self._weights is not None:
            return self._weights
        return lumped(self.simplices, self.sizes)

    def linear(self) -> Self:
        """The same domain with linear elements, whose nodes are the grid's vertices."""
        return self if self.order == 1 else type(self)(self._grid)

    def hats(self, points: Array) -> sparse.csr_array:
        """The value at each point of each node's hat function, by (point, node).

        A point just outside counts as on the boundary, so every row is non-negative and sums to 1.
        """
        simplex, weights = self.locate(points)
        rows = np.arange(len(points) + 1) * weights.shape[1]
        entries = weights.ravel(), self.simplices[simplex].ravel(), rows
        return sparse.csr_array(entries, shape=(len(points), len(self.points)))

    def sample(self, values: Array, points: Array) -> Array:
        """Interpolates nodal values to the elements' order, but linearly where that overshoots."""
        linear = self.hats(points) @ values
        if self.order == 1:
            return linear
        curved = self._polynomial(values, points)
        return np.where(np.abs(curved - linear) < OVERSHOOT * np.abs(linear), curved, linear)

    def parcels(self, values: Array) -> tuple[Array, Array, Array]:
        """Cuts a density into parcels, whose masses sum to its own: their places, sizes and values.

        For linear elements they are each simplex's Gauss points, and otherwise they are the nodes.
        """
        if self.order > 1:
            return self.points, self.weights, values
        inside, shares = _rule(self.simplices.shape[1] - 1)
        points = (inside @ self.corners).reshape(-1, self.points.shape[1])
        sizes = np.outer(self.sizes, shares).ravel()
        return points, sizes, (values[self.simplices] @ inside.T).ravel()

    def to_vertices(self) -> sparse.sparray:
        """The matrix from the nodes' masses to what their parcels give each vertex's hat."""
        if self.order > 1:
            return self.linear().hats(self.points).T
        inside, shares = _rule(self.simplices.shape[1] - 1)
        return self._assembled((inside.T * shares) @ inside)

    @cached_property
    def mixing(self) -> sparse.csr_array:
        """The matrix that shares each node's mass with its neighbours. Its columns sum to 1."""
        return self._assembled(np.ones((self.simplices.shape[1],) * 2))

    def _assembled(self, local: Array) -> sparse.csr_array:
        """The sum of `local` times each simplex's size, with every column scaled to a sum of 1."""
        count = len(local)
        pairs = np.repeat(self.simplices, count, axis=1), np.tile(self.simplices, count)
        shares = np.outer(self.sizes, local).ravel()
        matrix = sparse.csr_array((shares, (pairs[0].ravel(), pairs[1].ravel())))
        matrix.data /= matrix.sum(axis=0)[matrix.indices]
        return matrix


class InCytoplasm(Support):
    """Where ρ lives."""

    def __init__(self, grid: Grid, order: int = 1, weights: Array | None = None) -> None:
        super().__init__(grid, order, weights)
        nodes = self._nodes
        self.points, self.simplices, self.corners = nodes.points, nodes.elements, nodes.corners

    def locate(self, points: Array) -> tuple[Array, Array]:
        element, weights = located(self._nodes, points)
        weights = np.maximum(weights, 0)  # the boundaries of two meshes differ a little
        return element, weights / weights.sum(axis=1, keepdims=True)

    def _polynomial(self, values: Array, points: Array) -> Array:
        return evaluated(self._grid, self.order, values, points)[0]


class OnMembrane(Support):
    """Where μ lives."""

    def __init__(self, grid: Grid, order: int = 1, weights: Array | None = None) -> None:
        super().__init__(grid, order, weights)
        membrane = self._nodes.membrane
        points, facets, _ = membrane.unwrapped
        self.points, self.simplices, self.corners = membrane.points, membrane.facets, points[facets]

    def locate(self, points: Array) -> tuple[Array, Array]:
        facet, s, _ = self._nodes.membrane.nearest(points)
        return facet, self._nodes.membrane.corner_weights(s).clip(0)

    def _polynomial(self, values: Array, points: Array) -> Array:
        facet, s, _ = self._grid.curved_membrane(self.order).nearest(points)
        nodes, weights = along_membrane(self._grid, self.order, facet, s)
        return (values[nodes] * weights).sum(axis=1)
