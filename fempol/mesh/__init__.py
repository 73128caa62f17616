"""Meshes of the cytoplasm: how they are stored, made, checked, imported and adapted.

`Mesh` is the public class, and `Grid` holds the arrays behind it. This package may import `plots`
and the single files. It knows a cell only as `Loop`s and `Boundary`s, and nothing of the equations.
"""

from .grids.grid import Grid
from .half_space import half_line, strip
from .mesh import Mesh, grid_of

__all__ = ["Grid", "Mesh", "grid_of", "half_line", "strip"]
