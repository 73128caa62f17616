"""A closed curve as the mesher sees it."""

from collections.abc import Callable
from dataclasses import dataclass

from scipy.interpolate import PPoly

from fempol.fields import Array


@dataclass(frozen=True, eq=False)
class Loop:
    """A simple closed curve, run through anticlockwise by a parameter of period 1."""

    at: Callable[[Array], Array]  # the points, of shape (n, 2), at parameters in [0, 1]
    knots: Array  # rising parameters in [0, 1), from 0, whose polygon follows the curve closely
    corners: Array  # the knots at which it has a corner; a mesh has a node at each
    perimeter: float
    cubic: PPoly  # the curve as x + iy, which a mesh keeps as its true boundary
    given: Array | None = None  # for an outline, the user's polygon before repair and smoothing

    @property
    def polygon(self) -> Array:
        return self.at(self.knots)
