"""The spherical shell's radial steady states in closed form, and the growth of waves on them."""

from fempol.model import Model

from .radial import RadialState, critical_mass, growth_rate, steady_state


def shell_steady_state(
    model: Model, *, mass: float, r_min: float = 0.5, r_max: float = 2.5
) -> RadialState:
    """The radial steady state of this mass with the smallest membrane value."""
    return steady_state(model, mass, r_min, r_max, dimension=3)


def shell_growth_rate(
    model: Model, *, mass: float, mode: int = 1, r_min: float = 0.5, r_max: float = 2.5
) -> float:
    """The leading growth rate of a spherical harmonic of degree `mode` on that state."""
    return growth_rate(steady_state(model, mass, r_min, r_max, dimension=3), mode)


def shell_critical_mass(
    model: Model, *, mode: int = 1, r_min: float = 0.5, r_max: float = 2.5
) -> float:
    """The mass from which that wave grows: in closed form if there is one, else from its rate."""
    return critical_mass(model, mode, r_min, r_max, dimension=3)
