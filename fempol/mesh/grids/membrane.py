"""The membrane of a grid, in its kinds: a point, a curve or a periodic line.

That of a solid cell is in `surface_membrane`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from scipy.spatial import KDTree

from fempol.fields import Array
from fempol.polygons import cross

from .facets import dot


class Track(NamedTuple):
    """Closely spaced sample points along one unbroken stretch of membrane."""

    facet: Array
    s: Array  # the parameter of each on its facet
    arc: Array  # how far along the stretch each lies
    closed: bool


@dataclass(frozen=True, eq=False)
class Membrane(ABC):
    """The facets of a grid's boundary that are membrane.

    A point on it is given by a facet and a parameter s on that facet.
    """

    nodes: Array  # the grid's numbers for the membrane's nodes
    points: Array
    facets: Array  # the corners of each, as positions in `nodes`

    @property
    @abstractmethod
    def sizes(self) -> Array:
        """The length or area of each facet, taken as straight. A point counts as 1."""

    @property
    @abstractmethod
    def spacing(self) -> Array:
        """For each of the membrane's nodes, the local distance between nodes."""

    @property
    @abstractmethod
    def neighbours(self) -> Array:
        """For each node, the nodes that are two edges away along the membrane."""

    @property
    @abstractmethod
    def arclength(self) -> Array:
        """How far along the membrane each node lies."""

    @abstractmethod
    def corner_weights(self, s: Array) -> Array:
        """The weights of a facet's corners that interpolate linearly at the parameters `s`."""

    @abstractmethod
    def at(self, facet: Array, s: Array) -> Array:
        """The points at the parameters `s` of these facets."""

    @abstractmethod
    def nearest(self, points: Array) -> tuple[Array, Array, Array]:
        """Projects points on the membrane. Returns the facets, parameters and vectors to it."""

    @property
    def has_extent(self) -> bool:
        """Whether markers can gather in one part of it."""
        return self.facets.shape[1] > 1

    @property
    def unwrapped(self) -> tuple[Array, Array, Array]:
        """Points and facets as they are drawn, and the position in `nodes` of each point."""
        return self.points, self.facets, np.arange(len(self.nodes))

    def centroid(self, masses: Array) -> Array:
        """The centre of these masses at the nodes."""
        return masses @ self.points / masses.sum()

    @property
    def centre(self) -> Array:
        """The centroid of the region that the membrane encloses."""
        return self.points.mean(axis=0)

    def angle(self, points: Array) -> Array:
        """The direction of each point from `centre`, in degrees from x towards y."""
        x, *others = (points - self.centre).T
        return np.degrees(np.arctan2(others[0] if others else 0 * x, x))


@dataclass(frozen=True, eq=False)
class PointMembrane(Membrane):
    """The membrane of the half-line, which is its end point."""

    depth: float  # from there to the next node

    @property
    def sizes(self) -> Array:
        return np.ones(1)

    @property
    def spacing(self) -> Array:
        return np.array([self.depth])

    @property
    def neighbours(self) -> Array:
        return self.facets

    @property
    def arclength(self) -> Array:
        return np.zeros(1)

    def corner_weights(self, s: Array) -> Array:
        return np.ones((len(s), 1))

    def at(self, facet: Array, s: Array) -> Array:
        return self.points[facet]

    def nearest(self, points: Array) -> tuple[Array, Array, Array]:
        return np.zeros(len(points), int), np.zeros(len(points)), self.points - points


@dataclass(frozen=True, eq=False)
class CurveMembrane(Membrane):
    """One or more chains of curved edges, with their nodes in order along them.

    An edge is start + s·chord + s(1 − s)·q(s) for s from 0 to 1, where q is a polynomial.
    """

    chords: Array
    bends: Array  # the coefficients of q, by (edge, power, axis)
    pieces: list[slice]  # the edges of each chain

    @cached_property
    def sizes(self) -> Array:
        return np.linalg.norm(self.chords, axis=1)

    @cached_property
    def spacing(self) -> Array:
        spacing = np.zeros(len(self.nodes))
        spacing[self.facets[:, 1]] = spacing[self.facets[:, 0]] = self.sizes
        return spacing

    @cached_property
    def neighbours(self) -> Array:
        own = np.arange(len(self.nodes))
        before, after = own.copy(), own.copy()
        before[self.facets[:, 1]], after[self.facets[:, 0]] = self.facets.T
        pairs = np.column_stack([before[before], after[after]])
        return np.where(pairs == own[:, None], pairs[:, ::-1], pairs)  # an open end has one way

    @cached_property
    def arclength(self) -> Array:
        arc = np.zeros(len(self.nodes))
        arc[self.facets[:, 1]] = np.cumsum(self.sizes)
        arc[self.facets[:, 0]] = np.cumsum(self.sizes) - self.sizes
        return arc

    @cached_property
    def centre(self) -> Array:
        start, end = self.points[self.facets.T] - self.points[0]
        if len(self.facets) < len(self.nodes):  # an open curve encloses nothing
            return self.points[0] + self.sizes @ (start + end) / (2 * self.sizes.sum())
        areas = cross(start, end)
        return self.points[0] + areas @ (start + end) / (3 * areas.sum())

    def corner_weights(self, s: Array) -> Array:
        return np.column_stack([1 - s, s])

    def at(self, facet: Array, s: Array) -> Array:
        return self.points[self.facets[facet, 0]] + self._onwards(facet, s)

    @cached_property
    def _powers(self) -> Array:
        """The coefficients of s in the step from each edge's start, by (power, edge, axis)."""
        bends = self.bends.transpose(1, 0, 2)
        powers = np.zeros((len(bends) + 2, *self.chords.shape))
        powers[1] = self.chords
        powers[1:-1] += bends
        powers[2:] -= bends
        return powers

    def _onwards(self, facet: Array, s: Array, derivative: int = 0) -> Array:
        """The vector from each edge's start to its point at s, or a derivative of that by s."""
        powers = polyder(self._powers, derivative) if derivative else self._powers
        return polyval(s[..., None], powers[:, facet], tensor=False)

    def nearest(self, points: Array) -> tuple[Array, Array, Array]:
        samples = 3
        edge = np.repeat(np.arange(len(self.facets)), samples)
        s = np.tile((np.arange(samples) + 0.5) / samples, len(self.facets))
        tree = KDTree(self.at(edge, s), leafsize=32, compact_nodes=False)
        near = tree.query(points, k=2)[1]
        edge, s = edge[near], s[near]
        for _ in range(3):  # Newton's method on the squared distance
            offset, tangent = self.at(edge, s) - points[:, None], self._onwards(edge, s, 1)
            speed = dot(tangent, tangent)
            convexity = np.maximum(speed + dot(offset, self._onwards(edge, s, 2)), speed / 100)
            s = np.clip(s - dot(offset, tangent) / convexity, 0, 1)
        offset = self.at(edge, s) - points[:, None]
        best = np.arange(len(points)), dot(offset, offset).argmin(axis=1)
        return edge[best], s[best], offset[best]

    def tracks(self, parts: int) -> list[Track]:
        """Samples each unbroken stretch of the membrane, with every edge cut into `parts`."""
        found = []
        for piece in self.pieces:
            along = np.arange(parts * piece.start, parts * piece.stop + 1)
            edge = np.minimum(along // parts, piece.stop - 1)
            s = along / parts - edge
            # Each step stays on one edge, since the points themselves jump at a strip's seam.
            start, end = (self._onwards(edge[:-1], s[:-1] + k / parts) for k in (0, 1))
            steps = np.linalg.norm(end - start, axis=1)
            closed = self.facets[piece.start, 0] == self.facets[piece.stop - 1, 1]
            found.append(Track(edge, s, np.r_[0, np.cumsum(steps)], bool(closed)))
        return found


class PeriodicMembrane(CurveMembrane):
    """The membrane of a strip, which runs up the y axis and joins its own start."""

    @property
    def period(self) -> float:
        return float(self.sizes.sum())

    @property
    def unwrapped(self) -> tuple[Array, Array, Array]:
        each = np.arange(len(self.nodes))
        points = np.vstack([self.points, self.points[0] + [0, self.period]])
        return points, np.column_stack([each, each + 1]), np.r_[each, 0]

    def nearest(self, points: Array) -> tuple[Array, Array, Array]:
        return super().nearest(points % [np.inf, self.period])

    @property
    def centre(self) -> Array:
        return self.points[0] + [0, self.period / 2]

    def angle(self, points: Array) -> Array:
        """The position along the period as an angle in degrees, with a period as a whole turn."""
        return (points[..., 1] / self.period * 360 + 180) % 360 - 180

    def centroid(self, masses: Array) -> Array:
        """The centre of these masses at the nodes. Its y is the circular mean over the period."""
        x, period = super().centroid(masses)[0], self.period
        turns = np.angle(masses @ np.exp(2j * np.pi * self.points[:, 1] / period)) / (2 * np.pi)
        return np.array([x, turns % 1 * period])
