"""Results, their folders, and their export."""

from .folder import load
from .result import Result
from .steady import Branch, SteadyState

__all__ = ["Branch", "Result", "SteadyState", "load"]
