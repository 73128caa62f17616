"""Quadratic elements on triangles that are curved to the true boundary."""

from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..fields import Array, place
from ..geometry import Mesh
from .algebra import Matrix, diagonal, rows
from .space import Space


class Quadratic(Space):
    """Isoparametric Galerkin elements. Samples are a field's components at quadrature points.

    Everything is a product of two sparse maps, from the nodes to the values and to the gradients
    at those points, so a step assembles nothing.
    """

    order = 2
    keeps_sign = False

    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh)
        basis, element_nodes = _basis(mesh)
        functions = [phi for (phi,) in basis.basis]
        columns = element_nodes[:, None, :]
        self._points = np.array(basis.global_coordinates()).reshape(mesh._dimension, -1).T
        self._points += mesh.points[0]
        self._values = rows(np.stack(functions, axis=-1), columns, self.size)
        self.gradient = rows(np.stack([phi.grad for phi in functions], axis=-1), columns, self.size)
        dx = basis.dx.ravel()
        self._divergence = (self.gradient.T @ diagonal(np.tile(dx, mesh._dimension))).tocsr()
        self._spread = sparse.vstack([self._values] * mesh._dimension, format="csr")
        self.mass = self.gram = (self._values.T @ diagonal(dx) @ self._values).tocsr()
        self.stiffness = self._divergence @ self.gradient

        membrane = mesh._membrane
        abscissae, weights = np.polynomial.legendre.leggauss(4)
        edge = np.repeat(np.arange(len(membrane.edges)), len(weights))
        s, ds = (np.tile(x / 2, len(membrane.edges)) for x in (abscissae + 1, weights))
        speed = np.linalg.norm(membrane.tangent(edge, s), axis=1)
        values = self.along_membrane(edge, s)
        self.membrane_slope = self._on_edges(edge, [4 * s - 3, 4 - 8 * s, 4 * s - 1])
        self.membrane_weights = ds / speed
        gram = (values.T @ diagonal(ds * speed) @ values).tocsr()
        self.membrane_mass = gram if len(membrane.edges) else diagonal(np.ones(1))

    def sampler(self) -> tuple[Array, Matrix]:
        return self._points, diagonal(np.ones(self._points.size))

    def along_membrane(self, edge: Array, s: Array) -> Matrix:
        return self._on_edges(edge, [(1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1)])

    def _on_edges(self, edge: Array, shapes: list[Array]) -> Matrix:
        start_middle_end = self.nodes._membrane.edges.reshape(-1, 4)[:, [0, 1, 3]]
        return rows(np.column_stack(shapes), start_middle_end[edge], len(self.membrane_nodes))

    def transport(self, rho: Array, v: Array) -> Array:
        carried = (self._values @ rho) * v.reshape(self.mesh._dimension, -1)
        return self._divergence @ (carried.ravel() - self.gradient @ rho)

    def transport_matrix(self, v: Array) -> Matrix:
        return self._divergence @ (diagonal(v) @ self._spread) - self.stiffness

    def transport_sensitivity(self, rho: Array, v: Array) -> Matrix:
        return self._divergence @ diagonal(self._spread @ rho)


def _basis(mesh: Mesh) -> tuple[Any, Array]:
    """scikit-fem's basis about the mesh's first node, and each element's nodes in its order."""
    import skfem

    points, cells, _ = mesh._unwrapped
    edges, edge_of = mesh._edges
    nodes = np.hstack([mesh._cells, len(mesh.points) + edge_of])
    origin = mesh.points[0]
    if mesh._dimension == 1:
        line = skfem.MeshLine1((points - origin).T.copy(), cells.T.copy())
        return skfem.Basis(line, skfem.ElementLineP2(), intorder=4), nodes

    straight = skfem.MeshTri1((points - origin).T.copy(), cells.T.copy(), sort_t=False)
    curved = skfem.MeshTri2.from_mesh(straight)
    bulge = mesh._subdivided.points[len(mesh.points) :] - mesh.points[edges].mean(axis=1)
    if mesh.period is None:  # a strip is straight
        curved.doflocs[:, curved.dofs.element_dofs[3:]] += bulge[edge_of].T
    basis = skfem.Basis(curved, skfem.ElementTriP2(), intorder=4)
    folded = (basis.mapping.detDF(basis.X) <= 0).any(axis=1)
    if folded.any():
        raise InputError(
            f"the boundary bends too sharply near {place(points[cells[folded.argmax(), 0]])} for "
            "curved triangles of this size; refine the mesh or use order=1"
        )
    return basis, nodes
