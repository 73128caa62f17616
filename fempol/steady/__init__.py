"""Steady states on one mesh, and their branches."""

from .critical import branch, critical_mass
from .states import steady_state

__all__ = ["branch", "critical_mass", "steady_state"]
