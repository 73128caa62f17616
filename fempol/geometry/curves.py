"""Closed curves: what the mesher needs of one, and the circle and the ellipse."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ellipe

from ..errors import InputError, finite, positive
from ..fields import Array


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
    def _at(self, s: Array) -> Array:
        """The points, of shape (n, 2), at the parameters `s` in [0, 1]."""

    @abstractmethod
    def _moved(self, scale: float, shift: Array) -> Self:
        """The image of the curve under x → scale·x + shift."""

    def _knots(self) -> Array:
        """Rising parameters in [0, 1), from 0, whose polygon follows the curve closely."""
        return np.arange(1024) / 1024

    def _corners(self) -> Array:
        """The knots at which the curve has a corner. A mesh has a node at each."""
        return np.empty(0)

    def _polygon(self) -> Array:
        return self._at(self._knots())

    def _as_given(self) -> Array:
        """The polygon that the curve was made from."""
        return self._polygon()


def _point(name: str, value: object) -> tuple[float, float]:
    if not isinstance(value, tuple | list | np.ndarray) or np.shape(value) != (2,):
        raise InputError(f"{name} must be a pair (x, y), not {value!r:.60}")
    return finite(name, value[0]), finite(name, value[1])


@dataclass(frozen=True)
class Circle(Curve):
    """The circle of this radius about `center`."""

    radius: float
    center: tuple[float, float] = (0, 0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "radius", positive("radius", self.radius))
        object.__setattr__(self, "center", _point("center", self.center))

    @property
    def area(self) -> float:
        return np.pi * self.radius**2

    @property
    def perimeter(self) -> float:
        return 2 * np.pi * self.radius

    def _at(self, s: Array) -> Array:
        return Ellipse(self.radius, self.radius, self.center)._at(s)

    def _moved(self, scale: float, shift: Array) -> Self:
        center = tuple(scale * np.array(self.center) + shift)
        return replace(self, radius=scale * self.radius, center=center)


@dataclass(frozen=True)
class Ellipse(Curve):
    """The ellipse with semi-axes `a` and `b`; `a` lies `angle` radians anticlockwise from x."""

    a: float
    b: float
    center: tuple[float, float] = (0, 0)
    angle: float = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "a", positive("the semi-axis a", self.a))
        object.__setattr__(self, "b", positive("the semi-axis b", self.b))
        object.__setattr__(self, "center", _point("center", self.center))
        object.__setattr__(self, "angle", finite("angle", self.angle))

    @property
    def area(self) -> float:
        return np.pi * self.a * self.b

    @property
    def perimeter(self) -> float:
        minor, major = sorted((self.a, self.b))
        return float(4 * major * ellipe(1 - (minor / major) ** 2))

    def _at(self, s: Array) -> Array:
        upright = self.a * np.cos(2 * np.pi * s) + 1j * self.b * np.sin(2 * np.pi * s)
        z = upright * np.exp(1j * self.angle) + complex(*self.center)
        return np.column_stack([z.real, z.imag])

    def _moved(self, scale: float, shift: Array) -> Self:
        center = tuple(scale * np.array(self.center) + shift)
        return replace(self, a=scale * self.a, b=scale * self.b, center=center)
