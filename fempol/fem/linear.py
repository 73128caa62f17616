"""Linear elements with exponential fitting, which keep densities non-negative."""

import numpy as np
from scipy import sparse

from ..fields import Array
from ..mesh import Grid
from . import forms
from .algebra import Matrix, diagonal, differences, edge_weights, rows
from .space import Space

GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


def bernoulli(x: Array) -> Array:
    """x / (eˣ − 1) for x ≥ 0, without overflow."""
    x = np.clip(x, 1e-300, 700)
    return x / np.expm1(x)


class Linear(Space):
    """Scharfetter–Gummel fluxes on the edges of the stiffness matrix, with lumped masses.

    A sample of v is its integral p along an edge. From node i to node j flows

        w (B(−p) ρ_i − B(p) ρ_j),

    where w is the edge's weight and B is Bernoulli's function. The flux vanishes for ρ ∝ exp(φ) if
    v = ∇φ, however coarse the mesh is.
    """

    keeps_sign = True

    def __init__(self, grid: Grid, order: int = 1) -> None:
        super().__init__(grid, order)
        basis = self.bases.in_cells()
        self.gram = self.assembled(forms.mass, basis)
        self.mass = diagonal(self.gram.sum(axis=1))
        edges, weights = edge_weights(self.assembled(forms.diffusion, basis))
        carries = weights > 0  # a grid has no negative weight beyond the round-off of a zero
        self._edges = edges[carries]
        self._start, self._end = self._edges.T.copy()
        self._gradient = differences(self._edges, self.size)
        self._divergence = (self._gradient.T @ diagonal(weights[carries])).tocsr()
        self.stiffness = self._divergence @ self._gradient

        membrane = grid.membrane
        corners = membrane.facets.shape[1]
        shares = np.bincount(membrane.facets.ravel(), np.repeat(membrane.sizes, corners))
        self.membrane_mass = diagonal(shares / corners)

    @property
    def gradient(self) -> Matrix:
        return self._gradient

    def sampler(self) -> tuple[Array, Matrix]:
        vectors = self.grid.vectors(self._edges)
        points = np.concatenate([self.grid.points[self._start] + s * vectors for s in GAUSS])
        blocks = [diagonal(component / len(GAUSS)) for component in vectors.T for _ in GAUSS]
        return points, sparse.hstack(blocks, format="csr")

    def transport(self, rho: Array, v: Array) -> Array:
        start, end = rho.take(self._start), rho.take(self._end)
        flux = bernoulli(np.abs(v)) * (start - end) + v * np.where(v > 0, start, end)
        return self._divergence @ flux

    def transport_matrix(self, v: Array) -> Matrix:
        both = bernoulli(np.abs(v))
        rates = np.column_stack([both + np.maximum(v, 0), -both + np.minimum(v, 0)])
        return self._divergence @ rows(rates, self._edges, self.size)

    def transport_sensitivity(self, rho: Array, v: Array) -> Matrix:
        x = np.maximum(np.abs(v), 1e-4)
        b = bernoulli(x)
        downwind = np.where(np.abs(v) < 1e-4, 0.5 - np.abs(v) / 6, b * (b + x - 1) / x)  # −B′(|v|)
        share = np.where(v > 0, downwind, 1 - downwind)
        return self._divergence @ diagonal((1 - share) * rho[self._start] + share * rho[self._end])
