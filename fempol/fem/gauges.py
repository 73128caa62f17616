"""What is read off a state: the cap, and whether the mesh resolves it."""

import math
from functools import cached_property

import numpy as np

from ..fields import Array
from .algebra import Matrix
from .equations import Equations

WINDOW = 0.1  # a cap is this share of the membrane's length
POLARISED = 0.5  # and the cell is polarised if it holds more than this share of the pool

# Limits of a resolved peak. Against finer meshes, each is where the peak is some 5% off.
PEAK_DROP = 0.4  # how far it falls over two nodes
LAYER_ERROR = 0.05  # how much of the layer of ρ under it the mesh misplaces
POOL_ERROR = 0.15  # the same with exchange, as a share of that layer and μ together


class Gauges:
    """Measurements of μ, or without exchange of ρ on the membrane."""

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._space = space = equations.space
        self._membrane = membrane = space.mesh._membrane
        # μ is taken as linear between `parts` points on each edge.
        self._parts = parts = 1 if space.order == 1 else 8
        self._pieces: list[tuple[int, bool, Array, Matrix]] = []
        for piece in membrane.pieces:
            along = np.arange(parts * piece.start, parts * piece.stop + 1)
            edge = np.minimum(along // parts, piece.stop - 1)
            s = along / parts - edge
            if parts == 1 or membrane.period:
                arc = np.r_[0, np.cumsum(np.repeat(membrane.lengths[piece], parts)) / parts]
            else:
                steps = np.diff(membrane.at(edge, s), axis=0)
                arc = np.r_[0, np.cumsum(np.linalg.norm(steps, axis=1))]
            closed = membrane.edges[piece.start, 0] == membrane.edges[piece.stop - 1, 1]
            self._pieces.append((piece.start, closed, arc, space.along_membrane(edge, s)))
        self._width = WINDOW * sum(arc[-1] for _, _, arc, _ in self._pieces)

    def centroid(self, mu: Array) -> Array:
        """The centre of mass of μ. Across a strip's period it is the circular mean."""
        masses = self._space.membrane_mass @ mu if mu.any() else self._space.lengths
        points, period = self._space.nodes.membrane_points, self._membrane.period
        centre = masses @ points / masses.sum()
        if period:
            turns = np.angle(masses @ np.exp(2j * np.pi * points[:, 1] / period)) / (2 * np.pi)
            centre[1] = turns % 1 * period
        return centre

    def may_be_polarised(self, mu: Array) -> bool:
        """A quick bound: False if even the peak's height could not fill the cap."""
        return bool(mu.max() * self._width > 0.8 * POLARISED * (self._space.lengths @ mu))

    def cap(self, mu: Array) -> tuple[float, Array]:
        """The largest share of μ in a tenth of the membrane, and where on the membrane it is.

        An empty membrane, and one that is a single point, count as evenly covered.
        """
        if not self._pieces or not mu.any():
            return WINDOW, self._membrane.points[0]
        total, best = 0.0, (-np.inf, self._membrane.points[0])
        for first, closed, arc, sample in self._pieces:
            values = sample @ mu
            total += np.trapezoid(values, arc)
            held, centre = _fullest_window(arc, values, min(self._width, arc[-1]), closed)
            if held > best[0]:
                along = np.interp(centre, arc, np.arange(len(arc))) / self._parts
                edge = min(int(along), (len(arc) - 2) // self._parts)
                best = held, self._membrane.at(np.array(first + edge), np.array(along - edge))
        return float(min(best[0] / total, 1)), best[1]

    def coarseness(self, y: Array) -> float:
        """How coarse the mesh is for this state. Above 1, the peak of μ depends on the mesh.

        Either the peak is only a few nodes wide, or the layer in which ρ piles up against the
        membrane is thinner than a triangle, and holds a part of the markers that matters.
        """
        equations = self._equations
        mu = equations.mu(y)
        node = mu.argmax()
        peak, depth = mu.item(node), self._depths.item(node)
        if not peak > 0:
            return 0.0
        drop = 1 - max(mu[self._neighbours[node]].tolist()) / peak

        half_peclet = max(equations.gain.item(node) * peak * depth / 2, 1e-8)
        misplaced, allowed = half_peclet / math.tanh(half_peclet) - 1, LAYER_ERROR
        if equations.model.exchange:
            layer = abs(y.item(self._space.membrane_nodes[node])) * depth / (2 * half_peclet)
            misplaced, allowed = misplaced * layer / (layer + peak), POOL_ERROR
        return max(drop / PEAK_DROP, misplaced / allowed)

    @cached_property
    def _neighbours(self) -> Array:
        """The nodes two steps either way along the membrane. An open end has only one way."""
        membrane = self._space.nodes._membrane
        own = np.arange(len(membrane.nodes))
        before, after = own.copy(), own.copy()
        before[membrane.edges[:, 1]], after[membrane.edges[:, 0]] = membrane.edges.T
        pairs = np.column_stack([before[before], after[after]])
        return np.where(pairs == own[:, None], pairs[:, ::-1], pairs)

    @cached_property
    def _depths(self) -> Array:
        """The spacing of the nodes inwards from each of the membrane's."""
        nodes = self._space.nodes
        if nodes._dimension == 1:
            return np.array([np.abs(nodes._vectors(nodes._cells[:1])).sum()])
        membrane = nodes._membrane
        spacing = np.zeros(len(membrane.nodes))
        spacing[membrane.edges[:, 1]] = spacing[membrane.edges[:, 0]] = membrane.lengths
        return spacing


def _fullest_window(arc: Array, values: Array, width: float, closed: bool) -> tuple[float, float]:
    """The largest integral of a piecewise linear function over `width`, and its centre of mass."""
    length = arc[-1]
    if closed:
        arc, values = np.r_[arc, arc[1:] + length], np.r_[values, values[1:]]
    starts = np.clip(np.sort(np.r_[arc, arc - width]), 0, length if closed else length - width)
    # Between those starts the integral's slope is linear, so its maxima are found exactly.
    slope = np.interp(starts + width, arc, values) - np.interp(starts, arc, values)
    gaps = np.diff(starts)
    gained = np.r_[0, np.cumsum(gaps * (slope[:-1] + slope[1:]) / 2)]
    tops = np.flatnonzero((slope[:-1] > 0) & (slope[1:] < 0))
    reach = gaps[tops] * slope[tops] / (slope[tops] - slope[tops + 1])
    candidates = np.r_[starts, starts[tops] + reach]
    start = candidates[np.r_[gained, gained[tops] + reach * slope[tops] / 2].argmax()]

    x = np.r_[start, arc[(arc > start) & (arc < start + width)], start + width]
    inside = np.interp(x, arc, values)
    held = np.trapezoid(inside, x)
    centre = np.trapezoid(inside * x, x) / held if held > 0 else start
    return float(held), float(centre % length if closed else centre)
