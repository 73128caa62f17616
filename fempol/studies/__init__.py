"""Case files, and sweeps over them."""

from .sweeps import sweep

__all__ = ["sweep"]
