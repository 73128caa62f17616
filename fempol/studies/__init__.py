"""Case files, and sweeps over them."""

from .sweep import sweep

__all__ = ["sweep"]
