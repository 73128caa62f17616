"""The brightness of a time-lapse in a band along a cell's outline."""

import math

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from fempol.errors import InputError, finite, suggestion, warn
from fempol.fields import Array
from fempol.shapes import Cell
from fempol.shapes.cell import is_solid
from fempol.shapes.curves import loop_of

BACKGROUNDS = ("outside", "sides")
ORIGINS = {"centre": 0.0, "center": 0.0, "corner": 0.5}  # where the first pixel's centre lies
SPACING, MOST_POINTS = 2, 200  # pixels between the points, unless that would make more
SAMPLING = 0.5  # pixels between the samples that are averaged
SMALLEST = 20  # pixels around an outline
CEILINGS = [2**bits - 1 for bits in (8, 10, 12, 14, 16)]  # at which cameras saturate


class Band:
    """Equal stretches of the outline, each reaching `width`/2 pixels to either side.

    Attributes:
        points: The middle of each stretch, in the cell's coordinates.
    """

    def __init__(self, cell: Cell, width: float, origin: str) -> None:
        if not isinstance(cell, Cell) or is_solid(cell):
            raise InputError(
                "a band is measured along the outline of a flat Cell, such as read_cell gives, "
                f"not along a {'surface' if isinstance(cell, Cell) else type(cell).__name__}"
            )
        if not isinstance(origin, str) or origin not in ORIGINS:
            raise InputError(f"origin must be 'centre' or 'corner', not {origin!r:.60}")
        loop, self._width = loop_of(cell.membrane), width
        self._outline = shapely.Polygon(cell.to_source(loop.polygon) - ORIGINS[origin])
        length = self._outline.length
        if length < SMALLEST or width > length / np.pi:
            raise InputError(
                f"the outline is {length:.3g} pixels long, too short for a band of {width:g}. The "
                "cell must come from a file in the pixels of the time-lapse, such as its mask"
            )
        count = min(round(length / SPACING), MOST_POINTS)
        along = min(math.ceil(length / count / SAMPLING), 100)

        # A loop's parameter need not be its length, so the stations are spaced by the polygon's.
        closed = np.array(self._outline.exterior.coords)
        arc = np.r_[0, np.linalg.norm(np.diff(closed, axis=0), axis=1).cumsum()]

        def at(distance: Array) -> Array:
            return loop.at(np.interp(distance % length, arc, np.r_[loop.knots, 1]))

        self.points = at(length * (np.arange(count) + 0.5) / count)
        stations = length * (np.arange(count * along) + 0.5) / (count * along)
        behind, here, ahead = (cell.to_source(at(stations + step)) for step in (-1, 0, 1))
        outwards = (ahead - behind)[:, ::-1] * [1, -1]
        self._outwards = outwards / np.linalg.norm(outwards, axis=1, keepdims=True)
        self._stations = here - ORIGINS[origin]

    def measured(self, frames: Array, background: str | ArrayLike) -> Array:
        """The mean in each stretch, by frame, less the background. NaN where there is none."""
        half, (height, breadth) = self._width / 2, frames.shape[1:]
        seen = np.isfinite(self._means(np.zeros((1, height, breadth)), -half, half)[0])
        if seen.mean() < 0.5:
            left, top, right, bottom = self._outline.bounds
            raise InputError(
                f"most of the outline, which spans x = {left:.0f} to {right:.0f} and y = {top:.0f} "
                f"to {bottom:.0f}, lies off the frames of {breadth} × {height} pixels"
            )
        values = self._means(frames, -half, half) - self._background(frames, background)
        if lost := np.isnan(values).sum():
            warn(
                f"{lost:,} of the {values.size:,} values are left out, since the band there is "
                + ("off the image, " * (not seen.all()) + "saturated or NaN")
            )
        return values

    def _means(self, frames: Array, inner: float, outer: float) -> Array:
        """Over each stretch, between these distances outwards from the outline."""
        count = math.ceil((outer - inner) / SAMPLING)
        offsets = inner + (outer - inner) * (np.arange(count) + 0.5) / count
        x, y = (self._stations[:, None] + offsets[:, None] * self._outwards[:, None]).T
        ceiling = top if frames.dtype.kind != "f" and (top := frames.max()) in CEILINGS else np.inf
        means = []
        for frame in frames:
            pixels = np.where(frame < ceiling, frame.astype(float), np.nan)
            samples = map_coordinates(pixels, [y.T, x.T], order=1, cval=np.nan)
            means.append(samples.reshape(len(self.points), -1).mean(axis=1))
        return np.array(means)

    def _background(self, frames: Array, background: str | ArrayLike) -> Array:
        if not isinstance(background, str):
            return _given(background, len(frames))
        if background not in BACKGROUNDS:
            raise InputError(
                f"background cannot be {background!r:.60}, unless as a number; "
                + suggestion(background, BACKGROUNDS)
            )
        outside = self._outside(frames)
        if background == "outside":
            return outside
        # Half of the band lies over the cytoplasm.
        return (outside + self._means(frames, -self._width, -self._width / 2)) / 2

    def _outside(self, frames: Array) -> Array:
        """Each frame's level in a ring around the band."""
        ring = self._outline.buffer(2 * self._width + 5) - self._outline.buffer(self._width)
        y, x = np.ogrid[: frames.shape[1], : frames.shape[2]]
        if (around := shapely.contains_xy(ring, x, y)).sum() < 20:
            raise InputError("the frames show nothing around the cell; give background a number")
        return np.array([[_level(frame[around].astype(float))] for frame in frames])


def _level(pixels: Array) -> float:
    """The mean, without a bright neighbour's pixels. A median would be biased, for few photons."""
    if not len(pixels := pixels[np.isfinite(pixels)]):
        return np.nan
    low, middle = np.quantile(pixels, [0.16, 0.5], method="lower")  # a deviation apart
    spread = max(middle - low, float((pixels % 1 == 0).all()))  # at least one count
    return float(pixels[np.abs(pixels - middle) <= 4 * spread].mean())


def _given(background: ArrayLike, frames: int) -> Array:
    levels = np.array(background, dtype=object, ndmin=1)
    if levels.shape not in ((1,), (frames,)):
        raise InputError(f"background has {levels.size} values, but there are {frames} frames")
    return np.array([[finite("background", level)] for level in levels])
