"""The drift along actin: u = ∇c, with −Δc + αc = 0 and ∇c·n = Sμ."""

from functools import cached_property

import numpy as np
from scipy import sparse

from fempol.fem.algebra import multigrid
from fempol.fem.algebra.matrices import Factoriser, Matrix, diagonal
from fempol.fem.algebra.multigrid import Elliptic
from fempol.fem.elements.space import Space
from fempol.fields import Array
from fempol.model import Model

from .drift import Drift

DENSE_ENTRIES = 250_000  # up to this size, a dense map from the membrane beats a sparse solve
NEGLIGIBLE = 1e-7  # an α·area under this changes u by less than round-off would


class Potential(Drift):
    """One factorisation, or one multigrid hierarchy, serves the whole run."""

    def __init__(self, space: Space, model: Model) -> None:
        self._space, self._alpha = space, model.alpha
        self._area = space.volumes.sum()
        self._screened = model.alpha * self._area > NEGLIGIBLE
        gram = space.membrane_mass  # is symmetric, so its rows serve as the load's columns
        parts = gram.data, space.membrane_nodes[gram.indices], gram.indptr
        self._load = sparse.csc_array(parts, shape=(space.size, gram.shape[0]))
        if self._screened:
            self._matrix = space.stiffness + model.alpha * space.gram
        else:  # c is free up to a constant: tie it down at one node
            tie = space.stiffness.diagonal() * (np.arange(space.size) == 0)
            self._matrix = space.stiffness + diagonal(tie)
        self._solve = (
            Elliptic(self._matrix)
            if space.outgrows(multigrid.FOR_MANY)
            else Factoriser(space.ordering)(self._matrix)
        )
        self._dense = np.prod(self._load.shape) <= DENSE_ENTRIES

    @cached_property
    def response(self) -> Array:
        """The dense matrix from the source to c, up to a constant."""
        if isinstance(self._solve, Elliptic):  # for so many loads, a factorisation pays after all
            self._solve = Factoriser(self._space.ordering)(self._matrix)
        return np.ascontiguousarray(self._solved(self._load.toarray(order="F")))

    def _solved(self, load: Array) -> Array:
        if not self._screened:
            load = load - np.multiply.outer(self._space.volumes / self._area, load.sum(axis=0))
        return self._solve(load)

    def _up_to_a_constant(self, source: Array) -> Array:
        return self.response @ source if self._dense else self._solved(self._load @ source)

    def __call__(self, source: Array) -> Array:
        return self._space.gradient_of(self._up_to_a_constant(source))

    def potential(self, source: Array) -> Array:
        c = self._up_to_a_constant(source)
        if self._screened:
            return c
        total = self._space.lengths @ source / self._alpha if self._alpha else 0
        return c + (total - self._space.volumes @ c) / self._area

    def factors(self) -> tuple[Matrix, Matrix, Matrix]:
        space = self._space
        if self._screened:
            return space.gradient, self._matrix, self._load
        # One more unknown is the total source, which the cytoplasm absorbs evenly.
        sink = sparse.csr_array(space.volumes[:, None] / self._area)
        return (
            sparse.hstack([space.gradient, sparse.csr_array((space.gradient.shape[0], 1))]),
            sparse.block_array([[self._matrix, sink], [None, diagonal(np.ones(1))]]),
            sparse.vstack([self._load, sparse.csr_array(space.lengths[None, :])]),
        )
