"""Closed forms on the half-line and the strip."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx

from fempol.errors import InputError, positive
from fempol.fields import Array
from fempol.model import Model

from .inputs import affinity, gain, is_balanced, threshold


def self_similar(model: Model, a: float, t: float, x: ArrayLike) -> Array:
    """An exact ρ on the half-line with the transversal drift and no exchange, for any a > 0.

    With every parameter 1 it is G(x/w)/w, where w = √(1 + 2t) and G(y) = a exp(−ay − y²/2).
    """
    width = np.sqrt(1 + 2 * model.D * t)
    y = np.asarray(x) / width
    return positive("a", a) * np.exp(-a * y - y**2 / 2) / (width * _gain(model))


def self_similar_mass(model: Model, a: float) -> float:
    """The mass of `self_similar`, which tends to the critical D/(χS) as a grows."""
    return float(positive("a", a) * np.sqrt(np.pi / 2) * erfcx(a / np.sqrt(2)) / _gain(model))


def exponential_profile(model: Model, mass: float, x: ArrayLike) -> tuple[Array, float]:
    """The steady ρ and μ on the half-line with the transversal drift and exchange."""
    free = 1 / (affinity(model) * _gain(model))
    if (mu := positive("mass", mass) - free) <= 0:
        raise InputError(f"there is a steady state only for a mass over {free:g}, not {mass:g}")
    return mu / affinity(model) * np.exp(-gain(model) * mu * np.asarray(x)), mu


def strip_critical_mass(model: Model, depth: float, period: float) -> float:
    """The mass from which the longest wave grows on a strip, under the potential drift."""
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
