"""Linear elements with exponential fitting, which keep densities non-negative."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from fempol.fem.algebra.matrices import Matrix, Solver, diagonal
from fempol.fem.algebra.patterns import Pattern, Positions
from fempol.fem.algebra.tracking import Tracking
from fempol.fields import Array
from fempol.mesh import Grid
from fempol.mesh.grids.topology import lumped

from .affine import element_measures, local_stiffness, unit_mass
from .fluxes import EdgeFluxes, Edges, edges_of
from .space import Space

GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # the two-point rule on an edge


class _Connections:
    """All that linear elements derive from a mesh's topology. Meshes that move share it."""

    def __init__(self, grid: Grid) -> None:
        rows, columns = np.broadcast_arrays(grid.elements.T[:, None], grid.elements.T[None])
        self.pattern = Pattern([(rows.ravel(), columns.ravel())], len(grid.points))
        self.edges, self.upper = edges_of(self.pattern.positions, len(grid.points))
        self._membrane = grid.membrane

    @cached_property
    def membrane_edges(self) -> Edges:
        start, end = self._membrane.facets.T
        return Edges(start, end, len(self._membrane.nodes))


class Linear(Space):
    """`EdgeFluxes` with lumped masses. A sample of v is its integral along an edge.

    Each matrix is assembled when it is first needed.
    """

    keeps_sign = True

    def __init__(
        self, grid: Grid, order: int = 1, *, will_move: bool = False, like: "Linear | None" = None
    ) -> None:
        """Elements made `like` some that `will_move` reuse their analysis of the topology."""
        super().__init__(grid, order)
        self.moves = will_move or like is not None
        self._connections: _Connections = like._connections if like else _Connections(grid)  # noqa: SLF001
        self._solvers: dict[str, Tracking] = like._solvers if like else {}  # noqa: SLF001
        self.edges = self._connections.edges
        if like:
            self.ordering = like.ordering

    @cached_property
    def _measures(self) -> Array:
        return element_measures(self.grid.corners)

    @cached_property
    def volumes(self) -> Array:
        return lumped(self.grid.elements, self._measures)

    @cached_property
    def lengths(self) -> Array:
        return lumped(self.grid.membrane.facets, self.grid.membrane.sizes)

    @cached_property
    def mass(self) -> Matrix:
        return diagonal(self.volumes)

    @cached_property
    def membrane_mass(self) -> Matrix:
        return diagonal(self.lengths)

    @cached_property
    def gram(self) -> Matrix:
        local = np.multiply.outer(unit_mass(self.grid.dimension), self._measures)
        return self._connections.pattern.matrix([local.ravel()])

    @cached_property
    def stiffness(self) -> Matrix:
        return self._connections.pattern.matrix([local_stiffness(self.grid.corners)[0].ravel()])

    @cached_property
    def edge_weights(self) -> Array:
        return -self.stiffness.data[self._connections.upper]

    @cached_property
    def _fluxes(self) -> EdgeFluxes:
        return EdgeFluxes(self.edges, self.edge_weights)

    @cached_property
    def membrane_fluxes(self) -> EdgeFluxes:
        if self.grid.dimension != 2:
            return super().membrane_fluxes
        return EdgeFluxes(self._connections.membrane_edges, 1 / self.grid.membrane.sizes)

    def solver(self, name: str, matrix: Matrix) -> Solver:
        if not self.moves:
            return super().solver(name, matrix)
        if name not in self._solvers:
            self._solvers[name] = Tracking(self.ordering)
        return partial(self._solvers[name].solve, matrix)

    @contextmanager
    def unnoticed(self) -> Iterator[None]:
        """Makes a moving mesh's solvers forget what they solve in this block.

        Each starts from its last solutions, so that saving a frame would change the later steps.
        """
        before = [(vars(each), dict(vars(each))) for each in self._solvers.values()]
        yield
        for attributes, values in before:
            attributes.update(values)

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
