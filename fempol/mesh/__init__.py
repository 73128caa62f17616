"""Meshes: their topology, their membrane, and how they are made."""

from .grids.grid import Grid
from .half_space import half_line, strip
from .mesh import Mesh, grid_of

__all__ = ["Grid", "Mesh", "grid_of", "half_line", "strip"]
