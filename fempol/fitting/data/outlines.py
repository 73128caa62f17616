"""A cell's outline in the pixels of its film, frame by frame."""

from collections.abc import Callable

import numpy as np
import shapely

from fempol.errors import InputError
from fempol.fields import Array
from fempol.shapes import Cell, MovingCell
from fempol.shapes.cell import is_solid
from fempol.shapes.curves import loop_of

ORIGINS = {"centre": 0.0, "center": 0.0, "corner": 0.5}  # where the first pixel's centre lies
ALIGNED_POINTS = 256  # Frames are aligned to within a fraction of the spacing of so many points.


class PixelOutline:
    """One outline. A place on it is a share of its length, counted from its `seam`.

    Pixel coordinates are the column and the row, counted from the centre of the first pixel.

    Attributes:
        polygon: What the membrane encloses, in pixels.
        cytoplasm: The same without the nucleus.
        pixel: The size of a pixel, in the cell's units.
        seam: The share of the length from the curve's own first point to place 0.
    """

    def __init__(self, cell: Cell, to_source: Callable[[Array], Array], origin: float) -> None:
        self._loop = loop_of(cell.membrane)
        self._zero, one = to_source(np.array([[0.0, 0], [1, 1]])) - origin
        self.pixel = float(1 / (one - self._zero)[0])
        self.polygon = self.cytoplasm = shapely.Polygon(self.to_pixels(self._loop.polygon))
        if cell.nucleus is not None:
            self.cytoplasm -= shapely.Polygon(self.to_pixels(loop_of(cell.nucleus).polygon))
        # A curve's parameter need not be its length, so places are spaced by the polygon's.
        steps = np.linalg.norm(np.diff(self.polygon.exterior.coords, axis=0), axis=1)
        self._shares = np.r_[0, steps.cumsum()] / steps.sum()
        self.length, self.seam = float(steps.sum()), 0.0

    def to_pixels(self, points: Array) -> Array:
        return points / self.pixel + self._zero

    def from_pixels(self, pixels: Array) -> Array:
        return (pixels - self._zero) * self.pixel

    def at(self, places: Array) -> Array:
        """The points at these places, in the cell's coordinates."""
        knots = np.r_[self._loop.knots, 1]
        return self._loop.at(np.interp((places + self.seam) % 1, self._shares, knots))

    def stations(self, count: int) -> tuple[Array, Array]:
        """The middles of `count` equal stretches, in pixels, and the outward normal at each."""
        places, step = middles(count), 1 / self.length
        behind, here, ahead = (self.at(places + k * step) for k in (-1, 0, 1))
        outwards = (ahead - behind)[:, ::-1] * [1, -1]
        return self.to_pixels(here), outwards / np.linalg.norm(outwards, axis=1, keepdims=True)

    def place_nearest(self, pixel: Array) -> float:
        along = self.polygon.exterior.project(shapely.Point(pixel), normalized=True)
        return float(along - self.seam)

    def align_with(self, other: "PixelOutline") -> None:
        """Moves the seam so that each place lies as near as it can to the same place on `other`."""
        own, theirs = (each.at(middles(ALIGNED_POINTS)) @ [1, 1j] for each in (self, other))
        spectra = np.fft.fft(own - own.mean()) * np.fft.fft(theirs - theirs.mean()).conj()
        match = np.fft.ifft(spectra).real
        before, best, after = match.take(match.argmax() + np.arange(-1, 2), mode="wrap")
        between = (before - after) / (2 * (before - 2 * best + after))  # the parabola's summit
        self.seam += (match.argmax() + between) / ALIGNED_POINTS


def middles(count: int) -> Array:
    """The middles of `count` equal parts of the interval from 0 to 1."""
    return (np.arange(count) + 0.5) / count


def check_planar(cell: object, origin: object) -> None:
    if not isinstance(cell, Cell | MovingCell) or (isinstance(cell, Cell) and is_solid(cell)):
        raise InputError(
            "a kymograph is measured along the outline of a 2D Cell or a MovingCell, such as "
            "read_cell and read_film give, not along a "
            + ("surface" if isinstance(cell, Cell) else type(cell).__name__)
        )
    if not isinstance(origin, str) or origin not in ORIGINS:
        raise InputError(f"origin must be 'centre' or 'corner', not {origin!r:.60}")


def check_span(cell: MovingCell, t: Array) -> None:
    """Refuses times at which a moving cell has no outline."""
    if t[0] < 0 or t[-1] > cell.t[-1] * (1 + 1e-9):
        raise InputError(
            f"the frames go from t = {t[0]:g} to {t[-1]:g}, but the moving cell's outlines go from "
            f"t = 0 to {cell.t[-1]:g}; read both with the same interval, and give only the "
            "frames from the first to the last that show the cell"
        )


def pixel_outlines(cell: Cell | MovingCell, t: Array, origin: str) -> list[PixelOutline]:
    """The outline at each of the times, or the one outline of a still cell."""
    if isinstance(cell, Cell):
        return [PixelOutline(cell, cell.to_source, ORIGINS[origin])]
    check_span(cell, t)
    outlines: list[PixelOutline] = []
    for time in np.minimum(t, cell.t[-1]):
        outlines.append(PixelOutline(cell.at(time), cell.to_source, ORIGINS[origin]))
        if len(outlines) > 1:
            outlines[-1].align_with(outlines[-2])
    return outlines
