"""Meshes: their topology, their membrane, and how they are made."""

from .flat import half_line, strip
from .grid import Grid
from .mesh import Mesh, grid_of

__all__ = ["Grid", "Mesh", "grid_of", "half_line", "strip"]
