"""Curves and surfaces, and the cells that they bound."""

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
