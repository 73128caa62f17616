"""Moving a density from one mesh of a cell to another, with its sign and its mass in place."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from fempol.fields import Array
from fempol.mesh.grids.grid import Grid
from fempol.mesh.grids.lattice import centres
from fempol.mesh.grids.location import along_membrane, evaluated, located
from fempol.mesh.grids.topology import measures

AGREEMENT = 0.03  # where interpolation holds a node's mass this well, it is left as it is
_CUTS = (1, 16, 4, 2)  # of each edge for the quadrature, by the dimension of the simplices


class Support(ABC):
    """Where a density of some order lives: the cytoplasm or the membrane of a grid."""

    points: Array  # its nodes
    simplices: Array  # small straight ones between them
    corners: Array  # of those, by (simplex, corner, axis)

    def __init__(self, grid: Grid, order: int) -> None:
        self._grid, self._order, self._nodes = grid, order, grid.nodes_of(order)

    @abstractmethod
    def locate(self, points: Array) -> tuple[Array, Array]:
        """The nearest simplex to each point, and non-negative weights for its corners."""

    @abstractmethod
    def _polynomial(self, values: Array, points: Array) -> Array: ...

    @cached_property
    def sizes(self) -> Array:
        return measures(self.corners)

    def linear(self, values: Array, simplex: Array, weights: Array) -> Array:
        return (values[self.simplices[simplex]] * weights).sum(axis=1)

    def sample(self, values: Array, points: Array) -> Array:
        """To the elements' order, but linearly wherever that would overshoot by much."""
        linear = self.linear(values, *self.locate(points))
        if self._order == 1:
            return linear
        curved = self._polynomial(values, points)
        return np.where(np.abs(curved - linear) < np.abs(linear) / 4, curved, linear)

    def quadrature(self) -> tuple[Array, Array]:
        """Close points in every simplex, and the measure that each stands for."""
        dimension = self.simplices.shape[1] - 1
        weights = centres(dimension, _CUTS[dimension])
        points = (weights @ self.corners).reshape(-1, self.points.shape[1])
        return points, np.repeat(self.sizes / len(weights), len(weights))


class InCytoplasm(Support):
    def __init__(self, grid: Grid, order: int) -> None:
        super().__init__(grid, order)
        nodes = self._nodes
        self.points, self.simplices, self.corners = nodes.points, nodes.elements, nodes.corners

    def locate(self, points: Array) -> tuple[Array, Array]:
        cell, weights = located(self._nodes, points)
        weights = np.maximum(weights, 0)  # the meshes' boundaries differ a little
        return cell, weights / weights.sum(axis=1, keepdims=True)

    def _polynomial(self, values: Array, points: Array) -> Array:
        return evaluated(self._grid, self._order, values, points)[0]


class OnMembrane(Support):
    def __init__(self, grid: Grid, order: int) -> None:
        super().__init__(grid, order)
        membrane = self._nodes.membrane
        points, facets, _ = membrane.unwrapped
        self.points, self.simplices, self.corners = membrane.points, membrane.facets, points[facets]

    def locate(self, points: Array) -> tuple[Array, Array]:
        facet, s, _ = self._nodes.membrane.nearest(points)
        return facet, self._nodes.membrane.corner_weights(s)

    def _polynomial(self, values: Array, points: Array) -> Array:
        facet, s, _ = self._grid.curved_membrane(self._order).nearest(points)
        nodes, weights = along_membrane(self._grid, self._order, facet, s)
        return (values[nodes] * weights).sum(axis=1)


def transferred(values: Array, source: Support, target: Support) -> Array:
    """The density at the target's nodes.

    Interpolation alone would lose a collapsed cap between two nodes, or blow it up on one. So the
    mass at each of many close points is then shared among the nodes around it, in proportion to
    what they already hold.
    """
    guess = source.sample(values, target.points)
    if not values.any():
        return guess
    found = []
    for own in (source, target):  # the points are those of the finer mesh, wherever that is
        points, sizes = own.quadrature()
        there, here = source.locate(points), target.locate(points)
        kept = (source.sizes[there[0]] < 0.999 * target.sizes[here[0]]) == (own is source)
        density = source.linear(values, *there)
        found.append([each[kept] for each in (sizes, density, target.simplices[here[0]], here[1])])
    sizes, density, nodes, weights = map(np.concatenate, zip(*found, strict=True))

    held = weights * (np.abs(guess) + 1e-12 * np.abs(values).max())[nodes]
    shares = held / held.sum(axis=1, keepdims=True)
    masses, room = (
        np.bincount(nodes.ravel(), each.ravel(), len(guess))
        for each in ((sizes * density)[:, None] * shares, sizes[:, None] * weights)
    )
    shared = np.divide(masses, room, out=guess.copy(), where=room > 0)
    return np.where(np.abs(shared - guess) <= AGREEMENT * guess, guess, shared)
