"""Lagrange elements of order 2 and more, curved to the true boundary to the same order."""

from collections.abc import Callable

from fempol.errors import InputError
from fempol.fem.algebra.matrices import Matrix
from fempol.fem.algebra.patterns import Positions, positions_of
from fempol.fields import Array, place
from fempol.mesh import Grid

from . import forms
from .drift_kernel import DriftKernel
from .space import Space


class Lagrange(Space):
    """The isoparametric Galerkin method. It samples a vector field as `DriftKernel` describes."""

    keeps_sign = False
    kernel = DriftKernel
    extra_degree = 0  # of the quadrature, beyond that which the mass matrix needs

    def __init__(self, grid: Grid, order: int) -> None:
        super().__init__(grid, order)
        basis = self.bases.in_elements(self.extra_degree)
        volumes = basis.mapping.detDF(basis.X)
        if (folded := (volumes * volumes[:, :1] < 0).any(axis=1)).any():
            where = self.nodes.points[self.bases.elements[0, folded.argmax()]]
            raise InputError(
                f"the boundary bends too sharply near {place(where)} for curved elements of this "
                "size; refine the mesh or use order=1"
            )
        self.mass = self.gram = self.assembled(forms.mass, basis)
        self.stiffness = self.assembled(forms.diffusion, basis)
        self._kernel = self.kernel(basis, self.bases.elements, self.stiffness)
        self.membrane_mass = self.on_membrane(forms.exchange)

    @property
    def gradient(self) -> Matrix:
        return self._kernel.gradient

    def gradient_of(self, values: Array) -> Array:
        return self._kernel.gradient_of(values)

    def sampler(self) -> tuple[Array, Matrix]:
        points, to_samples = self._kernel.sampler()
        return points + self.bases.origin, to_samples

    def transport_at(self, v: Array) -> Callable[[Array], Array]:
        return self._kernel.at(v)

    @property
    def transport_positions(self) -> Positions:
        return positions_of(self.stiffness)

    def transport_derivative(self, rho: Array, v: Array, monotone: bool = False) -> Array:
        return self._kernel.derivative(v)

    def transport_sensitivity(self, rho: Array, v: Array) -> Matrix:
        return self._kernel.sensitivity(rho, v)
