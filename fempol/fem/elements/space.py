"""What the equations need of a kind of element."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from fempol.fem.algebra import multigrid
from fempol.fem.algebra.dissection import nested_dissection
from fempol.fem.algebra.matrices import Factoriser, Matrix, Solver, rows, with_entries
from fempol.fem.algebra.patterns import Positions, positions_of
from fempol.fields import Array
from fempol.mesh import Grid
from fempol.mesh.grids.grid import check_node_count
from fempol.mesh.grids.location import along_membrane
from fempol.mesh.grids.membrane import Membrane

from . import forms
from .basis import Bases
from .fluxes import EdgeFluxes, edges_of

DISSECTED = 15_000  # nodes, from which nested dissection beats SuperLU's own ordering


class Space(ABC):
    """Finite elements on a mesh and along its membrane, assembled once.

    Each kind of element samples a vector field in its own way. `gradient` and `sampler` make such
    samples, and `transport` takes those of v = χu/D.
    """

    keeps_sign: ClassVar[bool]  # whether a monotone `transport_derivative` has no negative rate

    moves = False  # whether it serves for only one step of a moving mesh

    gram: Matrix  # the integrals of products of basis functions
    mass: Matrix  # the Gram matrix, or its row sums on the diagonal if the masses are lumped
    stiffness: Matrix
    membrane_mass: Matrix

    def __init__(self, grid: Grid, order: int) -> None:
        self.grid, self.order = grid, order
        self.nodes = grid.nodes_of(order)
        self.size = len(self.nodes.points)
        if grid.dimension == 3:
            check_node_count(self.size, f"order {order} on this mesh", 3)
        self.membrane_nodes = self.nodes.membrane.nodes

    @cached_property
    def bases(self) -> Bases:
        return Bases(self.grid, self.order)

    def assembled(self, form: Any, basis: Any) -> Matrix:
        """The matrix of one of the weak forms, on the grid's nodes."""
        entries, nodes = self.bases.entries(form, basis)
        return sparse.csr_array((entries, tuple(nodes)), shape=(self.size, self.size))

    def on_membrane(self, form: Any) -> Matrix:
        """The matrix of a form on the membrane, with a row for each of the membrane's nodes."""
        entries, nodes = self.bases.entries(form, self.bases.on_membrane)
        nodes, count = self.nodes.membrane_positions[nodes], len(self.membrane_nodes)
        kept = nodes.min(axis=0) >= 0
        return sparse.csr_array((entries[kept], tuple(nodes[:, kept])), shape=(count, count))

    @cached_property
    def membrane(self) -> Membrane:
        """The grid's membrane, curved as the elements are."""
        return self.grid.curved_membrane(max(2, self.order))

    def solver(self, name: str, matrix: Matrix) -> Solver:
        """Solves with a symmetric positive definite matrix in the pattern of `stiffness`.

        On a moving mesh, the matrices of one `name` are taken to be close to each other.
        """
        if self.outgrows(multigrid.FOR_MANY):
            return multigrid.Elliptic(matrix)
        return Factoriser(self.ordering)(matrix)

    def grounded_stiffness(self) -> Matrix:
        """`stiffness`, made regular by tying the first node to 0.

        For a load that sums to zero, its solution is one of the Neumann problem's.
        """
        entries = self.stiffness.data.copy()
        entries[0] *= 2
        return with_entries(self.stiffness, entries)

    def outgrows(self, limit: int) -> bool:
        """Whether it is a solid with `limit` nodes or more, for which iterative solvers pay.

        The factors of a planar mesh stay sparse at any size.
        """
        return self.grid.dimension == 3 and self.size >= limit

    @cached_property
    def ordering(self) -> Array | None:
        """An order of the nodes that keeps the factors of a large mesh's matrices sparse."""
        if self.size < DISSECTED or self.grid.dimension == 1:
            return None
        return nested_dissection(
            self.grid.points[self.grid.elements].mean(axis=1),
            self.grid.elements.T if self.order == 1 else self.bases.elements,
        )

    @cached_property
    def volumes(self) -> Array:
        """The weights that integrate nodal values over the cytoplasm."""
        return self.mass @ np.ones(self.size)

    @cached_property
    def lengths(self) -> Array:
        """The weights that integrate nodal values along the membrane."""
        return self.membrane_mass @ np.ones(len(self.membrane_nodes))

    def membrane_load(self, values: Array) -> Array:
        """∫ f ψ for each basis function ψ on the membrane, where f has these nodal values."""
        return self.membrane_mass @ values

    @cached_property
    def membrane_fluxes(self) -> EdgeFluxes:
        """Diffusion along the membrane, as fluxes between its nodes."""
        stiffness = self.on_membrane(forms.membrane_diffusion)
        edges, upper = edges_of(positions_of(stiffness), stiffness.shape[0])
        return EdgeFluxes(edges, -stiffness.data[upper], limited=self.keeps_sign)

    @cached_property
    def depths(self) -> Array:
        """About how far the next node lies under each node of the membrane."""
        membrane = self.nodes.membrane
        if self.grid.unlayered is self.grid:
            return membrane.spacing
        inner = np.delete(self.nodes.points, membrane.nodes, axis=0)
        return KDTree(inner).query(membrane.points)[0]

    def along_membrane(self, facet: Array, s: Array) -> Matrix:
        """The matrix from values at the membrane's nodes to those at points `s` of its facets."""
        nodes, weights = along_membrane(self.grid, self.order, facet, s)
        return rows(weights, nodes, len(self.membrane_nodes))

    @property
    @abstractmethod
    def gradient(self) -> Matrix:
        """The matrix from nodal values to the samples of their gradient."""

    def gradient_of(self, values: Array) -> Array:
        """`gradient @ values`, which an element may do more quickly."""
        return self.gradient @ values

    @abstractmethod
    def sampler(self) -> tuple[Array, Matrix]:
        """Points at which to evaluate a vector field, and the matrix from there to its samples.

        That matrix takes the x components at all the points, then the y components, and so on.
        """

    @abstractmethod
    def transport_at(self, v: Array) -> Callable[[Array], Array]:
        """The function from ρ to ∫(ρv − ∇ρ)·∇φ for each basis function φ.

        Those integrals sum to zero, to round-off.
        """

    def transport(self, rho: Array, v: Array) -> Array:
        """Those integrals for a single ρ."""
        return self.transport_at(v)(rho)

    @property
    @abstractmethod
    def transport_positions(self) -> Positions:
        """Where `transport_derivative` has its entries."""

    @abstractmethod
    def transport_derivative(self, rho: Array, v: Array, monotone: bool = False) -> Array:
        """The entries of the derivative of `transport` by ρ. For `monotone`, see `EdgeFluxes`."""

    @abstractmethod
    def transport_sensitivity(self, rho: Array, v: Array) -> Matrix:
        """The derivative of `transport` with respect to v."""
