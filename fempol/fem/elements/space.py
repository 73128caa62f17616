"""What the equations need of a kind of element."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from fempol.fem.algebra.dissection import nested_dissection
from fempol.fem.algebra.matrices import Matrix, rows
from fempol.fields import Array
from fempol.mesh import Grid
from fempol.mesh.grids.grid import check_node_count
from fempol.mesh.grids.location import along_membrane
from fempol.mesh.grids.membrane import Membrane

from .basis import Bases

DISSECTED = 15_000  # nodes, from which nested dissection beats SuperLU's own ordering


class Space(ABC):
    """Finite elements on a mesh and along its membrane, assembled once.

    Each kind of element samples a vector field in its own way. `gradient` and `sampler` make such
    samples, and `transport` takes those of v = χu/D.
    """

    keeps_sign: ClassVar[bool]  # whether a monotone `transport_matrix` has no negative rate

    gram: Matrix  # the integrals of products of basis functions
    mass: Matrix  # the same, or lumped
    stiffness: Matrix
    membrane_mass: Matrix

    def __init__(self, grid: Grid, order: int) -> None:
        self.grid, self.order = grid, order
        self.nodes = grid.nodes_of(order)
        self.size = len(self.nodes.points)
        if grid.dimension == 3:
            check_node_count(self.size, f"order {order} on this mesh", 3)
        self.membrane_nodes = self.nodes.membrane.nodes
        self.bases = Bases(grid, order)

    def assembled(self, form: Any, basis: Any) -> Matrix:
        """The matrix of one of the weak forms, on the grid's nodes."""
        local = form.coo_data(basis)
        nodes = self.bases.node_of[local.indices]
        return sparse.csr_array((local.data, tuple(nodes)), shape=(self.size, self.size))

    def on_membrane(self, form: Any) -> Matrix:
        """The same for a form on the membrane, where other nodes' basis functions vanish."""
        local, count = form.coo_data(self.bases.on_membrane), len(self.membrane_nodes)
        nodes = self.nodes.membrane_positions[self.bases.node_of[local.indices]]
        kept = nodes.min(axis=0) >= 0
        return sparse.csr_array((local.data[kept], tuple(nodes[:, kept])), shape=(count, count))

    @cached_property
    def membrane(self) -> Membrane:
        """The grid's membrane, curved as the elements are."""
        return self.grid.curved_membrane(max(2, self.order))

    def outgrows(self, limit: int) -> bool:
        """Whether it is a solid with this many nodes. A flat mesh's factors stay sparse."""
        return self.grid.dimension == 3 and self.size >= limit

    @cached_property
    def ordering(self) -> Array | None:
        """An order of the nodes that keeps the factors of a large mesh's matrices sparse."""
        if self.size < DISSECTED or self.grid.dimension == 1:
            return None
        return nested_dissection(
            self.grid.points[self.grid.elements].mean(axis=1), self.bases.elements
        )

    @cached_property
    def volumes(self) -> Array:
        """The weights that integrate nodal values over the cytoplasm."""
        return self.mass @ np.ones(self.size)

    @cached_property
    def lengths(self) -> Array:
        """The weights that integrate nodal values along the membrane."""
        return self.membrane_mass @ np.ones(len(self.membrane_nodes))

    def along_membrane(self, facet: Array, s: Array) -> Matrix:
        """From values at the membrane's nodes to those at the parameters `s` of its facets."""
        nodes, weights = along_membrane(self.grid, self.order, facet, s)
        return rows(weights, nodes, len(self.membrane_nodes))

    @property
    @abstractmethod
    def gradient(self) -> Matrix:
        """From nodal values to the samples of their gradient."""

    def gradient_of(self, values: Array) -> Array:
        """`gradient @ values`, which an element may do more quickly."""
        return self.gradient @ values

    @abstractmethod
    def sampler(self) -> tuple[Array, Matrix]:
        """Points, and the map from a field's vectors there (all x, then all y) to its samples."""

    @abstractmethod
    def transport(self, rho: Array, v: Array) -> Array:
        """∫(ρv − ∇ρ)·∇φ for each basis function φ. Its sum is zero to round-off."""

    @abstractmethod
    def transport_matrix(self, rho: Array, v: Array, monotone: bool = False) -> Matrix:
        """The derivative of `transport` with respect to ρ, or as `EdgeFluxes.matrix` has it."""

    @abstractmethod
    def transport_sensitivity(self, rho: Array, v: Array) -> Matrix:
        """The derivative of `transport` with respect to v."""
