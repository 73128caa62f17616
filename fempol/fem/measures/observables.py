"""The cap and the centroid of a density on the membrane."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fempol.fem.elements.space import Space
from fempol.fields import Array
from fempol.mesh.grids.membrane import CurveMembrane, Track

from .patch_finder import PatchFinder

WINDOW = 0.1  # a cap is this share of the membrane's length
POLARISED = 0.5  # and the cell is polarised if it holds more than this share of the pool


def centroid(space: Space, mu: Array) -> Array:
    """The centre of mass of μ; that of the membrane itself if it is empty."""
    return space.nodes.membrane.centroid(space.membrane_mass @ mu if mu.any() else space.lengths)


class CapFinder:
    """Finds the cap of μ, or without exchange of ρ on the membrane."""

    def __init__(self, space: Space) -> None:
        self.space, self._tenth = space, WINDOW * space.lengths.sum()

    def may_be_polarised(self, mu: Array) -> bool:
        """False if a tenth of the membrane at the peak's height would hold too little.

        The margin allows for curved elements, whose peak may lie between their nodes.
        """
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
    """Finds the stretch of a curve, of a given share of its length, that holds the most μ."""

    def __init__(self, space: Space, window: float) -> None:
        membrane = self._membrane = space.membrane
        assert isinstance(membrane, CurveMembrane)
        # μ is taken as linear between `parts` points on each edge.
        self._parts = 1 if space.order == 1 else 4 * space.order**2
        tracks = membrane.tracks(self._parts)
        width = window * sum(track.arc[-1] for track in tracks)
        self._stretches = [
            (track.facet[0], _sampler(space, track), _Window(track.arc, width, track.closed))
            for track in tracks
        ]

    def fullest(self, mu: Array) -> tuple[float, Array]:
        """The share of μ in that stretch, and the membrane's point at its centre of mass."""
        total, best = 0.0, (-np.inf, 0, 0.0)
        for first_edge, sample, window in self._stretches:
            values = sample(mu)
            total += window.integral(values)
            held, along = window.fullest(values)
            if held > best[0]:
                edge = min(int(along), len(values) - 2) // self._parts
                best = held, first_edge + edge, along / self._parts - edge
        return best[0] / total, self._membrane.at(np.array(best[1]), np.array(best[2]))


def _sampler(space: Space, track: Track) -> Callable[[Array], Array]:
    """The function from μ at the membrane's nodes to its values at the track's points."""
    if space.order > 1:
        return space.along_membrane(track.facet, track.s).dot
    nodes = space.membrane.facets[track.facet, np.rint(track.s).astype(int)]
    return lambda mu: mu.take(nodes)


class _Window:
    """A window of fixed width that slides over a piecewise linear function of arclength."""

    def __init__(self, arc: Array, width: float, closed: bool) -> None:
        self._length, self._steps = float(arc[-1]), np.diff(arc)
        self._width, self._closed = min(width, self._length), closed
        # A closed curve is run through twice, so that a window may lie across its start.
        self._arc = np.concatenate([arc, arc[1:] + self._length]) if closed else arc
        # At these starts, one end of the window passes a point.
        last = self._length if closed else self._length - self._width
        starts = np.sort(np.concatenate([self._arc, self._arc - self._width]))
        self._starts = np.concatenate([[0], starts[(starts > 0) & (starts < last)], [last]])
        self._gaps = np.diff(self._starts)

    def integral(self, values: Array) -> float:
        """That of the function with these values at the points, over the whole curve."""
        return float(self._steps @ (values[:-1] + values[1:])) / 2

    def fullest(self, values: Array) -> tuple[float, float]:
        """The largest integral over the window, and its centre of mass as a fractional index."""
        arc, starts, width, count = self._arc, self._starts, self._width, len(values)
        if self._closed:
            values = np.concatenate([values, values[1:]])
        # Between those starts the integral's slope is linear, so its maxima are found exactly.
        slope = np.interp(starts + width, arc, values) - np.interp(starts, arc, values)
        gained = np.concatenate([[0], np.cumsum(self._gaps * (slope[:-1] + slope[1:]) / 2)])
        tops = np.flatnonzero((slope[:-1] > 0) & (slope[1:] < 0))
        reach = self._gaps[tops] * slope[tops] / (slope[tops] - slope[tops + 1])
        gains = np.concatenate([gained, gained[tops] + reach * slope[tops] / 2])
        start = np.concatenate([starts, starts[tops] + reach])[gains.argmax()]

        x = np.concatenate([[start], arc[(arc > start) & (arc < start + width)], [start + width]])
        inside, halves = np.interp(x, arc, values), (x[1:] - x[:-1]) / 2
        held, moments = float(halves @ (inside[:-1] + inside[1:])), inside * x
        centre = halves @ (moments[:-1] + moments[1:]) / held if held > 0 else start
        centre = centre % self._length if self._closed else centre
        return held, float(np.interp(centre, arc[:count], np.arange(count)))
