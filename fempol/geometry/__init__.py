"""Curves, cells and meshes."""

from .cell import Cell
from .curves import Circle, Curve, Ellipse
from .flat import half_line, strip
from .mesh import Mesh
from .outline import Outline

__all__ = ["Cell", "Circle", "Curve", "Ellipse", "Mesh", "Outline", "half_line", "strip"]
