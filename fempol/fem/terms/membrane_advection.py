"""The membrane's material, and μ with it, slipping past the nodes of a moving mesh."""

from functools import cached_property

import numpy as np

from fempol.fem.algebra.patterns import Positions
from fempol.fields import Array

from .conditions import Conditions
from .term import Adder, Term


class MembraneAdvection(Term):
    """Fromm's scheme on a closed curve, whose edge i runs from node i to node i + 1.

    The flux through the middle of an edge is the slip times μ there, which is extrapolated from the
    upwind node with the central slope. That is of second order even without membrane diffusion,
    where exponential fitting would be plain upwinding. The value is limited to between 0 and twice
    the upwind node's, so that an empty node loses nothing; a resolved μ never meets that limit.
    """

    @staticmethod
    def is_needed(conditions: Conditions) -> bool:
        return conditions.model.exchange and conditions.flow is not None

    @cached_property
    def _stencil(self) -> Array:
        """The nodes i − 1 to i + 2 of each edge, as four rows of positions in the state."""
        pool = self.conditions.pool
        return np.array([np.roll(pool, shift) for shift in (1, 0, -1, -2)])

    def _scheme(self) -> tuple[Array, Array, Array]:
        """The slip, and the stencil's weights for μ at the upwind node and at the middle."""
        assert self.conditions.flow is not None
        slip = self.conditions.flow().membrane
        edges = self._stencil[:3] - self._stencil.min()
        before, own, after = self.conditions.space.grid.membrane.sizes[edges]
        forwards, backwards, none = 1.0 * (slip > 0), 1.0 * (slip <= 0), np.zeros(len(slip))
        rise, fall = forwards * own / (2 * (before + own)), backwards * own / (2 * (own + after))
        upwind = np.array([none, forwards, backwards, none])
        return slip, upwind, upwind + np.array([-rise, fall, rise, -fall])

    def near(self, y: Array) -> Adder:
        slip, upwind, middle = self._scheme()

        def add(y: Array, change: Array) -> None:
            mu = y.take(self._stencil)
            most = 2 * (upwind * mu).sum(axis=0)
            flux = slip * np.maximum(np.minimum((middle * mu).sum(axis=0), most), 0)
            change[self._stencil[1]] -= flux
            change[self._stencil[2]] += flux

        return add

    def positions(self) -> Positions:
        rows = np.r_[np.tile(self._stencil[1], 4), np.tile(self._stencil[2], 4)]
        return rows, np.tile(self._stencil.ravel(), 2)

    def derivative(self, y: Array, monotone: bool) -> Array:
        slip, upwind, middle = self._scheme()
        mu = y.take(self._stencil)
        ratio = (middle * mu).sum(axis=0) / np.maximum((upwind * mu).sum(axis=0), 1e-300)
        as_rate = monotone | (ratio <= 0) | (ratio >= 2)
        entries = (slip * np.where(as_rate, np.clip(ratio, 0, 2) * upwind, middle)).ravel()
        return np.r_[-entries, entries]
