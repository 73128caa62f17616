"""Radial steady states of the annulus and the shell, and the growth of waves on them.

A wave of mode m is cos mθ in two dimensions, and a spherical harmonic of degree m in three.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special
from scipy.optimize import brentq

from fempol.errors import SolverError, positive, radii, whole
from fempol.fields import Array
from fempol.model import Model

from .inputs import affinity, gain, is_balanced, threshold


@dataclass(frozen=True)
class RadialState:
    """The steady state of the annulus or the shell with the value `mu` all over its membrane."""

    model: Model
    mu: float
    r_min: float
    r_max: float
    dimension: int = 2

    def rho(self, r: ArrayLike) -> Array:
        """ρ at the radius r: it is proportional to exp(χφ/D), where the drift is ∇φ."""
        rise = _shape(self, 0, np.asarray(r))[0] - _shape(self, 0, np.asarray(self.r_max))[0]
        return self.mu / affinity(self.model) * np.exp(gain(self.model) * self.mu * rise)

    @property
    def mass(self) -> float:
        """The total mass."""
        x, weights = special.roots_legendre(200)
        half = (self.r_max - self.r_min) / 2
        r = self.r_min + half * (x + 1)
        bound = _girth(self.dimension, self.r_max) * self.mu * self.model.exchange
        return float(half * weights @ (_girth(self.dimension, r) * self.rho(r)) + bound)


def _girth(dimension: int, r: Array | float) -> Array | float:
    """The length of the circle, or the area of the sphere."""
    return 2 * np.pi * r if dimension == 2 else 4 * np.pi * r**2


def _shape(state: RadialState, m: int, r: Array) -> tuple[Array, Array]:
    """For a source of mode m: the potential g_m, and the radial speed, 1 at the membrane."""
    if state.model.drift == "transversal":
        return r * (m == 0), np.ones_like(r)
    values, slopes = _regular_at_wall(state, m, r)
    _, rim = _regular_at_wall(state, m, state.r_max)
    return values / rim, slopes / rim


def _regular_at_wall(state: RadialState, m: int, r: Array | float) -> tuple[Array, Array]:
    """A solution of the screened radial equation with slope 0 at the wall, and its slope."""
    k, a, b, d = np.sqrt(state.model.alpha), state.r_min, state.r_max, state.dimension
    r = np.asarray(r, dtype=float)
    if k == 0 and m == 0:
        return r**2 / 2 - a**d * (np.log(r) if d == 2 else -1 / r), r - a**d / r ** (d - 1)
    if k == 0:
        n = m + d - 2
        rising, falling = (r / b) ** m, (a / b) ** m * (a / r) ** n
        return rising + m / n * falling, m / r * (rising - falling)

    def solutions(r: Array | float) -> list[Array]:
        """I_m, K_m or i_m, k_m, and the sizes of their slopes, without the exponentials."""
        orders, z = (m + d / 2 - 1, m + d / 2), k * r
        i, i_next, j, j_next = (
            bessel(order, z) * r ** (1 - d / 2)
            for bessel in (special.ive, special.kve)
            for order in orders
        )
        return [i, j, k * i_next + m / r * i, k * j_next - m / r * j]

    (*_, i_wall, k_wall), (i_value, k_value, i_slope, k_slope) = solutions(a), solutions(r)
    rising, falling = np.exp(k * (r - b)), i_wall / k_wall * np.exp(k * (2 * a - r - b))
    return rising * i_value + falling * k_value, rising * i_slope - falling * k_slope


def steady_state(
    model: Model, mass: float, r_min: float, r_max: float, dimension: int
) -> RadialState:
    """The radial steady state of this mass with the smallest membrane value."""
    mass, empty = positive("mass", mass), RadialState(model, 0, *radii(r_min, r_max), dimension)

    def excess(mu: float) -> float:
        return replace(empty, mu=mu).mass - mass

    low, high = (
        0.0,
        mass / float(_girth(dimension, r_max) * (r_max / dimension / affinity(model) + 1)),
    )
    while excess(high) < 0:
        low, high = high, 1.1 * high
        if gain(model) * high * r_max > 2000:
            raise SolverError(
                f"there is no radial steady state of mass {mass:g}: the markers blow up"
            )
    return replace(empty, mu=brentq(excess, low, high, xtol=1e-15 * high))


def critical_mass(model: Model, mode: int, r_min: float, r_max: float, dimension: int) -> float:
    """The mass from which a wave grows: in closed form if there is one, else from its rate."""
    mode, empty = whole("mode", mode, 1), RadialState(model, 0, *radii(r_min, r_max), dimension)
    if is_balanced(model):
        response = float(_shape(empty, mode, np.asarray(r_max))[0])
        return replace(empty, mu=threshold(model, response)).mass

    def rate(mu: float) -> float:
        return growth_rate(replace(empty, mu=mu), mode)

    values = threshold(model, r_max) * 1.3 ** np.arange(18)
    for low, high in zip(np.r_[0, values], values, strict=False):
        if rate(high) > 0:
            return replace(empty, mu=brentq(rate, low, high, xtol=1e-10 * high)).mass
    bound = replace(empty, mu=values[-1]).mass
    raise SolverError(f"mode {mode} is stable up to the mass {bound:.4g}")


def growth_rate(state: RadialState, mode: int, count: int = 56) -> float:
    """The leading growth rate of a wave on this state, by Chebyshev collocation.

    The unknowns are the wave's ρ from the membrane inwards, and last its μ.
    """
    model, m, k = state.model, whole("mode", mode, 1), np.arange(count)
    r = state.r_min + (state.r_max - state.r_min) * (1 + np.cos(np.pi * k / (count - 1))) / 2
    weights = (-1.0) ** k * np.where(k % (count - 1), 1, 0.5)
    derivative = weights / weights[:, None] / (r[:, None] - r + np.eye(count))
    derivative -= np.diag(derivative.sum(axis=1))

    rho, mu = np.eye(count, count + 1), np.eye(count + 1)[-1]
    pull = gain(model) * state.rho(r)
    potential, speed = _shape(state, m, r)
    carried = gain(model) * state.mu * _shape(state, 0, r)[1]
    flux = model.D * (derivative @ rho - carried[:, None] * rho - np.outer(pull * speed, mu))
    around = model.D * (rho - np.outer(pull * potential, mu))
    girth, waviness = r[:, None] ** (state.dimension - 1), m * (m + state.dimension - 2)
    change = derivative @ (girth * flux) / girth - waviness * around / r[:, None] ** 2

    binding = model.k_on * rho[0] - model.k_off * mu
    spreading = model.membrane_diffusion * waviness / state.r_max**2 * mu
    change[0], change[-1] = flux[0] + binding * model.exchange, flux[-1]
    pool = binding - spreading if model.exchange else rho[0] - mu
    storage = np.diag(np.r_[0, np.ones(count - 2), 0, model.exchange])
    rates = linalg.eigvals(np.vstack([change, pool]), storage)
    return float(rates[np.abs(rates) < np.abs(change).max()].real.max())
