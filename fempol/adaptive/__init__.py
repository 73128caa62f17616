"""Runs and critical masses, on a given mesh or refined to an accuracy."""

from .critical import critical_mass
from .runs import resume, simulate

__all__ = ["critical_mass", "resume", "simulate"]
