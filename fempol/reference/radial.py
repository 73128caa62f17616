"""Radial steady states of the annulus and the shell, and the growth of waves on them.

A wave of mode m is cos mθ in two dimensions, and a spherical harmonic of degree m in three. The
rates may depend on μ, but not on the place or the time.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special
from scipy.optimize import brentq

from fempol.errors import InputError, SolverError, positive, radii, whole
from fempol.fields import Array
from fempol.model import Model

from .inputs import affinity, check_still, gain, is_balanced, threshold
from .kinetics import UniformKinetics

# The membrane values among which a root is sought if the rates depend on μ. They are 1% apart, so
# a window of instability that is narrower than that may be missed.
SCAN = np.geomspace(1e-6, 1e9, 3472)
# The largest Péclet number χSμ r_max/D of a state. Beyond the first, the layer of ρ under the
# membrane is too thin for the quadrature of its mass; beyond the second, for the collocation.
MAX_PECLET, MAX_COLLOCATED = 2000, 90
_GAUSS = special.roots_legendre(200)


@dataclass(frozen=True)
class RadialState:
    """A steady state of the annulus or the shell, with the value `mu` all over its membrane.

    `annulus_steady_state` and `shell_steady_state` find the one that has a given mass.

    >>> round(RadialState(Model(), mu=0.3079827, r_min=0.2, r_max=2.5).mass, 4)
    10.0
    """

    model: Model
    mu: float
    r_min: float
    r_max: float
    dimension: int = 2

    def rho(self, r: ArrayLike) -> Array:
        """ρ at the radius r: it is proportional to exp(χφ/D), where the drift is ∇φ."""
        return _profile(self, self.mu, np.asarray(r))

    @property
    def mass(self) -> float:
        """The total mass."""
        return float(_masses(self, np.asarray(self.mu)))


def _profile(state: RadialState, mu: Array | float, r: Array) -> Array:
    """ρ at the radii r, for the state's model and domain with the membrane value `mu`."""
    model, kinetics = state.model, UniformKinetics(state.model)
    rise = _shape(state, 0, r)[0] - _shape(state, 0, np.asarray(state.r_max))[0]
    return kinetics.balancing_rho(mu) * np.exp(model.chi / model.D * kinetics.source(mu) * rise)


def _masses(state: RadialState, mu: Array) -> Array:
    """The total mass for each of these membrane values."""
    (x, weights), half = _GAUSS, (state.r_max - state.r_min) / 2
    r = state.r_min + half * (x + 1)
    free = _profile(state, mu[..., None], r) @ (half * weights * _girth(state.dimension, r))
    return free + _girth(state.dimension, state.r_max) * mu * state.model.exchange


def _girth(dimension: int, r: Array | float) -> Array | float:
    """The length of the circle, or the area of the sphere."""
    return 2 * np.pi * r if dimension == 2 else 4 * np.pi * r**2


def _shape(state: RadialState, m: int, r: Array) -> tuple[Array, Array]:
    """The potential g_m(r) and the radial speed of the drift, for a unit source of mode m."""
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
        """The Bessel functions I_m, K_m (i_m, k_m for a shell) and their |slopes|, over e^±kr."""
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


def _empty_state(model: Model, r_min: float, r_max: float, dimension: int) -> RadialState:
    """The state without markers, once the arguments are checked."""
    check_still(model)
    return RadialState(model, 0, *radii(r_min, r_max), dimension)


def _branch(empty: RadialState, max_peclet: float) -> Array:
    """Rising membrane values along the branch of radial states that begins at no mass.

    It ends where a rate stops being positive, such as at the capacity of saturating binding. The
    mass grows without bound there, so the values crowd towards that end.
    """
    model, kinetics = empty.model, UniformKinetics(empty.model)
    admitted = kinetics.admits(SCAN)
    if not (admitted[0] and kinetics.rate("k_on", 0.0) > 0):
        raise InputError("the closed forms need k_on and k_off to be positive for small mu")
    values = SCAN[: np.r_[admitted, False].argmin()]
    if len(values) < len(SCAN):
        nearer = [values[-1]]
        for step in (SCAN[len(values)] - values[-1]) / 2.0 ** np.arange(1, 30):  # bisection
            nearer += [nearer[-1] + step] if kinetics.admits(nearer[-1] + step) else []
        values = np.r_[values, nearer[1:]]
    peclet = model.chi / model.D * kinetics.source(values) * empty.r_max
    return values[: max(1, np.r_[peclet <= max_peclet, False].argmin())]


def steady_state(
    model: Model, mass: float, r_min: float, r_max: float, dimension: int
) -> RadialState:
    """The radial steady state of this mass with the smallest membrane value."""
    mass, empty = positive("mass", mass), _empty_state(model, r_min, r_max, dimension)
    if UniformKinetics(model).is_linear:
        # A uniform ρ would give the first value, and the drift only raises it.
        free = r_max / dimension / affinity(model)
        values = mass / _girth(dimension, r_max) / (free + 1) * 1.1 ** np.arange(400)
        values = values[: 1 + np.sum(gain(model) * values[1:] * r_max <= MAX_PECLET)]
    else:
        values = _branch(empty, MAX_PECLET)
    if not (enough := _masses(empty, values) >= mass).any():
        raise SolverError(f"there is no radial steady state of mass {mass:g}: the markers blow up")
    low, high = np.r_[0, values][enough.argmax() + np.arange(2)]
    mu = brentq(lambda mu: replace(empty, mu=mu).mass - mass, low, high, xtol=1e-15 * high)
    return replace(empty, mu=mu)


def critical_mass(model: Model, mode: int, r_min: float, r_max: float, dimension: int) -> float:
    """The mass of the first radial state, as μ rises, on which a wave of this mode is neutral.

    It is found from a closed form if there is one, and otherwise from the wave's growth rate.
    """
    mode, empty = whole("mode", mode, 1), _empty_state(model, r_min, r_max, dimension)
    is_linear = UniformKinetics(model).is_linear
    if is_linear and is_balanced(model):
        response = float(_shape(empty, mode, np.asarray(r_max))[0])
        return replace(empty, mu=threshold(model, response)).mass

    def rate(mu: float) -> float:
        return growth_rate(replace(empty, mu=mu), mode)

    excess: Callable[[float], Any] = rate
    if is_linear:
        values = threshold(model, r_max) * 1.3 ** np.arange(18)
    elif is_balanced(model) or not model.chi:
        excess, values = partial(_excess_feedback, empty, mode), _branch(empty, MAX_PECLET)
        values = values[max(0, np.r_[excess(values) > 0, True].argmax() - 1) :]
    else:  # each costs an eigenvalue problem, so they are 10% apart
        values = _branch(empty, MAX_COLLOCATED)[::-10][::-1]
    for low, high in zip(np.r_[0, values], values, strict=False):
        if excess(high) > 0:
            if not low and not is_linear:
                raise SolverError(f"mode {mode} grows at any mass, however small")
            return replace(empty, mu=brentq(excess, low, high, xtol=1e-10 * high)).mass
    bound = replace(empty, mu=values[-1]).mass
    raise SolverError(f"mode {mode} is stable up to the mass {bound:.4g}")


def _excess_feedback(empty: RadialState, m: int, mu: Array | float) -> Array:
    """A closed form that is zero where a wave is neutral, and positive where it grows.

    Write f = k_on ρ − k_off μ. Under the potential drift without membrane diffusion, a neutral wave
    has no flux, so that (χ/D) (Sμ)′ g_m = d ln ρ/dμ = −f_μ / (k_off μ) on the membrane.

    Without drift, the wave's ρ is harmonic, and is h/D times the flux that feeds it. Membrane
    diffusion damps it at the rate q. It is neutral where f_μ = q (1 + k_on h/D).
    """
    model, kinetics, rim = empty.model, UniformKinetics(empty.model), np.asarray(empty.r_max)
    if model.chi:
        drift = model.chi / model.D * kinetics.source_slope(mu) * _shape(empty, m, rim)[0]
        return drift * kinetics.rate("k_off", mu) * mu + kinetics.flux_slope(mu)
    h = _shape(replace(empty, model=Model(alpha=0)), m, rim)[0]
    q = model.membrane_diffusion * m * (m + empty.dimension - 2) / rim**2
    return kinetics.flux_slope(mu) - q * (1 + kinetics.rate("k_on", mu) * h / model.D)


def growth_rate(state: RadialState, mode: int, count: int = 56) -> float:
    """The leading growth rate of a wave on this state, by Chebyshev collocation.

    The unknowns are the wave's ρ at `count` radii from the membrane inwards, and last its μ.
    """
    model, m, k = state.model, whole("mode", mode, 1), np.arange(count)
    r = state.r_min + (state.r_max - state.r_min) * (1 + np.cos(np.pi * k / (count - 1))) / 2
    weights = (-1.0) ** k * np.where(k % (count - 1), 1, 0.5)
    derivative = weights / weights[:, None] / (r[:, None] - r + np.eye(count))
    derivative -= np.diag(derivative.sum(axis=1))

    rho, mu = np.eye(count, count + 1), np.eye(count + 1)[-1]
    kinetics, drift = UniformKinetics(model), model.chi / model.D
    pull = drift * kinetics.source_slope(state.mu) * state.rho(r)
    potential, speed = _shape(state, m, r)
    carried = drift * kinetics.source(state.mu) * _shape(state, 0, r)[1]
    flux = model.D * (derivative @ rho - carried[:, None] * rho - np.outer(pull * speed, mu))
    around = model.D * (rho - np.outer(pull * potential, mu))
    girth, waviness = r[:, None] ** (state.dimension - 1), m * (m + state.dimension - 2)
    change = derivative @ (girth * flux) / girth - waviness * around / r[:, None] ** 2

    binding = kinetics.rate("k_on", state.mu) * rho[0] + kinetics.flux_slope(state.mu) * mu
    spreading = model.membrane_diffusion * waviness / state.r_max**2 * mu
    change[0], change[-1] = flux[0] + binding * model.exchange, flux[-1]
    pool = binding - spreading if model.exchange else rho[0] - mu
    storage = np.diag(np.r_[0, np.ones(count - 2), 0, model.exchange])
    rates = linalg.eigvals(np.vstack([change, pool]), storage)
    return float(rates[np.abs(rates) < np.abs(change).max()].real.max())
