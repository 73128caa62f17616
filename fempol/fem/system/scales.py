"""The typical sizes of a problem, against which errors and changes are measured."""

from functools import cached_property, lru_cache

import numpy as np

from fempol.fem.terms.conditions import Conditions
from fempol.fields import Array


class Scales:
    """Typical times and densities. They use the rates at t = 0, averaged over the membrane."""

    def __init__(self, conditions: Conditions) -> None:
        self._space, self._model = conditions.space, conditions.model
        self._layout, self._k_on, self._k_off = conditions.layout, conditions.k_on, conditions.k_off
        space = conditions.space
        self._area, self._length = space.volumes.sum(), space.lengths.sum()
        self._weights = self._layout.join(rho=space.volumes, mu=space.lengths)
        # Those weights may be negative for curved elements, but these are not.
        volumes, lengths = space.mass.diagonal(), space.membrane_mass.diagonal()
        self._extents = self._layout.join(
            rho=volumes * (self._area / volumes.sum()), mu=lengths * (self._length / lengths.sum())
        )
        self._shares = lru_cache(maxsize=8)(lambda mass: self.typical(mass) / mass)

    @cached_property
    def mixing_time(self) -> float:
        """About how long markers take to cross the cell, or to come off the membrane."""
        grid, release = self._space.grid, self._k_off(0.0, 0.0).max()
        crossing = grid.measure ** (2 / grid.dimension) / self._model.D
        return float(max(crossing, 1 / release if self._model.exchange and release > 0 else 0))

    @cached_property
    def quickest_time(self) -> float:
        """About the shortest time scale of diffusion on the mesh."""
        rates = self._space.stiffness.diagonal() / self._space.mass.diagonal()
        return float(0.25 / (self._model.D * rates.max()))

    def mean_rates(self, mu: float) -> tuple[float, float]:
        """The means of k_on and of k_off over the membrane, if μ is uniform."""
        shares = self._space.lengths / self._length
        return float(shares @ self._k_on(mu, 0.0)), float(shares @ self._k_off(mu, 0.0))

    def typical(self, mass: float) -> Array:
        """A positive state that is uniform in each field, and balances binding with release.

        It has this mass, unless all markers would end up on one side of the membrane. Each field
        then holds the whole mass, so that both still have a size.
        """
        bound = self._bound_share(mass) if self._model.exchange else 0
        free, bound = (1 - bound, bound) if 0 < bound < 1 else (1, 1)
        return self._layout.join(rho=free * mass / self._area, mu=bound * mass / self._length)

    def _bound_share(self, mass: float) -> float:
        """The least share of the mass on the membrane at which binding and release balance."""

        def net_binding(share: float) -> float:
            k_on, k_off = self.mean_rates(share * mass / self._length)
            return k_on * (1 - share) / self._area - k_off * share / self._length

        empty, full = net_binding(0), net_binding(1)
        if not (self._k_on.rate.uses_mu or self._k_off.rate.uses_mu):
            return empty / (empty - full or 1)
        if not empty > 0:
            return 0
        low, high = 0.0, 1.0
        for high in np.geomspace(1e-12, 1, 60).tolist():
            if not net_binding(high) > 0:
                break
            low = high
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (middle, high) if net_binding(middle) > 0 else (low, middle)
        return low

    def error_weights(self, y: Array) -> Array:
        """Weights for which √Σ w e² is the relative size of an error e in y.

        Relative errors count by the mass that they concern, so a narrow cap is not averaged away.
        Where a density is far below its typical size, the error is relative to that size.
        """
        mass = abs(float(self._weights @ y))
        size = np.abs(y) + mass * self._shares(float(f"{mass:.1e}") or 1.0)  # rounded for the cache
        weights = self._extents / size
        for part in self._layout.slices.values():
            weights[part] /= self._extents[part] @ size[part]
        return weights
