"""The regions of a frame that are measured: a band along the outline, and what lies inside it."""

import math
from functools import cached_property

import numpy as np
import shapely
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree
from scipy.special import ndtr

from fempol.errors import InputError
from fempol.fields import Array

from .outlines import PixelOutline, middles

SAMPLING = 0.5  # Pixels between the samples that are averaged, so that each pixel counts alike.
SHORTEST = 20  # An outline of fewer pixels was most likely made in other units than pixels.
FEWEST_AROUND = 20  # The background cannot be measured from fewer pixels than this.
# The cytoplasm is measured this many band widths from any membrane. A band that holds the blurred
# membrane is three or four standard deviations wide, so none of a bright cap's light gets this far.
CLEARANCE = 1.5
GROUPS = 8  # The model is sampled at the centres of this many parts of a patch.
# A stretch is crowded if its band holds this much more or less membrane than a straight one would.
# That is about the error that a mask's own uncertainty of a pixel makes.
CROWDED = 0.05


class Band:
    """`count` equal stretches of an outline, each reaching `width`/2 pixels to either side."""

    def __init__(self, outline: PixelOutline, width: float, count: int) -> None:
        self.outline, self._width, self._count = outline, width, count
        if outline.length < SHORTEST or width > outline.length / np.pi:
            raise InputError(
                f"the outline is {outline.length:.3g} pixels long, too short for a band of "
                f"{width:g}. The cell must come from a file in the pixels of the time-lapse, such "
                "as its mask"
            )
        along = min(math.ceil(outline.length / count / SAMPLING), 100)
        self._stations, self._outwards = outline.stations(count * along)
        self.points = outline.at(middles(count))

    def profiles(self, frame: Array, offsets: Array) -> Array:
        """The brightness of each stretch at these distances outwards, or NaN off the frame."""
        x, y = (self._stations[:, None] + offsets[:, None] * self._outwards[:, None]).T
        samples = map_coordinates(frame, [y.T, x.T], order=1, cval=np.nan)
        return samples.reshape(self._count, -1, len(offsets)).mean(axis=1)

    def means(self, frame: Array, inner: float = -0.5, outer: float = 0.5) -> Array:
        """The mean over each stretch, between these numbers of band widths outwards."""
        count = math.ceil((outer - inner) * self._width / SAMPLING)
        offsets = self._width * (inner + (outer - inner) * middles(count))
        return self.profiles(frame, offsets).mean(axis=1)

    @cached_property
    def crowded(self) -> Array:
        """Which stretches lie in a spike or a sharp bend, where the band does not measure μ.

        The light of the whole outline is blurred by a quarter of the band's width, and what falls
        into each stretch is compared with what a straight membrane would send there.
        """
        blur, (centres, outwards) = self._width / 4, self.outline.stations(self._count)
        sources = self.outline.stations(math.ceil(self.outline.length / min(blur, 1)))[0]
        near = KDTree(centres).sparse_distance_matrix(
            KDTree(sources), 7 * blur, output_type="ndarray"
        )
        steps = (sources[near["j"]] - centres[near["i"]]) @ [1, 1j] / blur
        steps /= outwards[near["i"]] @ [1, 1j]  # real across the band, and imaginary along it
        light = (ndtr(2 - steps.real) - ndtr(-2 - steps.real)) * np.exp(-(steps.imag**2) / 2)
        caught = np.bincount(near["i"], light, self._count) * self.outline.length / len(sources)
        straight = (2 * ndtr(2) - 1) * math.sqrt(2 * math.pi) * blur
        return np.abs(caught / straight - 1) > CROWDED

    @cached_property
    def around(self) -> Array:
        """The pixels of a ring outside the band, as rows of a column and a row."""
        polygon = self.outline.polygon
        return _pixels_in(polygon.buffer(2 * self._width + 5) - polygon.buffer(self._width))

    @cached_property
    def whole(self) -> Array:
        """The pixels that receive the cell's light."""
        return _pixels_in(self.outline.polygon.buffer(self._width))

    @cached_property
    def inside(self) -> Array:
        """The pixels of the cytoplasm that receive none of the membrane's light."""
        return _pixels_in(self.outline.cytoplasm.buffer(-CLEARANCE * self._width))

    def background(self, frame: Array) -> float:
        """The mean around the cell, without any bright neighbour's pixels.

        A median would be simpler, but it is biased where the pixels count few photons.
        """
        if on_frame(frame, self.around).sum() < FEWEST_AROUND:
            raise InputError("the frames show nothing around the cell; give background a number")
        values = values_at(frame, self.around)
        if not len(values := values[np.isfinite(values)]):
            return np.nan
        low, middle = np.quantile(values, [0.16, 0.5], method="lower")  # a deviation apart
        spread = max(middle - low, float((values % 1 == 0).all()))  # at least one count
        return float(values[np.abs(values - middle) <= 4 * spread].mean())

    def patches(self, frame: Array, count: int) -> tuple[Array, Array]:
        """The mean brightness in `count` equal patches of the cytoplasm, and where they lie.

        Each patch has GROUPS points, in the cell's coordinates. The mean of a smooth density over
        those points is its mean over the patch, to second order. `count` is a power of two.
        """
        groups, axis = [self.inside], 0
        while len(groups) < count * GROUPS:
            ordered = (each[np.lexsort((each[:, 1 - axis], each[:, axis]))] for each in groups)
            groups, axis = [half for each in ordered for half in np.array_split(each, 2)], 1 - axis
        sizes, pixels = np.array([len(each) for each in groups]), np.concatenate(groups)
        sums = np.add.reduceat(np.c_[values_at(frame, pixels), pixels], sizes.cumsum() - sizes)
        means = (sums / sizes[:, None]).reshape(count, GROUPS, 3)
        return means[..., 0].mean(axis=1), self.outline.from_pixels(means[..., 1:])


def _pixels_in(region: shapely.Geometry) -> Array:
    if region.is_empty:
        return np.empty((0, 2), int)
    left, top, right, bottom = np.round(region.bounds).astype(int)
    x, y = np.meshgrid(np.arange(left, right + 1), np.arange(top, bottom + 1))
    return np.stack([x, y], axis=-1)[shapely.contains_xy(region, x, y)]


def on_frame(frame: Array, pixels: Array) -> Array:
    return np.asarray(((pixels >= 0) & (pixels < frame.shape[::-1])).all(axis=1))


def values_at(frame: Array, pixels: Array) -> Array:
    """The values of these pixels, and NaN for those off the frame."""
    x, y = np.clip(pixels, 0, np.subtract(frame.shape[::-1], 1)).T
    return np.where(on_frame(frame, pixels), frame[y, x], np.nan)
