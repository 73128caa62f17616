"""Results, their folders, and their export."""

from .contents.caps import Cap
from .result import Result
from .steady import Branch, SteadyState
from .storage.folder import load

__all__ = ["Branch", "Cap", "Result", "SteadyState", "load"]
