"""The model's rates as the reference solutions use them.

Only the user's formulas and functions are shared with the elements. The derivatives are taken here,
by differences, so that the cross-check also tests the elements' Jacobian.
"""

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array
from fempol.model import Model, rate_of, rates_of

STEP = 1e-5  # of μ, in a central difference; truncation and round-off are then both near 1e-10
# An explicit step may carry μ past a zero of k_on by this share, which is no fault of the model.
OVERSHOOT = 1e-3


class UniformKinetics:
    """The rates of a model in which they depend on μ alone, as functions of a uniform μ."""

    def __init__(self, model: Model) -> None:
        self.model, self._rates = model, {rate.name: rate for rate in rates_of(model)}
        for name, rate in self._rates.items():
            if rate.uses_place or rate.uses_time:
                raise InputError(
                    f"the closed forms need a constant {name}, or one that depends on mu only, but "
                    f"it depends on the {'time' if rate.uses_time else 'place'}; use polar_fv"
                )
        self.is_linear = not any(rate.uses_mu for rate in self._rates.values())

    def rate(self, name: str, mu: Array | float) -> Array:
        """The value of "k_on", "k_off" or "signal". Without exchange, the first two count as 1."""
        if name not in self._rates:
            return np.ones(np.shape(mu))
        values = self._rates[name].at(np.zeros((np.size(mu), 3)))(np.ravel(mu), 0.0)
        return values.reshape(np.shape(mu))

    def slope(self, name: str, mu: Array | float) -> Array:
        """The derivative of that rate with respect to μ."""
        step = STEP * np.maximum(mu, 1e-12)
        return (self.rate(name, mu + step) - self.rate(name, mu - step)) / (2 * step)

    def source(self, mu: Array | float) -> Array:
        """Sμ, which drives the drift."""
        return self.rate("signal", mu) * mu

    def source_slope(self, mu: Array | float) -> Array:
        """The derivative of Sμ with respect to μ."""
        return self.rate("signal", mu) + self.slope("signal", mu) * mu

    def balancing_rho(self, mu: Array | float) -> Array:
        """The ρ on the membrane at which binding and release balance."""
        return self.rate("k_off", mu) * mu / self.rate("k_on", mu)

    def flux_slope(self, mu: Array | float) -> Array:
        """∂f/∂μ at that balance, where f = k_on ρ − k_off μ is the flux onto the membrane."""
        release = self.rate("k_off", mu) + self.slope("k_off", mu) * mu
        return self.slope("k_on", mu) * self.balancing_rho(mu) - release

    def admits(self, mu: Array | float) -> Array:
        """Whether a steady state can have this μ: k_on and k_off are positive, and S is ≥ 0."""
        k_on, k_off, signal = (self.rate(name, mu) for name in ("k_on", "k_off", "signal"))
        return (k_on > 0) & (k_off > 0) & (signal >= 0) & np.isfinite([k_on, k_off, signal]).all(0)


class Exchange:
    """Binding and release at fixed points of the membrane, for a scheme that is explicit in μ."""

    def __init__(self, model: Model, points: Array) -> None:
        self._rates = [rate_of(model, name).at(points) for name in ("k_on", "k_off")]

    def rates(self, rho: Array, mu: Array, t: float) -> tuple[Array, Array, float]:
        """k_on and k_off at each point, and the fastest rate at which μ relaxes anywhere.

        That is the larger of k_off and −∂f/∂μ. A step shorter than its inverse keeps μ from
        turning negative, and from jumping over a value at which binding stops.
        """
        for rate in self._rates:
            if fault := rate.fault(mu, t, OVERSHOOT):
                raise InputError(fault)
        k_on, k_off = (rate(mu, t) for rate in self._rates)
        relaxing = k_off
        if any(rate.rate.uses_mu for rate in self._rates):
            step = STEP * (mu.max() or 1)
            on, off = (rate(mu + step, t) for rate in self._rates)
            fall = ((k_on - on) * rho + off * (mu + step) - k_off * mu) / step
            relaxing = np.fmax(k_off, fall)
        return k_on, k_off, float(relaxing.max())
