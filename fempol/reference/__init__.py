"""Reference solutions: the paper's finite volumes, spectral methods and closed forms.

They share no discretisation with the finite elements, or the cross-check would prove nothing. So
this package may import only the model and the other single files.
"""

from .annulus import RadialState, annulus_critical_mass, annulus_growth_rate, annulus_steady_state
from .half_space import exponential_profile, self_similar, self_similar_mass, strip_critical_mass
from .hilbert import membrane_limit, membrane_limit_rate
from .polar import PolarResult, polar_fv
from .shell import shell_critical_mass, shell_growth_rate, shell_steady_state
from .upwind import periodic_upwind

__all__ = [
    "PolarResult",
    "RadialState",
    "annulus_critical_mass",
    "annulus_growth_rate",
    "annulus_steady_state",
    "exponential_profile",
    "membrane_limit",
    "membrane_limit_rate",
    "periodic_upwind",
    "polar_fv",
    "self_similar",
    "self_similar_mass",
    "shell_critical_mass",
    "shell_growth_rate",
    "shell_steady_state",
    "strip_critical_mass",
]
