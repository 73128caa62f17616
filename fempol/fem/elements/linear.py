"""Linear elements with exponential fitting, which keep densities non-negative."""

import numpy as np
from scipy import sparse

from fempol.fem.algebra.matrices import Matrix, diagonal
from fempol.fields import Array
from fempol.mesh import Grid

from . import forms
from .fluxes import EdgeFluxes
from .space import Space

GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


class Linear(Space):
    """`EdgeFluxes` with lumped masses. A sample of v is its integral along an edge."""

    keeps_sign = True

    def __init__(self, grid: Grid, order: int = 1) -> None:
        super().__init__(grid, order)
        basis = self.bases.in_cells()
        self.gram = self.assembled(forms.mass, basis)
        self.mass = diagonal(self.gram.sum(axis=1))
        self._fluxes = EdgeFluxes(self.assembled(forms.diffusion, basis))
        self.stiffness = self._fluxes.stiffness

        membrane = grid.membrane
        corners = membrane.facets.shape[1]
        shares = np.bincount(membrane.facets.ravel(), np.repeat(membrane.sizes, corners))
        self.membrane_mass = diagonal(shares / corners)

    @property
    def gradient(self) -> Matrix:
        return self._fluxes.gradient

    def sampler(self) -> tuple[Array, Matrix]:
        edges = self._fluxes.edges
        vectors = self.grid.vectors(edges)
        points = np.concatenate([self.grid.points[edges[:, 0]] + s * vectors for s in GAUSS])
        blocks = [diagonal(component / len(GAUSS)) for component in vectors.T for _ in GAUSS]
        return points, sparse.hstack(blocks, format="csr")

    def transport(self, rho: Array, v: Array) -> Array:
        return self._fluxes.transport(rho, v)

    def transport_matrix(self, rho: Array, v: Array, monotone: bool = False) -> Matrix:
        return self._fluxes.matrix(rho, v, monotone)

    def transport_sensitivity(self, rho: Array, v: Array) -> Matrix:
        return self._fluxes.sensitivity(rho, v)
