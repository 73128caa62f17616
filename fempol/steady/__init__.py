"""Steady states on one mesh, and their branches."""

from .critical import branch
from .states import steady_state

__all__ = ["branch", "steady_state"]
