"""The cap and the centroid of a density on the membrane."""

from functools import cached_property

import numpy as np

from fempol.fem.elements.space import Space
from fempol.fields import Array
from fempol.mesh.grids.membrane import CurveMembrane

from .patch_finder import PatchFinder

WINDOW = 0.1  # a cap is this share of the membrane's length
POLARISED = 0.5  # and the cell is polarised if it holds more than this share of the pool


def centroid(space: Space, mu: Array) -> Array:
    """The centre of mass of μ; that of the membrane itself if it is empty."""
    return space.nodes.membrane.centroid(space.membrane_mass @ mu if mu.any() else space.lengths)


class CapFinder:
    """Measures μ, or without exchange ρ on the membrane."""

    def __init__(self, space: Space) -> None:
        self.space, self._tenth = space, WINDOW * space.lengths.sum()

    def may_be_polarised(self, mu: Array) -> bool:
        """A quick bound: False if even the peak's height could not fill the cap."""
        return bool(mu.max() * self._tenth > 0.8 * POLARISED * (self.space.lengths @ mu))

    def cap(self, mu: Array) -> tuple[float, Array]:
        """The largest share of μ in a tenth of the membrane, and where on the membrane it is.

        An empty membrane, and one that is a single point, count as evenly covered.
        """
        membrane = self.space.membrane
        if not membrane.has_extent or not mu.any():
            return WINDOW, membrane.points[0]
        share, position = self._finder.fullest(mu)
        return min(share, 1.0), position

    @cached_property
    def _finder(self) -> "WindowFinder | PatchFinder":
        kind = WindowFinder if isinstance(self.space.membrane, CurveMembrane) else PatchFinder
        return kind(self.space, WINDOW)


class WindowFinder:
    """The fullest stretch of a curve."""

    def __init__(self, space: Space, window: float) -> None:
        assert isinstance(space.membrane, CurveMembrane)
        self._membrane = space.membrane
        # μ is taken as linear between `parts` points on each edge.
        self._parts = 1 if space.order == 1 else 4 * space.order**2
        self._tracks = [
            (track, space.along_membrane(track.facet, track.s))
            for track in self._membrane.tracks(self._parts)
        ]
        self._width = window * sum(track.arc[-1] for track, _ in self._tracks)

    def fullest(self, mu: Array) -> tuple[float, Array]:
        """The share of μ in it, and the membrane's point at its centre of mass."""
        total, best = 0.0, (-np.inf, self._membrane.points[0])
        for (facets, _, arc, closed), sample in self._tracks:
            values = sample @ mu
            total += np.trapezoid(values, arc)
            held, centre = _fullest_window(arc, values, min(self._width, arc[-1]), closed)
            if held > best[0]:
                along = np.interp(centre, arc, np.arange(len(arc))) / self._parts
                edge = min(int(along), (len(arc) - 2) // self._parts)
                best = held, self._membrane.at(np.array(facets[0] + edge), np.array(along - edge))
        return float(best[0] / total), best[1]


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
