"""Lagrange elements of order 2 and more, curved to the true boundary to the same order."""

import numpy as np

from ..errors import InputError
from ..fields import Array, place
from ..mesh import Grid
from . import forms
from .algebra import Matrix
from .drift_kernel import DriftKernel
from .space import Space


class Lagrange(Space):
    """The isoparametric Galerkin method. Its samples of a vector field are `DriftKernel`'s."""

    keeps_sign = False

    def __init__(self, grid: Grid, order: int) -> None:
        super().__init__(grid, order)
        basis = self.bases.in_cells()
        self._kernel = DriftKernel(basis, self.bases.elements, self.size)
        volumes = basis.mapping.detDF(basis.X)
        if (folded := (volumes * volumes[:, :1] < 0).any(axis=1)).any():
            where = self.nodes.points[self.bases.elements[0, folded.argmax()]]
            raise InputError(
                f"the boundary bends too sharply near {place(where)} for curved elements of this "
                "size; refine the mesh or use order=1"
            )
        self.mass = self.gram = self.assembled(forms.mass, basis)
        self.stiffness = self.assembled(forms.diffusion, basis)
        self.membrane_mass = self.on_membrane(forms.exchange)

    @property
    def gradient(self) -> Matrix:
        return self._kernel.gradient

    def gradient_of(self, values: Array) -> Array:
        return self._kernel.gradient_of(values)

    def sampler(self) -> tuple[Array, Matrix]:
        points = np.reshape(self._kernel.points, (self.grid.dimension, -1)).T
        return points + self.bases.origin, self._kernel.from_vectors()

    def transport(self, rho: Array, v: Array) -> Array:
        return self._kernel.apply(rho, v)

    def transport_matrix(self, v: Array) -> Matrix:
        return self._kernel.drift_matrix(v) - self.stiffness

    def transport_sensitivity(self, rho: Array, v: Array) -> Matrix:
        return self._kernel.sensitivity(rho)
