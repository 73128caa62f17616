"""Curves and surfaces, their repair and smoothing, and the cells that they bound.

This package may import `mesh`, to mesh a cell, `plots` and the single files. It reads no file.
"""

from .cell import Cell
from .curves import Circle, Curve, Ellipse
from .moving.moving_cell import MovingCell
from .outline import Outline
from .surfaces import Ellipsoid, Sphere, Surface

__all__ = [
    "Cell",
    "Circle",
    "Curve",
    "Ellipse",
    "Ellipsoid",
    "MovingCell",
    "Outline",
    "Sphere",
    "Surface",
]
