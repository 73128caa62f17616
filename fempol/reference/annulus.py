"""The annulus's radial steady states in closed form, and the growth of waves on them."""

from __future__ import annotations

from fempol.model import Model

from .radial import RadialState, critical_mass, growth_rate, steady_state


def annulus_steady_state(
    model: Model, *, mass: float, r_min: float = 0.2, r_max: float = 2.5
) -> RadialState:
    """The radial steady state of the annulus, in closed form.

    If several have this mass, it is the one with the smallest membrane value.

    Args:
        model: Its rates and its signal may depend on μ, but not on the place or the time.
        mass: The total mass.
        r_min, r_max: The radii of the nucleus and the membrane.

    >>> round(annulus_steady_state(Model(), mass=10).mu, 5)
    0.30798
    """
    return steady_state(model, mass, r_min, r_max, dimension=2)


def annulus_growth_rate(
    model: Model, *, mass: float, mode: int = 1, r_min: float = 0.2, r_max: float = 2.5
) -> float:
    """The leading growth rate of the wave cos(mode·θ) on the radial steady state.

    It is an eigenvalue, found by Chebyshev collocation. The other arguments are those of
    `annulus_steady_state`.

    >>> round(annulus_growth_rate(Model(), mass=10), 5)
    -0.12178
    """
    return growth_rate(steady_state(model, mass, r_min, r_max, dimension=2), mode)


def annulus_critical_mass(
    model: Model, *, mode: int = 1, r_min: float = 0.2, r_max: float = 2.5
) -> float:
    """The mass at which the wave cos(mode·θ) first grows on the radial steady state.

    There is a closed form for the potential drift without membrane diffusion, and for no drift at
    all. Otherwise it is the zero of `annulus_growth_rate`. The other arguments are those of
    `annulus_steady_state`.

    Raises:
        InputError: If a rate or the signal depends on the place or the time.
        SolverError: If the wave decays at every mass that was tried.

    >>> round(annulus_critical_mass(Model(k_on="2 * (1 - mu / 8)")), 4)
    23.5369
    """
    return critical_mass(model, mode, r_min, r_max, dimension=2)
