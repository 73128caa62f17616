"""The drift along actin: u = ∇c, with −Δc + αc = 0 and ∇c·n = Sμ."""

from functools import cached_property

import numpy as np
from scipy import sparse

from fempol.fem.algebra.matrices import Factoriser, Matrix, diagonal, with_entries
from fempol.fem.algebra.multigrid import Elliptic
from fempol.fem.elements.space import Space
from fempol.fields import Array
from fempol.model import Model

from .drift import Drift

DENSE_ENTRIES = 250_000  # up to this size, a dense map from the membrane beats a sparse solve
NEGLIGIBLE = 1e-7  # an α·area under this changes u by less than round-off would


class Potential(Drift):
    """On a still mesh, one factorisation or one multigrid hierarchy serves the whole run."""

    def __init__(self, space: Space, model: Model) -> None:
        self._space, self._alpha = space, model.alpha
        self._area = space.volumes.sum()
        self._screened = model.alpha * self._area > NEGLIGIBLE
        if self._screened:
            entries = space.stiffness.data + model.alpha * space.gram.data  # they share a pattern
            self._matrix = with_entries(space.stiffness, entries)
        else:  # c is free up to a constant
            self._matrix = space.grounded_stiffness()
        self._solve = space.solver("potential", self._matrix)
        self._dense = not space.moves and space.size * len(space.lengths) <= DENSE_ENTRIES

    @cached_property
    def _load(self) -> Matrix:
        """The matrix from the source to its integral against each basis function."""
        gram = self._space.membrane_mass  # is symmetric, so its rows serve as columns
        parts = gram.data, self._space.membrane_nodes[gram.indices], gram.indptr
        return sparse.csc_array(parts, shape=(self._space.size, gram.shape[0]))

    @cached_property
    def response(self) -> Array:
        """The dense matrix from the source to the nodal values of c, up to a constant."""
        if isinstance(self._solve, Elliptic):  # for so many loads, a factorisation pays after all
            self._solve = Factoriser(self._space.ordering)(self._matrix)
        return np.ascontiguousarray(self._solved(self._load.toarray(order="F")))

    def _solved(self, load: Array) -> Array:
        """The c for this load. Without screening, the cytoplasm absorbs the net load evenly."""
        if not self._screened:
            load = load - np.multiply.outer(self._space.volumes / self._area, load.sum(axis=0))
        return self._solve(load)

    def up_to_a_constant(self, source: Array) -> Array:
        """c at the nodes, but for a constant."""
        if self._dense:
            return self.response @ source
        load = np.zeros(self._space.size)
        load[self._space.membrane_nodes] = self._space.membrane_load(source)
        return self._solved(load)

    def __call__(self, source: Array) -> Array:
        return self._space.gradient_of(self.up_to_a_constant(source))

    def potential(self, source: Array) -> Array:
        c = self.up_to_a_constant(source)
        if self._screened:
            return c
        total = self._space.lengths @ source / self._alpha if self._alpha else 0
        return c + (total - self._space.volumes @ c) / self._area

    def system(self) -> tuple[Matrix, Matrix]:
        """The K and R of K c = R·source. Further unknowns may follow those of c."""
        if self._screened:
            return self._matrix, self._load
        # One more unknown is the total source, which the cytoplasm absorbs evenly.
        sink = sparse.csr_array(self._space.volumes[:, None] / self._area)
        return (
            sparse.block_array([[self._matrix, sink], [None, diagonal(np.ones(1))]]),
            sparse.vstack([self._load, sparse.csr_array(self._space.lengths[None, :])]),
        )

    def factors(self) -> tuple[Matrix, Matrix, Matrix]:
        gradient = self._space.gradient
        if not self._screened:
            gradient = sparse.hstack([gradient, sparse.csr_array((gradient.shape[0], 1))])
        return gradient, *self.system()
