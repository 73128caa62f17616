"""Quadratic elements with exponential fitting, for solid meshes with layers under a cap.

With v = ∇φ the flux ρv − ∇ρ is −e^φ ∇u, where u = ρ e^−φ is Slotboom's variable. Under a cap ρ
changes by orders of magnitude within an element, but u hardly does. So the flux is computed from
the polynomial that interpolates u, and not ρ. Like Scharfetter and Gummel's, it then vanishes for
ρ ∝ e^φ at the nodes of any mesh, where the plain Galerkin method would oscillate.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from fempol.fem.algebra.matrices import Matrix, rows
from fempol.fields import Array

from .drift_kernel import DriftKernel
from .lagrange import Lagrange

# φ is scaled down where it would change by more than this within an element. The quadrature could
# not follow a steeper e^φ.
STEEPEST = 10.0


class FittedKernel(DriftKernel):
    """`DriftKernel` with that flux.

    In each element, φ is the polynomial whose gradient is closest to v. The rest of v, which is
    nothing if the drift has a potential, is treated by the Galerkin method.
    """

    @cached_property
    def _integral(self) -> Array:
        """The matrix from an element's samples of v to φ at its nodes, with a mean of zero."""
        return np.linalg.pinv(self._dphi_rows, rcond=1e-10)

    def _fitted(self, v: Array) -> tuple[Array, Array, Array]:
        """e^−φ at each element's nodes, e^φ at its quadrature points, and the rest of v."""
        samples = v.reshape(len(self._dphi_rows), -1)
        potential = self._integral @ samples
        potential *= STEEPEST / np.maximum(np.ptp(potential, axis=0), STEEPEST)
        rest = (samples - self._dphi_rows @ potential).reshape(self._metric.shape[1:])
        return np.exp(-potential), np.exp(self._phi @ potential), rest

    def at(self, v: Array) -> Callable[[Array], Array]:
        falls, rises, rest = self._fitted(v)

        def apply(rho: Array) -> Array:
            local = rho.take(self._elements)
            slopes = (self._dphi_rows @ (falls * local)).reshape(rest.shape)
            return self._gained((self._phi @ local) * rest - rises * slopes)

        return apply

    def derivative(self, v: Array) -> Array:
        falls, rises, rest = self._fitted(v)
        local = self._drift_matrices(rest) - self._diffusion_matrices(rises) * falls
        return np.bincount(self._slots, local.ravel())

    def sensitivity(self, rho: Array, v: Array) -> Matrix:
        falls, rises, rest = self._fitted(v)
        local = rho.take(self._elements)
        slopes = (self._dphi_rows @ (falls * local)).reshape(rest.shape)
        # This leaves out how the scaling by `STEEPEST` changes, which only slows Newton's method.
        # A change of φ at a node changes e^φ, that node's u, and the rest of v.
        by_potential = (
            self._diffusion_matrices(rises) * (falls * local)
            - self._drift_matrices(rises * slopes)
            - self._diffusion_matrices(self._phi @ local)
        )
        by_samples = np.einsum("abe,bs->sea", by_potential, self._integral)
        columns = np.broadcast_to(self._elements.T, by_samples.shape)
        return super().sensitivity(rho, v) + rows(by_samples, columns, self._size).T

    def _diffusion_matrices(self, coefficient: Array) -> Array:
        """Each element's matrix of diffusion with this coefficient, by (node, node, element)."""
        count = len(self._elements)
        products = np.einsum("iqa,jqb->abijq", self._dphi, self._dphi).reshape(count**2, -1)
        weighted = (self._metric * coefficient).reshape(products.shape[1], -1)
        return (products @ weighted).reshape(count, count, -1)


class Fitted(Lagrange):
    """`Lagrange` elements of order 2 with `FittedKernel`."""

    kernel = FittedKernel
    # The default rule of quadrature has a negative weight, which e^φ could make dominant.
    extra_degree = 1

    @cached_property
    def prolongations(self) -> tuple[Matrix, Matrix]:
        """The maps from values at the vertices to those at all nodes, for ρ and for μ."""
        count = len(self.grid.points)
        middles = rows(np.array([0.5, 0.5]), self.grid.edges[0], count)
        inside = sparse.vstack([sparse.eye_array(count), middles], format="csr")
        return inside, inside[self.membrane_nodes][:, self.grid.membrane.nodes]
