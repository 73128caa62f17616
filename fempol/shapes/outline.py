"""Curves through measured points."""

from __future__ import annotations

import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from fempol.errors import InputError, non_negative, warn
from fempol.fields import Array
from fempol.mesh.grids.loop import Loop
from fempol.polygons import crossings, signed_area, steps

from .curves import Curve
from .repair import as_ring, repaired
from .smoothing import PIXELS, corners_only, sampled_corners, smoothed, staircase_step

# If repair and smoothing change the area by more than this share, the user is warned. It is the
# default accuracy of an answer.
REPORTED = 0.01
_GAUSS = np.polynomial.legendre.leggauss(3)


class Outline(Curve):
    """The closed curve through `points`, of shape (n, 2), in either direction.

    Repeated points and small self-crossings are removed. A change of area by over 1% gives a
    `FempolWarning`.

    Args:
        points: In order along the curve. The first need not be repeated.
        smoothing: The length over which to smooth; 0 keeps the polygon as it is. By default, a
            staircase of pixels is smoothed over about two of them, and other points are kept:
            those that turn gently are joined by a curve, and the others are corners.

    >>> Outline([(0, 0), (4, 0), (4, 3)])
    <Outline of area 6 and perimeter 12>
    """

    def __init__(self, points: ArrayLike, smoothing: float | None = None) -> None:
        if note := self._fit(points, smoothing):
            warn(note)

    def _fit(self, points: ArrayLike, smoothing: float | None, pixel: float = 0) -> str | None:
        """Repairs, smooths and interpolates the points. Returns what to warn of, if anything."""
        self._original = as_ring(points)
        ring, area = repaired(self._original)
        pixel = pixel or staircase_step(ring)
        radius = np.sqrt(signed_area(ring) / np.pi)
        width = (
            min(PIXELS * pixel, radius / 2)
            if smoothing is None
            else non_negative("smoothing", smoothing)
        )
        if width > radius:
            raise InputError(
                f"smoothing = {width:g} would wipe out an outline of radius {radius:.3g}"
            )

        curved = None
        if width:
            curved = smoothed(ring, width, staircase=pixel > 0)
        elif smoothing is None:
            curved = ring, sampled_corners(ring)
        failed = curved is None or not self._join(*curved)
        if failed:
            polygon = corners_only(ring)
            self._interpolate(polygon, np.ones(len(polygon), bool))
        self._width, self._pixel = (0 if failed else width), pixel
        notes = []
        if failed and width:
            notes.append("the outline is left unsmoothed, since smoothing made it cross itself")
        if abs(change := self.area / area - 1) > REPORTED:
            notes.append(f"repairing and smoothing the outline changed its area by {change:+.1%}")
        return "; ".join(notes) or None

    def _join(self, ring: Array, corner: Array) -> bool:
        """Interpolates the points, with straight lines wherever curves would cross each other.

        Returns False if the result crosses itself even so.
        """
        for _ in range(4):
            self._interpolate(ring, corner)
            crossed = crossings(self._at(self._knots(least=4))).reshape(len(ring), -1).any(axis=1)
            if not crossed.any():
                return True
            corner = corner | crossed | np.roll(crossed, 1)
        return False

    def _interpolate(self, ring: Array, corner: Array) -> None:
        """Joins the points by Hermite cubics, whose tangents are those of three-point parabolas."""
        onwards = steps(ring)
        after, before = np.abs(onwards), np.roll(np.abs(onwards), 1)
        chord = onwards / after
        tangent = (before * chord + after * np.roll(chord, 1)) / (before + after)
        start, end, ends_at_corner = tangent, np.roll(tangent, -1), np.roll(corner, -1)
        straight = corner & ends_at_corner
        start, end = (
            np.where(straight, chord, np.where(corner, 2 * chord - end, start)),
            np.where(straight, chord, np.where(ends_at_corner, 2 * chord - start, end)),
        )
        arc = np.r_[0, np.cumsum(after)]
        cubic = [(start + end - 2 * chord) / after**2, (3 * chord - 2 * start - end) / after, start]
        scaled = np.array([*cubic, ring @ [1, 1j]]) * arc[-1] ** np.arange(3, -1, -1)[:, None]
        self._spline, self._is_corner = PPoly(scaled, arc / arc[-1]), corner

    def _quadrature(self) -> tuple[Array, Array]:
        """Gauss points, and the tangent at each times its weight, as complex numbers."""
        nodes, weights = _GAUSS
        half = np.diff(self._spline.x)[:, None] / 2
        s = self._spline.x[:-1, None] + half * (nodes + 1)
        return self._spline(s) - self._spline(0), self._spline(s, 1) * half * weights

    @property
    def points(self) -> Array:
        """The curve after repair and smoothing, as an anticlockwise polygon."""
        return self._at(self._spline.x[:-1])

    @property
    def area(self) -> float:
        z, dz = self._quadrature()
        return float((z.conj() * dz).imag.sum() / 2)

    @property
    def perimeter(self) -> float:
        return float(np.abs(self._quadrature()[1]).sum())

    def _at(self, s: Array) -> Array:
        z = self._spline(s)
        return np.column_stack([z.real, z.imag])

    def _moved(self, scale: float, shift: Array) -> Self:
        moved, coefficients = copy.copy(self), scale * self._spline.c
        coefficients[-1] += complex(*shift)
        spline, original = PPoly(coefficients, self._spline.x), scale * self._original + shift
        vars(moved).update(_spline=spline, _original=original)
        vars(moved).update(_width=scale * self._width, _pixel=scale * self._pixel)
        return moved

    def _knots(self, least: int = 1) -> Array:
        """Parameters that cut the curve in about 512 parts, and each cubic in `least` or more."""
        breaks = self._spline.x
        parts = max(least, 512 // len(breaks))
        return np.interp(
            np.arange(parts * (len(breaks) - 1)) / parts, np.arange(len(breaks)), breaks
        )

    def _loop(self) -> Loop:
        corners = self._spline.x[:-1][self._is_corner]
        return Loop(self._at, self._knots(), corners, self.perimeter, self._spline, self._original)

    def _resmoothed(self, factor: float) -> Outline | None:
        if not self._width:
            return None
        width = min(factor * self._width, 0.9 * np.sqrt(self.area / np.pi))
        return fitted(self._original, width, self._pixel)[0]

    def __repr__(self) -> str:
        return f"<Outline of area {self.area:.6g} and perimeter {self.perimeter:.6g}>"


def fitted(points: ArrayLike, smoothing: float | None, pixel: float) -> tuple[Outline, str | None]:
    """Makes an `Outline`, and returns it with the text of its warning in place of warning.

    `pixel` is the size of the pixels that the points were traced from, or 0 if that is unknown.
    """
    outline = Outline.__new__(Outline)
    return outline, outline._fit(points, smoothing, pixel)  # noqa: SLF001


def resmoothed(curve: Curve, factor: float) -> Outline | None:
    """The outline with `factor` times its smoothing, or None for a curve that has none."""
    return curve._resmoothed(factor) if isinstance(curve, Outline) else None  # noqa: SLF001
