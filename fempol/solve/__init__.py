"""Runs in time, steady states, and their branches."""

from .critical import branch, critical_mass
from .runs import resume, simulate
from .steady import steady_state

__all__ = ["branch", "critical_mass", "resume", "simulate", "steady_state"]
