"""The spherical shell's radial steady states in closed form, and the growth of waves on them."""

from fempol.model import Model

from .radial import RadialState, critical_mass, growth_rate, steady_state


def shell_steady_state(
    model: Model, *, mass: float, r_min: float = 0.5, r_max: float = 2.5
) -> RadialState:
    """The radial steady state of the spherical shell, in closed form.

    The arguments are those of `annulus_steady_state`.

    >>> round(shell_steady_state(Model(), mass=30).mu, 5)
    0.21765
    """
    return steady_state(model, mass, r_min, r_max, dimension=3)


def shell_growth_rate(
    model: Model, *, mass: float, mode: int = 1, r_min: float = 0.5, r_max: float = 2.5
) -> float:
    """The leading growth rate of a spherical harmonic of degree `mode` on the radial steady state.

    The other arguments are those of `annulus_steady_state`.

    >>> round(shell_growth_rate(Model(), mass=30), 5)
    -0.15083
    """
    return growth_rate(steady_state(model, mass, r_min, r_max, dimension=3), mode)


def shell_critical_mass(
    model: Model, *, mode: int = 1, r_min: float = 0.5, r_max: float = 2.5
) -> float:
    """The mass at which a spherical harmonic of degree `mode` first grows on the radial state.

    It is found as `annulus_critical_mass` is, and takes the same arguments.

    >>> round(shell_critical_mass(Model()), 3)
    103.73
    """
    return critical_mass(model, mode, r_min, r_max, dimension=3)
