"""Closed forms on the half-line and the strip, for constant rates."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx

from fempol.errors import InputError, positive
from fempol.fields import Array
from fempol.model import Model

from .inputs import affinity, gain, is_balanced, threshold


def self_similar(model: Model, a: float, t: float, x: ArrayLike) -> Array:
    """An exact ρ on the half-line, with the transversal drift and no exchange.

    With every parameter 1 it is G(x/w)/w, where w = √(1 + 2t) and G(y) = a exp(−ay − y²/2).

    Args:
        model: Only its D, chi and signal count.
        a: Any positive number. It picks the solution, and sets its mass.
        t: The time.
        x: The distances from the membrane.

    >>> float(self_similar(Model(), a=0.5, t=1.5, x=0))
    0.25
    """
    width = np.sqrt(1 + 2 * model.D * t)
    y = np.asarray(x) / width
    return positive("a", a) * np.exp(-a * y - y**2 / 2) / (width * _gain(model))


def self_similar_mass(model: Model, a: float) -> float:
    """The mass of `self_similar` with this `a`. It tends to the critical D/(χS) as `a` grows.

    >>> round(self_similar_mass(Model(), a=0.5), 6)
    0.438182
    """
    return float(positive("a", a) * np.sqrt(np.pi / 2) * erfcx(a / np.sqrt(2)) / _gain(model))


def exponential_profile(model: Model, mass: float, x: ArrayLike) -> tuple[Array, float]:
    """The steady state of this mass on the half-line, with the transversal drift and exchange.

    Returns ρ at the distances `x` from the membrane, and μ.

    >>> rho, mu = exponential_profile(Model(), mass=3, x=[0, 1])
    >>> rho.round(3).tolist(), mu
    ([2.0, 0.271], 2.0)
    """
    free = 1 / (affinity(model) * _gain(model))
    if (mu := positive("mass", mass) - free) <= 0:
        raise InputError(f"there is a steady state only for a mass over {free:g}, not {mass:g}")
    return mu / affinity(model) * np.exp(-gain(model) * mu * np.asarray(x)), mu


def strip_critical_mass(model: Model, depth: float, period: float) -> float:
    """The mass from which the longest wave grows on a strip of this `depth` and `period`.

    The model must have the potential drift, and no membrane diffusion.

    >>> round(strip_critical_mass(Model(), depth=2, period=10), 4)
    24.4727
    """
    from scipy.integrate import quad

    if not is_balanced(model):
        raise InputError("this closed form is for the potential drift without membrane diffusion")
    depth, wavenumber = positive("depth", depth), 2 * np.pi / positive("period", period)
    kappa, k = np.sqrt(wavenumber**2 + model.alpha), np.sqrt(model.alpha)
    mu = threshold(model, 1 / (kappa * np.tanh(kappa * depth)))

    def density(x: float) -> float:
        drop = x - x * x / (2 * depth)
        if k:
            drop = (
                -np.expm1(-k * x) * np.expm1(k * (x - 2 * depth)) / (k * np.expm1(-2 * k * depth))
            )
        return mu / affinity(model) * np.exp(-gain(model) * mu * drop)

    return float(period * (quad(density, 0, depth, epsabs=0)[0] + mu * model.exchange))


def _gain(model: Model) -> float:
    return positive("chi times the signal", gain(model))
