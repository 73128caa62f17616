"""Closed surfaces: the sphere, the ellipsoid, and any that triangles make."""

from __future__ import annotations

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fempol.errors import InputError, positive
from fempol.fields import Array, as_point
from fempol.mesh.grids.boundary import Boundary

from .closure import closed_boundary
from .nesting import misfit

Point = tuple[float, float, float]


class ClosedSurface(ABC):
    """A closed surface in one piece, which does not cross itself."""

    @property
    def volume(self) -> float:
        """The volume that the surface encloses."""
        return self._boundary().volume

    @property
    def area(self) -> float:
        """The surface's area."""
        return self._boundary().area

    @abstractmethod
    def _moved(self, scale: float, shift: Array) -> Self:
        """The image of the surface under x → scale·x + shift."""

    @abstractmethod
    def _boundary(self) -> Boundary: ...


# Every attribute of a surface without an underscore is public for good. The rest of fempol gets at
# the others through functions.


def boundary_of(surface: ClosedSurface) -> Boundary:
    """The surface as the mesher sees it."""
    return surface._boundary()  # noqa: SLF001


def check_nucleus(membrane: ClosedSurface, nucleus: ClosedSurface) -> None:
    """Refuses a nucleus that is not strictly inside the membrane."""
    if fault := misfit(boundary_of(membrane), boundary_of(nucleus)):
        raise InputError(fault)


@dataclass(frozen=True)
class Sphere(ClosedSurface):
    """A sphere, as the membrane or the nucleus of a solid cell.

    Attributes:
        radius: Its radius.
        center: The x, y and z of its centre.

    >>> round(Sphere(2).volume, 2)
    33.51
    """

    radius: float
    center: Point = (0, 0, 0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "radius", positive("radius", self.radius))
        object.__setattr__(self, "center", as_point("center", self.center, 3))

    def _boundary(self) -> Boundary:
        return Boundary(np.array(self.center), np.full(3, self.radius))

    def _moved(self, scale: float, shift: Array) -> Self:
        center = tuple(scale * np.array(self.center) + shift)
        return replace(self, radius=scale * self.radius, center=center)


@dataclass(frozen=True)
class Ellipsoid(ClosedSurface):
    """An ellipsoid, as the membrane or the nucleus of a solid cell.

    Attributes:
        a, b, c: Its semi-axes along x, y and z.
        center: The x, y and z of its centre.

    >>> round(Ellipsoid(3, 2, 1).volume, 2)
    25.13
    """

    a: float
    b: float
    c: float
    center: Point = (0, 0, 0)

    def __post_init__(self) -> None:
        for name in "abc":
            object.__setattr__(self, name, positive(f"the semi-axis {name}", getattr(self, name)))
        object.__setattr__(self, "center", as_point("center", self.center, 3))

    def _boundary(self) -> Boundary:
        return Boundary(np.array(self.center), np.array([self.a, self.b, self.c]))

    def _moved(self, scale: float, shift: Array) -> Self:
        center = tuple(scale * np.array(self.center) + shift)
        return replace(self, a=scale * self.a, b=scale * self.b, c=scale * self.c, center=center)


class Surface(ClosedSurface):
    """The closed surface that these triangles make, in any unit and with any number of handles.

    Points that coincide are merged, and the triangles are turned to face outwards. A mesh has
    triangles of its own size, whose corners lie on these.

    Args:
        points: Of shape (n, 3).
        triangles: Of shape (m, 3): rows of `points`, counted from 0.

    >>> corners = [(0, 0, 0), (3, 0, 0), (0, 2, 0), (0, 0, 1)]
    >>> Surface(corners, [(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)])
    <Surface of 4 triangles, volume 1>
    """

    def __init__(self, points: ArrayLike, triangles: ArrayLike) -> None:
        self._closed = closed_boundary(points, triangles)

    @property
    def points(self) -> Array:
        """The triangles' corners, each once."""
        return self._closed.points.copy()

    @property
    def triangles(self) -> Array:
        """Rows of `points`, anticlockwise as seen from outside."""
        return self._closed.triangles.copy()

    def __repr__(self) -> str:
        return f"<Surface of {len(self._closed.triangles):,} triangles, volume {self.volume:.4g}>"

    def _boundary(self) -> Boundary:
        return self._closed

    def _moved(self, scale: float, shift: Array) -> Self:
        image, old = copy(self), self._closed
        closed = replace(old, center=scale * old.center + shift, points=scale * old.points + shift)
        vars(image).update(_closed=closed)  # a moved surface is as sound, and needs no checks
        return image
