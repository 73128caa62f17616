"""A closed surface as the mesher sees it: its volume, its area, and its nearest points."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull
from scipy.special import elliprg

from fempol.fields import Array

from .facets import FacetTree, cone_volumes, dot, norm, surface_area


@dataclass(frozen=True, eq=False)
class Boundary:
    """A closed surface: the outward `triangles` on `points`, or if there are none, an ellipsoid.

    Every field is a plain array, so `Boundary(**dataclasses.asdict(boundary))` is a copy.
    """

    center: Array  # of the enclosed volume
    semi_axes: Array = field(default_factory=lambda: np.empty(0))  # along x, y and z
    points: Array = field(default_factory=lambda: np.empty((0, 3)))
    triangles: Array = field(default_factory=lambda: np.empty((0, 3), int))

    @property
    def is_ellipsoid(self) -> bool:
        return not len(self.triangles)

    @cached_property
    def volume(self) -> float:
        if self.is_ellipsoid:
            return float(4 / 3 * np.pi * self.semi_axes.prod())
        return float(cone_volumes(self.points, self.triangles, self.center).sum())

    @cached_property
    def area(self) -> float:
        if self.is_ellipsoid:
            return float(3 * self.volume * elliprg(*self.semi_axes**-2.0))
        return surface_area(self.points, self.triangles)

    @property
    def radius(self) -> float:
        """The radius of the ball with the same volume."""
        return float(np.cbrt(3 / 4 * self.volume / np.pi))

    @cached_property
    def tree(self) -> FacetTree:
        return FacetTree(self.points, self.triangles)

    def project(self, points: Array) -> Array:
        """The nearest point of the surface to each of `points`, of shape (n, 3)."""
        if self.is_ellipsoid:
            return self.center + _onto_ellipsoid(points - self.center, self.semi_axes)
        return self.tree.nearest(points)

    def distance(self, points: Array, most: float) -> Array:
        """The distance from each point to the surface, capped at `most`, which saves work."""
        near = slice(None) if self.is_ellipsoid else self.tree.within(points, most)
        distance = np.full(len(points), most)
        distance[near] = np.minimum(norm(self.project(points[near]) - points[near]), most)
        return distance

    def triangulation(self, size: float) -> tuple[Array, Array]:
        """The surface's points and triangles. For an ellipsoid, sides of about `size` are made."""
        if not self.is_ellipsoid:
            return self.points, self.triangles
        ball = spiral(max(12, round(self.area / size**2 / np.sqrt(3 / 4)) + 2))
        triangles = ConvexHull(ball).simplices.astype(int)
        inward = cone_volumes(ball, triangles, np.zeros(3)) < 0
        triangles[inward] = triangles[inward, ::-1]
        return self.center + self.semi_axes * ball, triangles


def spiral(count: int) -> Array:
    """`count` evenly spread points on the unit sphere, along a Fibonacci spiral."""
    k = np.arange(count)
    z = 1 - (2 * k + 1) / count
    around = np.sqrt(1 - z * z) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * k)
    return np.column_stack([around.real, around.imag, z])


def _onto_ellipsoid(points: Array, axes: Array) -> Array:
    """The nearest points on the ellipsoid about the origin that has these semi-axes a.

    The nearest point to p is a²p / (a² + t), for the Lagrange multiplier t > −min a² that puts it
    on the surface.
    """
    # A point in a plane of symmetry may have two nearest points, so it is moved off the plane.
    pull = axes * np.copysign(np.maximum(np.abs(points), 1e-30 * axes), points)
    excess = axes**2 - axes.min() ** 2
    shift = (np.abs(pull) - excess).max(axis=1, keepdims=True)  # t + min a², from below
    for _ in range(100):  # Newton's method on 1/length, which is concave and nearly straight
        ball = pull / (excess + shift)
        length = norm(ball)[:, None]
        if length.max(initial=0) < 1 + 1e-14:
            break
        shift += (length - 1) * length**2 / dot(ball, ball / (excess + shift))[:, None]
    return axes * ball / length
