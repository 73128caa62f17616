"""Results, their folders, and their export."""

from .caps import Cap
from .folder import load
from .result import Result
from .steady import Branch, SteadyState

__all__ = ["Branch", "Cap", "Result", "SteadyState", "load"]
