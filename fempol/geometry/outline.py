"""Curves through measured points."""

from typing import Self

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..fields import Array
from .curves import Curve


class Outline(Curve):
    """The polygon through `points`, of shape (n, 2)."""

    def __init__(self, points: ArrayLike) -> None:
        parts = shapely.get_parts(shapely.Polygon(points).buffer(0))
        ring = shapely.orient_polygons(max(parts, key=lambda part: part.area)).exterior
        self._ring = shapely.get_coordinates(ring)
        self._arc = np.r_[0, np.cumsum(np.hypot(*np.diff(self._ring, axis=0).T))]

    @property
    def area(self) -> float:
        return float(shapely.Polygon(self._ring).area)

    @property
    def perimeter(self) -> float:
        return float(self._arc[-1])

    def _at(self, s: Array) -> Array:
        return np.column_stack([np.interp(s * self.perimeter, self._arc, x) for x in self._ring.T])

    def _moved(self, scale: float, shift: Array) -> Self:
        return type(self)(scale * self._ring + shift)

    def _knots(self) -> Array:
        return self._arc[:-1] / self.perimeter

    def _corners(self) -> Array:
        return self._knots()
