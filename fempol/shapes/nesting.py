"""Whether one closed surface lies inside another."""

import numpy as np

from fempol.fields import Array, place
from fempol.mesh.grids.boundary import Boundary, spiral
from fempol.mesh.grids.facets import FacetTree, encloses, norm, unit
from fempol.mesh.making.surface_spacing import joined

# Surfaces touch if they are closer than this share of their size, which allows for round-off.
TOUCH = 1e-9


def misfit(membrane: Boundary, nucleus: Boundary) -> str | None:
    """A message that says why the nucleus is not strictly inside the membrane, or None if it is."""
    if len(contacts := _contacts(membrane, nucleus)):
        return (
            f"the nucleus crosses or touches the membrane near {place(contacts[0])}; "
            "move or shrink it"
        )
    if not contains(membrane, point := nucleus.project(nucleus.center[None])[0]):
        return f"the nucleus lies outside the membrane, at {place(point)}; it must lie inside"
    return None


def contains(surface: Boundary, point: Array) -> bool:
    if surface.is_ellipsoid:
        return bool(norm(_on_ball(surface, point)) < 1)
    return encloses(surface.points, surface.triangles, point)


def _on_ball(ellipsoid: Boundary, points: Array) -> Array:
    """The points in the frame in which the ellipsoid is the unit sphere."""
    return (points - ellipsoid.center) / ellipsoid.semi_axes


def _contacts(first: Boundary, second: Boundary) -> Array:
    """Some points near which the surfaces meet, if they do."""
    if first.is_ellipsoid or second.is_ellipsoid:
        ball, other = (first, second) if first.is_ellipsoid else (second, first)
        near, far = _extremes(ball, other)
        if norm(near) > 1 + TOUCH or norm(far) < 1 - TOUCH:
            return np.empty((0, 3))
        return ball.center + ball.semi_axes * unit(far if ball is first else near)[None]
    both = joined([(first.points, first.triangles), (second.points, second.triangles)])
    reach = TOUCH * first.radius
    touching = [
        a.points[b.distance(a.points, reach) < reach] for a, b in ((first, second), (second, first))
    ]
    return np.vstack([FacetTree(*both).crossings(), *touching])


def _extremes(ball: Boundary, other: Boundary) -> tuple[Array, Array]:
    """The points of `other` that are nearest to the origin and farthest from it.

    Both are in the coordinates in which the ellipsoid `ball` is the unit sphere.
    """
    center, origin = _on_ball(ball, other.center), np.zeros((1, 3))
    if not other.is_ellipsoid:
        points = _on_ball(ball, other.points)
        return FacetTree(points, other.triangles).nearest(origin)[0], points[norm(points).argmax()]
    axes, starts = other.semi_axes / ball.semi_axes, spiral(30)
    for _ in range(100):  # each of these steps leads farther out
        starts = unit(axes * (center + axes * starts))
    points = center + axes * starts
    return Boundary(center, axes).project(origin)[0], points[norm(points).argmax()]
