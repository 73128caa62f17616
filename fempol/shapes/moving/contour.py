"""One frame's outline about its own centre, and the labels of its points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator, PPoly
from scipy.spatial import KDTree

from fempol.fields import Array
from fempol.mesh.grids.loop import Loop

SAME_LABEL = 1e-6  # knots closer than this are one, lest rounding decide a side's direction
KNOTS = 1024  # the least in a polygon that stands for a curve; a circle's is off by 5e-6 of R
_GAUSS = np.polynomial.legendre.leggauss(4)


def as_pairs(z: Array) -> Array:
    """Complex numbers as points, with x and y along a new last axis."""
    return np.stack([z.real, z.imag], axis=-1)


@dataclass(frozen=True, eq=False)
class Contour:
    """A closed anticlockwise curve of cubic pieces, with a parameter of period 1.

    It is `center + cubic(p)`, where `center` is the centroid of what it encloses, and it has
    corners at the parameters `corners`.
    """

    cubic: PPoly
    corners: Array
    center: complex

    @classmethod
    def of(cls, loop: Loop) -> Contour:
        """The contour of a still curve."""
        offset = complex(*loop.at(np.zeros(1))[0]) - loop.cubic(0)
        return cls._centred(loop.cubic, loop.corners, offset)

    @classmethod
    def through(cls, points: Array) -> Contour:
        """The periodic spline through close points."""
        closed = np.r_[points, points[0]]
        arc = np.r_[0, np.cumsum(np.abs(np.diff(closed)))]
        return cls._centred(CubicSpline(arc / arc[-1], closed, bc_type="periodic"), np.empty(0), 0)

    @classmethod
    def _centred(cls, cubic: PPoly, corners: Array, offset: complex) -> Contour:
        start, coefficients = complex(cubic(0)), cubic.c.copy()
        coefficients[-1] -= start
        z, areas = _sectors(PPoly.construct_fast(coefficients, cubic.x))
        centroid = 2 / 3 * (areas @ z) / areas.sum()
        coefficients[-1] -= centroid
        centred = PPoly.construct_fast(coefficients, cubic.x, "periodic")
        return cls(centred, corners, complex(offset + start + centroid))

    def scaled(self, scale: float, shift: complex) -> Contour:
        """The image under z → scale·z + shift."""
        cubic = PPoly.construct_fast(scale * self.cubic.c, self.cubic.x, "periodic")
        return Contour(cubic, self.corners, scale * self.center + shift)

    @cached_property
    def area(self) -> float:
        return float(_sectors(self.cubic)[1].sum())

    @property
    def radius(self) -> float:
        """The radius of the disc of the same area."""
        return float(np.sqrt(self.area / np.pi))

    @cached_property
    def covariance(self) -> Array:
        """The second moments of the enclosed region about its centroid, over its area."""
        z, areas = _sectors(self.cubic)
        return (as_pairs(z).T * areas) @ as_pairs(z) / (2 * self.area)

    @cached_property
    def knots(self) -> Array:
        """Close parameters from 0 to 1, with both ends and every break between two cubics."""
        breaks = self.cubic.x
        parts = np.ceil(np.diff(breaks) * KNOTS - 1e-6).clip(1).astype(int)
        return np.interp(np.arange(parts.sum() + 1), np.r_[0, np.cumsum(parts)], breaks)

    @cached_property
    def arc(self) -> Array:
        """The length of the curve up to each knot."""
        return np.r_[0, np.cumsum(np.abs(np.diff(self.cubic(self.knots))))]

    @property
    def perimeter(self) -> float:
        return float(self.arc[-1])

    def parameters(self, lengths: Array) -> Array:
        """The parameters at these lengths along the curve. Each further lap adds 1."""
        laps, rest = np.divmod(lengths, self.perimeter)
        return laps + np.interp(rest, self.arc, self.knots)

    def distances(self, points: Array) -> Array:
        """How far points, given relative to the centre, are from the curve."""
        return np.abs(self.cubic(nearest(self.cubic, self.knots[:-1], points)) - points)


def _sectors(cubic: PPoly) -> tuple[Array, Array]:
    """Gauss points on the curve, and the area that the ray from the origin sweeps at each."""
    nodes, weights = _GAUSS
    half = np.diff(cubic.x)[:, None] / 2
    p = (cubic.x[:-1, None] + half * (nodes + 1)).ravel()
    z = cubic(p)
    return z, (z.conj() * cubic(p, 1)).imag * (half * weights).ravel() / 2


def nearest(curve: Callable[[Array], Array], knots: Array, points: Array) -> Array:
    """The parameters, in [0, 1), at which a closed curve comes nearest to `points`.

    The polygon through the rising `knots` must follow the curve closely. Each point is projected
    on the nearest side of that polygon, and secant steps then take it to the curve.
    """
    corners, ends = curve(knots), np.r_[knots, knots[0] + 1]
    sides = np.roll(corners, -1) - corners
    # Across a thin process the nearest corner may lie on the far side, so several are tried.
    near = KDTree(as_pairs(corners)).query(as_pairs(points), k=4)[1]
    near = np.hstack([near, near - 1]) % len(knots)
    share = ((points[:, None] - corners[near]) / sides[near]).real.clip(0, 1)
    best = np.abs(corners[near] + share * sides[near] - points[:, None]).argmin(axis=1)
    side, share = (each[np.arange(len(points)), best] for each in (near, share))
    width = np.diff(ends)[side]
    for _ in range(3):
        miss = points - curve(ends[side] + share * width)
        share = (share + (miss / sides[side]).real).clip(0, 1)
    return (ends[side] + share * width) % 1


def merged(labels: Array, others: Array, apart: float) -> Array:
    """Rising labels, joined by those of `others` that lie at least `apart` from all of them."""
    if not len(labels):
        return np.sort(others)
    around = np.r_[labels[-1] - 1, labels, labels[0] + 1]
    after = np.searchsorted(around, others).clip(1, len(around) - 1)
    clear = np.minimum(others - around[after - 1], around[after] - others) >= apart
    return np.union1d(labels, others[clear])


@dataclass(frozen=True, eq=False)
class Labelled:
    """A contour whose point with the label i/n has the parameter `parameters[i]`.

    The parameters rise through less than one lap, and need not start at 0.
    """

    contour: Contour
    parameters: Array

    @cached_property
    def _parameter(self) -> PPoly:
        """The monotone interpolant from labels to parameters, over a little more than a lap."""
        count = len(self.parameters)
        laps, index = np.divmod(np.arange(-2, count + 3), count)
        return PchipInterpolator(laps + index / count, laps + self.parameters[index])

    def __call__(self, labels: Array) -> Array:
        """The points with these labels, relative to the contour's centre."""
        return self.contour.cubic(self._parameter(labels % 1))

    def labels_of(self, parameters: Array) -> Array:
        """The labels, in [0, 1), of the points with these parameters."""
        first, table = self.parameters[0], self._parameter
        wanted = first + (parameters - first) % 1
        fine, step = np.linspace(table.x[0], table.x[-1], 8 * len(table.x) - 7, retstep=True)
        labels = np.interp(wanted, table(fine), fine)
        for _ in range(3):  # Newton's steps, no longer than those of the table
            labels -= ((table(labels) - wanted) / table(labels, 1)).clip(-step, step)
        return labels % 1

    @property
    def corners(self) -> Array:
        """The labels of the contour's corners, in rising order."""
        labels = self.labels_of(self.contour.corners)
        return np.unique(np.where(np.minimum(labels, 1 - labels) < SAME_LABEL, 0.0, labels))

    @cached_property
    def knots(self) -> Array:
        """The labels of the contour's knots, in rising order."""
        return np.sort(self.labels_of(self.contour.knots[:-1]))
