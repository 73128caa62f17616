"""Runs in time on one mesh."""

from .runs import resume, simulate

__all__ = ["resume", "simulate"]
