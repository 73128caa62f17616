"""The forms of drift and diffusion, applied without assembling them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fempol.fem.algebra.matrices import Matrix, diagonal, rows
from fempol.fields import Array


class DriftKernel:
    """`drift(ρ, φ) − diffusion(ρ, φ)`, from the quadrature and mapping of scikit-fem's basis.

    Samples are a field's components along the reference element's axes, at the quadrature points,
    in the shape (axis, point, element). All elements then share one small table of basis functions,
    so that the work is a few dense products, and their geometry is one tensor at each point.
    """

    def __init__(self, basis: Any, elements: Array, diffusion: Matrix) -> None:
        """`elements` has the nodes of each as a column, and `diffusion` is that form's matrix."""
        self._elements, self._diffusion, self._size = elements, diffusion, diffusion.shape[0]
        self._mapping, self._quadrature = basis.mapping, basis.X
        values, gradients = basis.elem.table(basis.X)
        self._phi, self._dphi = values.T.copy(), gradients.transpose(0, 2, 1).copy()
        self._dphi_rows = self._dphi.reshape(-1, len(elements))
        self._table = np.vstack([self._phi, self._dphi_rows])
        self._advection = np.einsum("iqa,qb->abiq", self._dphi, self._phi)
        inverse = basis.mapping.invDF(basis.X)
        self._metric = np.einsum("ikeq,jkeq,eq->ijqe", inverse, inverse, basis.dx, order="C")
        # Where each entry of each element's matrix lies among those of `diffusion`.
        keys = np.repeat(np.arange(self._size) * self._size, np.diff(diffusion.indptr))
        pairs = elements[:, None] * self._size + elements
        self._slots = np.searchsorted(keys + diffusion.indices, pairs.ravel())

    def _raised(self, samples: Array) -> Array:
        """Samples times the metric, so that a dot product with other samples is an integral."""
        return np.einsum("ijqe,jqe->iqe", self._metric, samples.reshape(self._metric.shape[1:]))

    def at(self, v: Array) -> Callable[[Array], Array]:
        """The function from ρ to the value of the form for each basis function φ."""
        shape = self._metric.shape

        def apply(rho: Array) -> Array:
            at_points = (self._table @ rho.take(self._elements)).reshape(-1, *shape[2:])
            flux = at_points[0] * v.reshape(shape[1:])
            flux -= at_points[1:]
            return self._gained(flux)

        return apply

    def _gained(self, flux: Array) -> Array:
        """∫ flux·∇φ for each basis function φ."""
        gained = self._dphi_rows.T @ self._raised(flux).reshape(len(self._dphi_rows), -1)
        gained[0] -= gained.sum(axis=0)  # or the table's round-off would leak mass at every step
        return np.bincount(self._elements.ravel(), gained.ravel())

    def derivative(self, v: Array) -> Array:
        """The form's derivative by ρ, as entries in the pattern of `diffusion`."""
        return np.bincount(self._slots, self._drift_matrices(v).ravel()) - self._diffusion.data

    def _drift_matrices(self, v: Array) -> Array:
        """Each element's matrix of the form `drift`, by (node, node, element)."""
        count = len(self._elements)
        products = self._advection.reshape(count**2, -1)
        return (products @ self._raised(v).reshape(products.shape[1], -1)).reshape(count, count, -1)

    def sensitivity(self, rho: Array, v: Array) -> Matrix:
        """The form's derivative by v."""
        return self.gradient.T @ _pointwise(self._metric * (self._phi @ rho[self._elements]))

    @cached_property
    def gradient(self) -> Matrix:
        """The matrix from nodal values to the samples of their gradient."""
        return rows(self._dphi_rows[:, None], self._elements.T, self._size)

    def gradient_of(self, values: Array) -> Array:
        return (self._dphi_rows @ values.take(self._elements)).ravel()

    def sampler(self) -> tuple[Array, Matrix]:
        """The quadrature points, and the map from a field's vectors there to its samples."""
        points = self._mapping.F(self._quadrature).transpose(2, 1, 0)
        slopes = self._mapping.DF(self._quadrature).transpose(1, 0, 3, 2)  # ∂x_j/∂ξ_i
        return points.reshape(-1, len(slopes)), _pointwise(slopes)


def _pointwise(tensor: Array) -> Matrix:
    """The matrix that applies a tensor, by (i, j, point, element), at each point."""
    return sparse.block_array(
        [[diagonal(entry.ravel()) for entry in row] for row in tensor], format="csr"
    )
