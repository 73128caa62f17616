"""What the equations need of a kind of element."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..fields import Array
from ..mesh import Grid
from .algebra import Matrix
from .dissection import nested_dissection

DISSECTED = 15_000  # nodes, from which nested dissection beats SuperLU's own ordering


class Space(ABC):
    """Finite elements on a mesh and along its membrane, assembled once.

    Each kind of element samples a vector field in its own way. `gradient` and `sampler` make such
    samples, and `transport` takes those of v = χu/D.
    """

    order: ClassVar[int]
    keeps_sign: ClassVar[bool]  # whether `transport_matrix` has no negative entry off the diagonal

    elements: Array  # the nodes of each, a column for each element
    gram: Matrix  # the integrals of products of basis functions
    mass: Matrix  # the same, or lumped
    stiffness: Matrix
    gradient: Matrix  # from nodal values to samples
    membrane_mass: Matrix
    membrane_slope: Matrix  # from values on the membrane to their derivatives along it,
    membrane_weights: Array  # and the weights that integrate products of two of those

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.nodes = grid.nodes_of(self.order)
        self.size = len(self.nodes.points)
        self.membrane_nodes = self.nodes.membrane.nodes

    @cached_property
    def ordering(self) -> Array | None:
        """An order of the nodes that keeps the factors of a large mesh's matrices sparse."""
        if self.size < DISSECTED or self.grid.dimension != 2:
            return None
        return nested_dissection(self.grid.points[self.grid.cells].mean(axis=1), self.elements)

    @cached_property
    def volumes(self) -> Array:
        """The weights that integrate nodal values over the cytoplasm."""
        return self.mass @ np.ones(self.size)

    @cached_property
    def lengths(self) -> Array:
        """The weights that integrate nodal values along the membrane."""
        return self.membrane_mass @ np.ones(len(self.membrane_nodes))

    def gradient_of(self, values: Array) -> Array:
        """`gradient @ values`, which an element may do more quickly."""
        return self.gradient @ values

    @abstractmethod
    def sampler(self) -> tuple[Array, Matrix]:
        """Points, and the map from a field's vectors there (all x, then all y) to its samples."""

    @abstractmethod
    def along_membrane(self, edge: Array, s: Array) -> Matrix:
        """From values at the membrane's nodes to those at the parameters `s` of its edges."""

    @abstractmethod
    def transport(self, rho: Array, v: Array) -> Array:
        """∫(ρv − ∇ρ)·∇φ for each basis function φ. Its sum is zero to round-off."""

    @abstractmethod
    def transport_matrix(self, v: Array) -> Matrix:
        """The derivative of `transport` with respect to ρ, in which it is linear."""

    @abstractmethod
    def transport_sensitivity(self, rho: Array, v: Array) -> Matrix:
        """The derivative of `transport` with respect to v."""
