"""Curves, and the cells that they bound."""

from .cell import Cell
from .curves import Circle, Curve, Ellipse
from .outline import Outline

__all__ = ["Cell", "Circle", "Curve", "Ellipse", "Outline"]
