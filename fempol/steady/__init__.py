"""Steady states on one mesh, their branches, and where those lose stability.

It may import `fem`, `mesh` and `results`, and knows nothing of time steps or of refinement.
"""

from .critical import branch
from .states import steady_state

__all__ = ["branch", "steady_state"]
