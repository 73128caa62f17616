"""Quadratic elements on triangles that are curved to the true boundary."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..fields import Array, place
from ..mesh import Grid
from ..mesh.membrane import CurveMembrane
from .algebra import Matrix, diagonal, rows
from .space import Space


class Quadratic(Space):
    """Isoparametric Galerkin elements.

    Samples are a field's components along the reference element's axes, at the quadrature points,
    in the shape (axis, point, element). All elements then share one small table of basis functions,
    and the whole of their geometry is in one tensor at each point.
    """

    order = 2
    keeps_sign = False

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self._phi, self._dphi, weights = _reference_element(grid.dimension)
        self._flat_dphi = self._dphi.reshape(-1, self._phi.shape[1])
        self.elements = np.hstack([grid.cells, len(grid.points) + grid.edges[1]]).T.copy()
        pairs = self.elements[:, None] * self.size + self.elements
        keys, self._slots = np.unique(pairs.ravel(), return_inverse=True)
        self._pattern = sparse.csr_array((np.ones(len(keys)), np.divmod(keys, self.size)))

        spokes = np.column_stack(
            [np.tile(self.elements[0], len(self.elements)), self.elements.ravel()]
        )
        offsets = self.nodes.vectors(spokes).T.reshape(-1, *self.elements.shape)
        self._points = self.nodes.points[self.elements[0]].T[:, None] + self._phi @ offsets
        self._jacobian = self._dphi[:, None] @ offsets  # ∂x_j/∂ξ_i, by (i, j, point, element)
        volume, self._metric = _volume_and_metric(self._jacobian)
        if (volume <= 0).any():
            raise InputError(
                f"the boundary bends too sharply near {place(self._points[:, volume <= 0][:, 0])} "
                "for curved triangles of this size; refine the mesh or use order=1"
            )
        self._metric *= weights[:, None]
        products = np.einsum("qa,qb->abq", self._phi, self._phi)
        self.mass = self.gram = self._assembled(products, weights[:, None] * volume)
        self.stiffness = self._assembled(
            np.einsum("iqa,jqb->abijq", self._dphi, self._dphi), self._metric
        )
        self._advection = np.einsum("iqa,qb->abiq", self._dphi, self._phi)

        membrane = grid.membrane
        if not isinstance(membrane, CurveMembrane):
            self.membrane_slope, self.membrane_weights = diagonal(np.zeros(1)), np.ones(1)
            self.membrane_mass = diagonal(np.ones(1))
            return
        abscissae, weights = np.polynomial.legendre.leggauss(4)
        edge = np.repeat(np.arange(len(membrane.facets)), len(weights))
        s, ds = (np.tile(x / 2, len(membrane.facets)) for x in (abscissae + 1, weights))
        speed = np.linalg.norm(membrane.tangent(edge, s), axis=1)
        values = self.along_membrane(edge, s)
        self.membrane_slope = self._on_edges(edge, [4 * s - 3, 4 - 8 * s, 4 * s - 1])
        self.membrane_weights = ds / speed
        self.membrane_mass = (values.T @ diagonal(ds * speed) @ values).tocsr()

    def _assembled(self, products: Array, coefficients: Array) -> Matrix:
        """The matrix whose elements sum `products` of two basis functions times `coefficients`."""
        count = self.elements.shape[1]
        local = products.reshape(len(self.elements) ** 2, -1) @ coefficients.reshape(-1, count)
        entries = np.bincount(self._slots, local.ravel())
        return sparse.csr_array((entries, self._pattern.indices, self._pattern.indptr))

    def _raised(self, samples: Array) -> Array:
        """Weighted so that its product with another field's samples is their integral."""
        first, *others = samples.reshape(self._metric.shape[1:])
        raised = self._metric[0] * first  # the metric is symmetric
        for row, component in zip(self._metric[1:], others, strict=True):
            raised += row * component
        return raised

    @cached_property
    def gradient(self) -> Matrix:
        return rows(self._flat_dphi[:, None], self.elements.T, self.size)

    def gradient_of(self, values: Array) -> Array:
        return (self._flat_dphi @ values.take(self.elements)).ravel()

    def sampler(self) -> tuple[Array, Matrix]:
        return self._points.reshape(len(self._points), -1).T, _pointwise(self._jacobian)

    def along_membrane(self, edge: Array, s: Array) -> Matrix:
        return self._on_edges(edge, [(1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1)])

    def _on_edges(self, edge: Array, shapes: list[Array]) -> Matrix:
        if not self.grid.membrane.has_extent:
            return rows(np.ones((len(edge), 1)), np.zeros(1), 1)
        start_middle_end = self.nodes.membrane.facets.reshape(-1, 4)[:, [0, 1, 3]]
        return rows(np.column_stack(shapes), start_middle_end[edge], len(self.membrane_nodes))

    def transport(self, rho: Array, v: Array) -> Array:
        local = rho.take(self.elements)
        flux = ((self._phi @ local) * v.reshape(self._metric.shape[1:])).ravel()
        flux -= (self._flat_dphi @ local).ravel()
        gained = self._flat_dphi.T @ self._raised(flux).reshape(len(self._flat_dphi), -1)
        return np.bincount(self.elements.ravel(), gained.ravel())

    def transport_matrix(self, v: Array) -> Matrix:
        matrix = self._assembled(self._advection, self._raised(v))
        matrix.data -= self.stiffness.data
        return matrix

    def transport_sensitivity(self, rho: Array, v: Array) -> Matrix:
        return self.gradient.T @ _pointwise(self._metric * (self._phi @ rho[self.elements]))


def _reference_element(dimension: int) -> tuple[Array, Array, Array]:
    """scikit-fem's basis by (point, function), its gradient by (axis, …), and the weights."""
    import skfem

    element = skfem.ElementLineP2() if dimension == 1 else skfem.ElementTriP2()
    points, weights = skfem.quadrature.get_quadrature(element.refdom, 4)
    values, gradients = zip(
        *(element.lbasis(points, i) for i in range(len(element.doflocs))), strict=True
    )
    return np.stack(values, axis=-1), np.stack(gradients, axis=-1), weights


def _volume_and_metric(jacobian: Array) -> tuple[Array, Array]:
    """det J, and det J · (J Jᵀ)⁻¹."""
    if len(jacobian) == 1:
        return jacobian[0, 0], 1 / jacobian
    (a, b), (c, d) = jacobian
    volume, skew = a * d - b * c, -(a * c + b * d)
    return volume, np.array([[c * c + d * d, skew], [skew, a * a + b * b]]) / volume


def _pointwise(tensor: Array) -> Matrix:
    """The matrix that applies a tensor, by (i, j, point, element), at each point."""
    return sparse.block_array(
        [[diagonal(entry.ravel()) for entry in row] for row in tensor], format="csr"
    )
