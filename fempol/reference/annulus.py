"""The annulus's radial steady states in closed form, and the growth of waves on them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special
from scipy.optimize import brentq

from ..errors import SolverError, positive, radii, whole
from ..fields import Array
from ..model import Model
from .inputs import affinity, gain, is_balanced, threshold


@dataclass(frozen=True)
class RadialState:
    """The steady state of the annulus with the value `mu` all along its membrane."""

    model: Model
    mu: float
    r_min: float
    r_max: float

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
        bound = self.r_max * self.mu * self.model.exchange
        return float(2 * np.pi * (half * weights @ (r * self.rho(r)) + bound))


def _shape(state: RadialState, m: int, r: Array) -> tuple[Array, Array]:
    """For the source cos mθ: the potential g_m, and the radial speed, 1 at the membrane."""
    if state.model.drift == "transversal":
        return r * (m == 0), np.ones_like(r)
    values, slopes = _regular_at_wall(m, np.sqrt(state.model.alpha), state.r_min, state.r_max, r)
    _, rim = _regular_at_wall(m, np.sqrt(state.model.alpha), state.r_min, state.r_max, state.r_max)
    return values / rim, slopes / rim


def _regular_at_wall(m: int, k: float, a: float, b: float, r: Array | float) -> tuple[Array, Array]:
    """A solution of the screened radial equation with slope 0 at a, and its slope; scaled at b."""
    r = np.asarray(r, dtype=float)
    if k == 0 and m == 0:
        return r**2 / 2 - a**2 * np.log(r), r - a**2 / r
    if k == 0:
        rising, falling = (r / b) ** m, (a * a / (r * b)) ** m
        return rising + falling, m / r * (rising - falling)

    def slopes(z: Array | float) -> list[Array]:
        """Those of I_m and −K_m, without the exponentials."""
        return [bessel(m - 1, z) + bessel(m + 1, z) for bessel in (special.ive, special.kve)]

    (i_wall, k_wall), (i_slope, k_slope) = slopes(k * a), slopes(k * r)
    rising, falling = np.exp(k * (r - b)), i_wall / k_wall * np.exp(k * (2 * a - r - b))
    values = rising * special.ive(m, k * r) + falling * special.kve(m, k * r)
    return values, k / 2 * (rising * i_slope - falling * k_slope)


def annulus_steady_state(
    model: Model, *, mass: float, r_min: float = 0.2, r_max: float = 2.5
) -> RadialState:
    """The radial steady state of this mass with the smallest membrane value."""
    mass, walls = positive("mass", mass), radii(r_min, r_max)

    def excess(mu: float) -> float:
        return RadialState(model, mu, *walls).mass - mass

    low, high = 0.0, mass / (np.pi * r_max**2 / affinity(model) + 2 * np.pi * r_max)
    while excess(high) < 0:
        low, high = high, 1.1 * high
        if gain(model) * high * r_max > 2000:
            raise SolverError(
                f"there is no radial steady state of mass {mass:g}: the markers blow up"
            )
    return RadialState(model, brentq(excess, low, high, xtol=1e-15 * high), *walls)


def annulus_growth_rate(
    model: Model, *, mass: float, mode: int = 1, r_min: float = 0.2, r_max: float = 2.5
) -> float:
    """The leading growth rate of the wave cos(mode·θ) on that state, by Chebyshev collocation."""
    state = annulus_steady_state(model, mass=mass, r_min=r_min, r_max=r_max)
    return _growth_rate(state, whole("mode", mode, 1))


def annulus_critical_mass(
    model: Model, *, mode: int = 1, r_min: float = 0.2, r_max: float = 2.5
) -> float:
    """The mass from which that wave grows: in closed form if there is one, else from its rate."""
    mode, walls = whole("mode", mode, 1), radii(r_min, r_max)
    if is_balanced(model):
        response = float(_shape(RadialState(model, 0, *walls), mode, np.asarray(r_max))[0])
        return RadialState(model, threshold(model, response), *walls).mass

    def rate(mu: float) -> float:
        return _growth_rate(RadialState(model, mu, *walls), mode)

    values = threshold(model, r_max) * 1.3 ** np.arange(18)
    for low, high in zip(np.r_[0, values], values, strict=False):
        if rate(high) > 0:
            return RadialState(model, brentq(rate, low, high, xtol=1e-10 * high), *walls).mass
    bound = RadialState(model, values[-1], *walls).mass
    raise SolverError(f"mode {mode} is stable up to the mass {bound:.4g}")


def _growth_rate(state: RadialState, m: int, count: int = 56) -> float:
    """The unknowns are the wave's ρ from the membrane inwards, and last its μ."""
    model, k = state.model, np.arange(count)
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
    change = (derivative @ (r[:, None] * flux) - m**2 * around / r[:, None]) / r[:, None]

    binding = model.k_on * rho[0] - model.k_off * mu
    spreading = model.membrane_diffusion * (m / state.r_max) ** 2 * mu
    change[0], change[-1] = flux[0] + binding * model.exchange, flux[-1]
    pool = binding - spreading if model.exchange else rho[0] - mu
    storage = np.diag(np.r_[0, np.ones(count - 2), 0, model.exchange])
    rates = linalg.eigvals(np.vstack([change, pool]), storage)
    return float(rates[np.abs(rates) < np.abs(change).max()].real.max())
