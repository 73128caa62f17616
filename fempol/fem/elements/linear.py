"""Linear elements with exponential fitting, which keep densities non-negative."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from fempol.fem.algebra.matrices import Matrix, diagonal
from fempol.fem.algebra.patterns import Pattern, Positions
from fempol.fields import Array
from fempol.mesh import Grid

from . import forms
from .fluxes import EdgeFluxes, edges_of
from .space import Space

GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # the two-point rule on an edge


class Linear(Space):
    """`EdgeFluxes` with lumped masses. A sample of v is its integral along an edge."""

    keeps_sign = True

    def __init__(self, grid: Grid, order: int = 1) -> None:
        super().__init__(grid, order)
        basis = self.bases.in_cells()
        gram, stiffness = (form.coo_data(basis) for form in (forms.mass, forms.diffusion))
        pattern = Pattern([tuple(self.bases.node_of[gram.indices])], self.size)
        self.gram, self.stiffness = pattern.matrix([gram.data]), pattern.matrix([stiffness.data])
        self.mass = diagonal(self.gram @ np.ones(self.size))
        self.edges, upper = edges_of(self.stiffness)
        self._fluxes = EdgeFluxes(self.edges, -self.stiffness.data[upper])

        membrane = grid.membrane
        corners = membrane.facets.shape[1]
        shares = np.bincount(membrane.facets.ravel(), np.repeat(membrane.sizes, corners))
        self.membrane_mass = diagonal(shares / corners)

    def membrane_load(self, values: Array) -> Array:
        return self.lengths * values

    @property
    def gradient(self) -> Matrix:
        return self.edges.gradient

    def sampler(self) -> tuple[Array, Matrix]:
        vectors = self.grid.vectors(self.edges.pairs)
        points = np.concatenate([self.grid.points[self.edges.start] + s * vectors for s in GAUSS])
        blocks = [diagonal(component / len(GAUSS)) for component in vectors.T for _ in GAUSS]
        return points, sparse.hstack(blocks, format="csr")

    def transport_at(self, v: Array) -> Callable[[Array], Array]:
        return self._fluxes.at(v)

    @property
    def transport_positions(self) -> Positions:
        return self.edges.positions

    def transport_derivative(self, rho: Array, v: Array, monotone: bool = False) -> Array:
        return self._fluxes.derivative(rho, v, monotone)

    def transport_sensitivity(self, rho: Array, v: Array) -> Matrix:
        return self._fluxes.sensitivity(rho, v)
