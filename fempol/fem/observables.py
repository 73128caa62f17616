"""The cap and the centroid of a density on the membrane."""

import numpy as np

from ..fields import Array
from .space import Space

WINDOW = 0.1  # a cap is this share of the membrane's length
POLARISED = 0.5  # and the cell is polarised if it holds more than this share of the pool


def centroid(space: Space, mu: Array) -> Array:
    """The centre of mass of μ; that of the membrane itself if it is empty."""
    return space.nodes.membrane.centroid(space.membrane_mass @ mu if mu.any() else space.lengths)


class CapFinder:
    """Measures μ, or without exchange ρ on the membrane."""

    def __init__(self, space: Space) -> None:
        self._space, self._membrane = space, space.membrane
        # μ is taken as linear between `parts` points on each edge.
        self._parts = 1 if space.order == 1 else 4 * space.order
        self._tracks = [
            (track, space.along_membrane(track.facet, track.s))
            for track in self._membrane.tracks(self._parts)
        ]
        self._width = WINDOW * sum(track.arc[-1] for track, _ in self._tracks)

    def may_be_polarised(self, mu: Array) -> bool:
        """A quick bound: False if even the peak's height could not fill the cap."""
        return bool(mu.max() * self._width > 0.8 * POLARISED * (self._space.lengths @ mu))

    def cap(self, mu: Array) -> tuple[float, Array]:
        """The largest share of μ in a tenth of the membrane, and where on the membrane it is.

        An empty membrane, and one that is a single point, count as evenly covered.
        """
        if not self._tracks or not mu.any():
            return WINDOW, self._membrane.points[0]
        total, best = 0.0, (-np.inf, self._membrane.points[0])
        for (facets, _, arc, closed), sample in self._tracks:
            values = sample @ mu
            total += np.trapezoid(values, arc)
            held, centre = _fullest_window(arc, values, min(self._width, arc[-1]), closed)
            if held > best[0]:
                along = np.interp(centre, arc, np.arange(len(arc))) / self._parts
                edge = min(int(along), (len(arc) - 2) // self._parts)
                best = held, self._membrane.at(np.array(facets[0] + edge), np.array(along - edge))
        return float(min(best[0] / total, 1)), best[1]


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
