"""A closed curve X(s, t) that passes through the labelled outlines of a film."""

from __future__ import annotations

import cmath
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from fempol.fields import Array

from .contour import SAME_LABEL, Contour, Labelled, as_pairs, merged, nearest
from .interpolation import Interpolation

# Between two frames a curve has the corners of both. Where two have labels closer than this,
# only the nearer frame's counts, since a mesh has a node at each and would get a tiny edge.
SAME_CORNER = 1 / 200


@dataclass(frozen=True, eq=False)
class MovingCurve:
    """The map X(s, t) = c(t) + exp(iθ(t)) Y(s, t), anticlockwise in the label s of period 1.

    The centre c, the angle θ and the shape Y are each interpolated between the frames, so that a
    cell which travels or turns does not lose its shape on the way.
    """

    frames: list[Labelled]
    angles: Array
    interpolation: Interpolation

    def following(self, labels: ArrayLike) -> Paths:
        """The paths of the points with these labels."""
        return Paths(self, np.asarray(labels, dtype=float))

    def labels(self, points: ArrayLike, time: float) -> Array:
        """The labels, in [0, 1), of the curve's nearest points to `points` of shape (n, 2)."""
        z = np.asarray(points, dtype=float) @ [1, 1j]
        found = nearest(lambda s: self.following(s).positions(time), self.knots(time)[0], z)
        return np.where(found > 1 - 1e-10, 0.0, found)

    def center(self, time: float) -> Array:
        """The centre c, which at a frame is the centroid of what the curve encloses."""
        interval, powers, _ = self.interpolation.locate(time)
        centers = [self.frames[k].contour.center for k in self.interpolation.weights(interval)[0]]
        return as_pairs(powers @ self.interpolation.quintic(interval, np.array(centers)))

    def knots(self, time: float) -> tuple[Array, Array]:
        """Labels from 0 whose polygon follows the curve closely, and which of them are corners."""
        interval, powers, _ = self.interpolation.locate(time)
        share, ends = powers[1], self.frames[interval : interval + 2]
        near, far = (ends[-1], ends[0]) if share > 0.5 else (ends[0], ends[-1])
        corners = near.corners
        if min(abs(share), abs(1 - share)) < 1e-9:
            knots = near.knots
        else:
            corners = merged(corners, far.corners, SAME_CORNER)
            knots = merged(near.knots, far.knots, 0.1 / len(near.knots))
        knots = merged(np.union1d(corners, 0), knots, SAME_LABEL)
        return knots, np.isin(knots, corners)

    def scaled(self, scale: float, shift: complex) -> MovingCurve:
        """The image under z → scale·z + shift, with the same labels."""
        frames = [Labelled(f.contour.scaled(scale, shift), f.parameters) for f in self.frames]
        return MovingCurve(frames, self.angles, self.interpolation)

    @property
    def is_still(self) -> bool:
        """Whether every frame has the same curve in the same place."""
        first = self.frames[0].contour
        return all(
            abs(frame.contour.center - first.center) < 1e-10 * first.radius
            and np.array_equal(frame.contour.cubic.c, first.cubic.c)
            for frame in self.frames
        )

    def to_arrays(self) -> dict[str, Array]:
        """Plain arrays, from which `from_arrays` makes the same curve."""
        contours = [frame.contour for frame in self.frames]
        return {
            "angles": self.angles,
            "centers": np.array([each.center for each in contours]),
            "parameters": np.array([frame.parameters for frame in self.frames]),
            "counts": np.array([(len(each.cubic.x) - 1, len(each.corners)) for each in contours]),
            "breaks": np.concatenate([each.cubic.x[:-1] for each in contours]),
            "cubics": np.vstack([each.cubic.c.T for each in contours]),
            "corners": np.concatenate([each.corners for each in contours]),
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], interpolation: Interpolation) -> MovingCurve:
        """The curve that gave these arrays."""
        pieces, corners = np.cumsum(arrays["counts"], axis=0)[:-1].T
        cubics = [
            PPoly(c.T, np.r_[x, 1], "periodic")
            for c, x in zip(
                np.split(arrays["cubics"], pieces), np.split(arrays["breaks"], pieces), strict=True
            )
        ]
        contours = map(Contour, cubics, np.split(arrays["corners"], corners), arrays["centers"])
        frames = list(map(Labelled, contours, arrays["parameters"]))
        return cls(frames, arrays["angles"], interpolation)


class Paths:
    """Where some labelled points of a moving curve are at any time, and how fast they go.

    The polynomials of an interval are found when it is first asked for, from the few frames around
    it, and only those of the latest intervals are kept. No cost grows with the length of the film.
    """

    def __init__(self, curve: MovingCurve, labels: Array) -> None:
        self._curve, self._labels = curve, labels
        self._quintics: dict[int, Array] = {}

    def points(self, time: float) -> Array:
        """The points, of shape (n, 2)."""
        return as_pairs(self.positions(time))

    def positions(self, time: float) -> Array:
        """The points as complex numbers."""
        interval, powers, _ = self._curve.interpolation.locate(time)
        value = powers @ self._quintic(interval)
        return value[0] + cmath.exp(1j * value[1]) * value[2:]

    def velocities(self, time: float) -> Array:
        """The points' derivatives in time, of shape (n, 2)."""
        interval, powers, rates = self._curve.interpolation.locate(time)
        quintic = self._quintic(interval)
        value, rate = powers @ quintic, rates @ quintic
        return as_pairs(rate[0] + cmath.exp(1j * value[1]) * (rate[2:] + 1j * rate[1] * value[2:]))

    def _quintic(self, interval: int) -> Array:
        """The coefficients in an interval of c, of θ, and of Y at each label, side by side."""
        if interval not in self._quintics:
            curve, rows = self._curve, []
            for k in curve.interpolation.weights(interval)[0]:
                frame, angle = curve.frames[k], curve.angles[k]
                shape = frame(self._labels) * cmath.exp(-1j * angle)
                rows.append(np.concatenate([[frame.contour.center, angle], shape]))
            self._quintics = {k: q for k, q in self._quintics.items() if abs(k - interval) < 3}
            self._quintics[interval] = curve.interpolation.quintic(interval, np.array(rows))
        return self._quintics[interval]
