"""Closed curves, and the circle and the ellipse."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.interpolate import PPoly
from scipy.special import ellipe

from fempol.errors import finite, positive
from fempol.fields import Array, as_point
from fempol.mesh.grids.loop import Loop


class Curve(ABC):
    """A simple closed curve, run through anticlockwise by a parameter of period 1."""

    @property
    @abstractmethod
    def area(self) -> float:
        """The area that the curve encloses."""

    @property
    @abstractmethod
    def perimeter(self) -> float:
        """The curve's length."""

    @abstractmethod
    def _moved(self, scale: float, shift: Array) -> Self:
        """The image of the curve under x → scale·x + shift."""

    @abstractmethod
    def _loop(self) -> Loop: ...


# Every attribute of a curve without an underscore is public for good. The rest of fempol gets at
# the others through functions.


def loop_of(curve: Curve) -> Loop:
    """The curve as the mesher sees it."""
    return curve._loop()  # noqa: SLF001


def _ellipse(a: float, b: float, center: tuple[float, float], angle: float, length: float) -> Loop:
    """The `Loop` of an ellipse whose perimeter is `length`."""
    turn, s = np.exp(1j * angle), np.linspace(0, 1, 1025)

    def around(s: Array) -> Array:
        return (a * np.cos(2 * np.pi * s) + 1j * b * np.sin(2 * np.pi * s)) * turn

    def at(s: Array) -> Array:
        z = around(s) + complex(*center)
        return np.column_stack([z.real, z.imag])

    # Hermite's cubics between the knots are within 4e-12 of the semi-axis.
    z, slope, h = around(s), 2 * np.pi * around(s + 1 / 4), s[1]
    start, end, chord = slope[:-1], slope[1:], np.diff(z) / h
    powers = [(start + end - 2 * chord) / h**2, (3 * chord - 2 * start - end) / h, start, z[:-1]]
    return Loop(at, s[:-1], np.empty(0), length, PPoly.construct_fast(np.array(powers), s))


@dataclass(frozen=True)
class Circle(Curve):
    """A circle, as the membrane or the nucleus of a 2D cell.

    Attributes:
        radius: Its radius.
        center: The x and y of its centre.

    >>> round(Circle(2, center=(1, 0)).perimeter, 3)
    12.566
    """

    radius: float
    center: tuple[float, float] = (0, 0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "radius", positive("radius", self.radius))
        object.__setattr__(self, "center", as_point("center", self.center, 2))

    @property
    def area(self) -> float:
        return np.pi * self.radius**2

    @property
    def perimeter(self) -> float:
        return 2 * np.pi * self.radius

    def _loop(self) -> Loop:
        return _ellipse(self.radius, self.radius, self.center, 0, self.perimeter)

    def _moved(self, scale: float, shift: Array) -> Self:
        center = tuple(scale * np.array(self.center) + shift)
        return replace(self, radius=scale * self.radius, center=center)


@dataclass(frozen=True)
class Ellipse(Curve):
    """An ellipse, as the membrane or the nucleus of a 2D cell.

    Attributes:
        a, b: Its semi-axes.
        center: The x and y of its centre.
        angle: The direction of the semi-axis `a`, in radians anticlockwise from x.

    >>> round(Ellipse(3, 2).area, 2)
    18.85
    """

    a: float
    b: float
    center: tuple[float, float] = (0, 0)
    angle: float = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "a", positive("the semi-axis a", self.a))
        object.__setattr__(self, "b", positive("the semi-axis b", self.b))
        object.__setattr__(self, "center", as_point("center", self.center, 2))
        object.__setattr__(self, "angle", finite("angle", self.angle))

    @property
    def area(self) -> float:
        return np.pi * self.a * self.b

    @property
    def perimeter(self) -> float:
        minor, major = sorted((self.a, self.b))
        return float(4 * major * ellipe(1 - (minor / major) ** 2))

    def _loop(self) -> Loop:
        return _ellipse(self.a, self.b, self.center, self.angle, self.perimeter)

    def _moved(self, scale: float, shift: Array) -> Self:
        center = tuple(scale * np.array(self.center) + shift)
        return replace(self, a=scale * self.a, b=scale * self.b, center=center)
