"""The true boundary over each edge of a planar grid, and the curved edges that follow it."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
from numpy.polynomial import polynomial
from scipy.interpolate import PPoly

from fempol.fields import Array
from fempol.polygons import cross

from .lattice import lattice

# The largest share of an element's Jacobian that its curved sides may take away. At 1 the element
# would fold; the margin covers the points between those at which this is checked.
FOLD = 0.85


@dataclass(frozen=True, eq=False)
class Arcs:
    """The true boundary as a piecewise cubic, of which each boundary edge has one span.

    Only a span's departure from its own chord is used. So the cubic need not know where the nodes
    are, and the arcs follow the nodes if those move.
    """

    breaks: Array
    cubics: Array  # of shape (4, pieces, 2)
    spans: Array  # the parameters at the start and the end of each edge

    @classmethod
    def parabolas(cls, bulge: Array) -> Self:
        """Parabolic arcs, each displaced by its row of `bulge` at the edge's midpoint."""
        breaks = np.arange(len(bulge) + 1.0)
        cubics = np.multiply.outer([0, -4, 4, 0], bulge)
        return cls(breaks, cubics, np.column_stack([breaks[:-1], breaks[1:]]))

    @classmethod
    def straight(cls, count: int) -> Self:
        return cls.parabolas(np.zeros((count, 2)))

    def __getitem__(self, edges: Array) -> Self:
        return replace(self, spans=self.spans[edges])

    def offsets(self, s: Array) -> Array:
        """The vectors from chords to curve at the fractions `s`, by (edge, fraction, axis)."""
        start, end = self.spans.T[..., None]
        curve = PPoly.construct_fast(np.ascontiguousarray(self.cubics), self.breaks)
        # A span's ends are read from its inside, since the next piece may be another loop's.
        first, last = curve(np.nextafter(start, end)), curve(np.nextafter(end, start))
        return curve(start + s * (end - start)) - first - s[..., None] * (last - first)

    def split(self, edges: Array, s: Array) -> Self:
        """The arcs after these edges are cut at the fractions `s`. The second parts come last."""
        spans, (start, end) = self.spans.copy(), self.spans[edges].T
        spans[edges, 1] = cut = start + s * (end - start)
        return replace(self, spans=np.vstack([spans, np.column_stack([cut, end])]))


def bend_coefficients(offsets: Array) -> Array:
    """The coefficients of the polynomial q for which s(1 − s) q(s) interpolates these offsets.

    The offsets are at evenly spaced s inside (0, 1).
    """
    return _to_powers(offsets.shape[1] + 1) @ offsets


@cache
def _to_powers(order: int) -> Array:
    s = np.arange(1, order) / order
    return np.linalg.inv(polynomial.polyvander(s, order - 2) * (s * (1 - s))[:, None])


def blend(a: Array, b: Array, order: int) -> Array:
    """The matrix that extends a curved edge's offsets into its triangle.

    It gives the shift of the points whose barycentric coordinates for the edge's ends are a and b.
    The shift is ab·q((1 + b − a)/2), with the q of `bend_coefficients`. It vanishes on the
    triangle's other sides, and is as smooth as the curve, which curved elements need to keep their
    order.
    """
    return (a * b)[:, None] * polynomial.polyvander((1 + b - a) / 2, order - 2) @ _to_powers(order)


def unfolded(offsets: Array, corners: Array, sides: Array) -> Array:
    """Scales down the offsets of any edge that would otherwise fold its triangle.

    `corners` are the start, the end and the opposite corner of each edge. `sides` counts the curved
    sides of its triangle, which share the allowance `FOLD`.
    """
    along_a, along_b = (slope @ offsets for slope in _blend_slopes(offsets.shape[1] + 1))
    a, b = (corners[:2] - corners[2])[:, :, None]
    loss = np.abs(cross(along_a, along_b)) - cross(a, along_b) - cross(along_a, b)
    allowed = FOLD / sides * cross(a, b)[:, 0]
    return offsets * (allowed / np.maximum(loss.max(axis=1), allowed))[:, None, None]


@cache
def _blend_slopes(order: int) -> tuple[Array, Array]:
    """The derivatives of `blend` by a and by b, by complex steps, all over the triangle."""
    a, b, _ = lattice(2, 2 * order).T / (2 * order)
    return blend(a + 1e-30j, b, order).imag * 1e30, blend(a, b + 1e-30j, order).imag * 1e30
