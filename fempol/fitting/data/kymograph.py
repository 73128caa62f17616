"""Measured brightness along the membrane, through time."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from fempol.errors import InputError, positive, warn
from fempol.fields import Array, as_points
from fempol.plots.fit import kymograph
from fempol.readers.common.source import naming
from fempol.readers.kymographs import Clock, read_brightness, read_frames, read_kymograph_image
from fempol.shapes import Cell, MovingCell
from fempol.shapes.placement import image_size_of

from .outlines import ORIGINS, check_planar, middles, pixel_outlines
from .time_lapse import Interior, measured

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Kymograph:
    """The brightness of a marker, by time and by point on the membrane.

    Attributes:
        t: The time of each frame, rising.
        points: Where it was measured, in the cell's coordinates: on the membrane or near it, in
            any order. The shape is (points, dimension), or (frames, points, 2) on a moving cell.
        values: Of shape (frames, points), in any unit. NaN is missing.

    >>> Kymograph([0, 5], [[3, 0], [0, 2], [-3, 0]], [[10, 11, 9], [25, 12, 4]])
    <Kymograph of 2 frames from t = 0 to 5, at 3 points>
    """

    t: Array
    points: Array
    values: Array

    def __init__(self, t: ArrayLike, points: ArrayLike, values: ArrayLike) -> None:
        t, points, values = _array("t", t), _array("points", points), _array("values", values)
        _check_times(t)
        _check_points(points, len(t))
        _check_values(values, len(t), points.shape[-2])
        vars(self).update(t=t, points=points, values=values)

    @property
    def cytoplasm(self) -> Array | None:
        """The brightness of patches of the cytoplasm, by frame and patch, if a film gave it."""
        return None if (interior := interior_of(self)) is None else interior.cytoplasm.copy()

    @property
    def total(self) -> Array | None:
        """The brightness of the whole cell in each frame, if a film gave it."""
        return None if (interior := interior_of(self)) is None else interior.total.copy()

    @classmethod
    def from_table(
        cls,
        path: str | Path,
        *,
        columns: str | Sequence[str | int] | None = None,
        pixels_of: Cell | MovingCell | None = None,
        interval: float | None = None,
    ) -> Self:
        """Reads a table with a row for each time and place, such as an export's membrane.csv.

        Args:
            path: Delimited text, or an Excel workbook.
            columns: Those of time, x, y, any z, and brightness, by name or number from 1. By
                default the header tells them.
            pixels_of: A scaled or normalised cell, if the places are in its file's coordinates.
            interval: The time between frames, if the table has frame numbers in place of times.
                Frame 1 is at t = 0, unless there is a frame 0. The default is 1.

        >>> _ = Path("band.csv").write_text("frame,x,y,mean\\n1,3,0,20\\n2,3,0,25\\n")
        >>> Kymograph.from_table("band.csv", interval=30).t.tolist()
        [0.0, 30.0]
        """
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"path must name a file, not {path!r:.60}")
        interval = None if interval is None else positive("interval", interval)
        with naming(path):
            t, points, values = read_brightness(Path(path), columns, interval)
            return cls(t, points if pixels_of is None else _from_source(pixels_of, points), values)

    @classmethod
    def from_time_lapse(
        cls,
        source: str | Path | Array,
        cell: Cell | MovingCell,
        *,
        interval: float | None = None,
        t: ArrayLike | None = None,
        band: float = 5,
        background: str | ArrayLike = "outside",
        channel: int | str | None = None,
        axes: str | None = None,
        origin: str = "centre",
    ) -> Self:
        """Measures a film in a band along the cell's outline, in its cytoplasm, and as a whole.

        Where the band is saturated or leaves the image, and in a blank frame, values are missing,
        with a warning. There is a warning too if the cell moves under a still outline.

        Args:
            source: A TIFF file, or an array of frames.
            cell: Read from a file in the same pixels. It may have been scaled or normalised. The
                band follows a moving cell, and the kymograph then has points for each frame.
            interval: The time between frames, from t = 0. The default is a moving cell's times,
                if they fit the frames, and otherwise the file's own.
            t: Or the time of each frame.
            band: Its width in pixels, half of it on either side of the outline.
            background: What to take off. "outside" is each frame's mean around the cell. "sides"
                also takes off the glow of the cytoplasm, as measured just inside the band. A
                number, or one for each frame, is taken as it is.
            channel: The marker's, by name or counted from 0.
            axes: The stack's, such as "TYX" or "TCYX", if the file has them wrong or not at all.
            origin: Where in a pixel the cell's file counts from: "centre" as a mask does, or
                "corner" as ImageJ's and QuPath's outlines do.

        >>> import fempol
        >>> y, x = np.mgrid[:64, :64]
        >>> ring = 10 + 100 * np.exp(-((np.hypot(x - 32, y - 32) - 16) ** 2))
        >>> cell = fempol.Cell(fempol.Circle(16, center=(32, 32))).normalised()
        >>> Kymograph.from_time_lapse([ring, ring], cell, interval=5)
        <Kymograph of 2 frames from t = 0 to 5, at 50 points>
        """
        check_planar(cell, origin)
        width, (stack, name) = positive("band", band), _file_or_array(source, "the time-lapse")
        with naming(name):
            frames, clock = read_frames(stack, axes, channel)
            _check_size(cell, frames)
            times = _times(len(frames), t, interval, clock, cell)
            outlines = pixel_outlines(cell, times, origin)
            points, values, interior = measured(frames, outlines, width, background)
            found = cls(times, points if isinstance(cell, MovingCell) else points[0], values)
        vars(found)["_interior"] = interior
        return found

    @classmethod
    def from_image(
        cls,
        source: str | Path | Array,
        cell: Cell | MovingCell,
        *,
        start: ArrayLike | None = None,
        clockwise: bool | None = None,
        line: ArrayLike | None = None,
        interval: float | None = None,
        t: ArrayLike | None = None,
        channel: int | str | None = None,
        origin: str = "centre",
    ) -> Self:
        """Reads a kymograph that is an image, with time down and distance across.

        Fiji and QuimP save such images. They do not record where the distance starts or which
        way it runs, so give either `start` and `clockwise`, or the `line`.

        Args:
            source: A TIFF or PNG file, or an array with a row for each frame.
            cell: The cell, or the moving cell, along whose outline it was measured.
            start: If the columns go once around the outline: the point at which they start, in
                the pixels of the cell's file. On a moving cell it is that of the first frame.
            clockwise: Whether they go clockwise, as seen in an image with its rows downwards.
            line: Or the corners of the line that was drawn along a still cell, in those pixels.
            interval, t, channel, origin: As for `from_time_lapse`.

        >>> import fempol
        >>> cell = fempol.Cell(fempol.Circle(16, center=(32, 32)))
        >>> image = np.ones((9, 100))
        >>> Kymograph.from_image(image, cell, start=(48, 32), clockwise=True, interval=2)
        <Kymograph of 9 frames from t = 0 to 16, at 100 points>
        """
        check_planar(cell, origin)
        image, name = _file_or_array(source, "the kymograph")
        with naming(name):
            values, clock = read_kymograph_image(image, channel)
            times, places = _times(len(values), t, interval, clock, cell), middles(values.shape[1])
            if line is None:
                return cls(times, _around(cell, times, places, start, clockwise, origin), values)
            if isinstance(cell, MovingCell) or start is not None or clockwise is not None:
                raise InputError("line goes with a still cell, and without start and clockwise")
            return cls(times, _from_source(cell, _along(line, places)), values)

    def plot(self, path: str | Path | None = None) -> Figure:
        """Draws the values by time and point; saves to `path` if given."""
        return kymograph(self.t, self.values, path)

    def __repr__(self) -> str:
        missing = np.isnan(self.values).sum()
        return (
            f"<Kymograph of {len(self.t):,} frames from t = {self.t[0]:g} to {self.t[-1]:g}, at "
            f"{self.values.shape[1]:,} {'moving ' * (self.points.ndim == 3)}points"
            + (f"; {missing:,} values missing>" if missing else ">")
        )


def interior_of(data: Kymograph) -> Interior | None:
    """What was measured besides the band, if the kymograph comes from a film."""
    return vars(data).get("_interior")


def _file_or_array(source: str | Path | Array, name: str) -> tuple[Path | Array, Path | str]:
    """The source, and what messages call it."""
    if isinstance(source, str | os.PathLike):
        return Path(source), Path(source)
    return np.asarray(source), name


def _check_size(cell: Cell | MovingCell, frames: Array) -> None:
    size = image_size_of((cell if isinstance(cell, Cell) else cell.cells[0]).membrane)
    if size is not None and tuple(size) != frames.shape[1:]:
        warn(
            f"the cell's mask has {size[1]} × {size[0]} pixels, but the frames have "
            f"{frames.shape[2]} × {frames.shape[1]}. The band is in the wrong place unless both "
            "have the same pixels and the same top left corner; resize the mask to the frames"
        )


def _from_source(cell: Cell | MovingCell, points: Array) -> Array:
    """The inverse of `to_source`, which scales and shifts each axis."""
    if not isinstance(cell, Cell | MovingCell):
        raise InputError(f"places in pixels need the Cell that has them, not {cell!r:.60}")
    zero, one = cell.to_source(np.outer([0, 1], np.ones(points.shape[-1])))
    return (points - zero) / (one - zero)


def _around(
    cell: Cell | MovingCell,
    t: Array,
    places: Array,
    start: ArrayLike | None,
    clockwise: bool | None,
    origin: str,
) -> Array:
    """The points at these shares of the way around the outline."""
    if start is None or not isinstance(clockwise, bool | np.bool_):
        raise InputError(
            "an image does not say at which points it was measured. Give start=(x, y) and "
            "clockwise=True or False if it goes around the outline, or the line= that was drawn"
        )
    if (pixel := _array("start", start)).shape != (2,) or not np.isfinite(pixel).all():
        raise InputError(f"start must be one point (x, y), not {start!r:.60}")
    outlines = pixel_outlines(cell, t, origin)
    # An outline turns from x towards y, which is clockwise when y points down.
    places = outlines[0].place_nearest(pixel - ORIGINS[origin]) + places * (2 * clockwise - 1)
    points = np.array([outline.at(places) for outline in outlines])
    return points if isinstance(cell, MovingCell) else points[0]


def _along(line: ArrayLike, places: Array) -> Array:
    """The points at these shares of the length of a line with straight pieces."""
    corners = as_points("line", line, 2)
    if corners.ndim != 2 or not np.ptp(corners, axis=0).any():
        raise InputError("line must have two or more different points (x, y)")
    arc = np.r_[0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()]
    return np.column_stack([np.interp(places * arc[-1], arc, axis) for axis in corners.T])


def _times(
    count: int, t: ArrayLike | None, interval: float | None, clock: Clock, cell: Cell | MovingCell
) -> Array:
    """The time of each frame: the user's, or else the moving cell's, or else the file's."""
    if t is not None and interval is not None:
        raise InputError("give either interval or t, and not both")
    outlined = _frame_times(cell, count)
    if t is not None:
        if (times := _array("t", t)).size != count:
            raise InputError(f"it has {count} frames, but t has {times.size} times")
    elif interval is not None:
        times = positive("interval", interval) * np.arange(count)
    elif outlined is not None:
        times = outlined
    elif (own := clock.times_of(count)) is not None:
        times = own
    else:
        raise InputError("it does not say when its frames were taken; give interval= or t=")
    _check_times(times)
    one_each = isinstance(cell, MovingCell) and len(cell.t) == count
    if one_each and outlined is not None and not np.allclose(times, outlined, rtol=1e-3):
        k = np.abs(times - outlined).argmax()
        raise InputError(
            f"the moving cell has an outline for each frame, but that of frame {k} is at t = "
            f"{outlined[k]:g} and the frame at t = {times[k]:g}; read both with the same interval"
        )
    return times


def _frame_times(cell: Cell | MovingCell, count: int) -> Array | None:
    """The times of so many frames, if a moving cell has their outlines, or all but some lost."""
    if not isinstance(cell, MovingCell) or len(cell.t) > count or len(cell.t) < 2:
        return None
    if len(cell.t) == count:
        return cell.t
    even = np.linspace(0, cell.t[-1], count)
    return even if np.isclose(even[1], np.diff(cell.t).min(), rtol=1e-3) else None


def _array(name: str, given: ArrayLike) -> Array:
    """A copy in floats that cannot change. What a masked array hides is missing."""
    try:
        if (kind := np.asarray(given).dtype).kind not in "iufO":
            raise TypeError(f"it holds {kind.name}")
        array: Array = np.array(np.ma.filled(np.ma.asarray(given, dtype=float), np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from error
    array.flags.writeable = False
    return array


def _check_times(t: Array) -> None:
    if t.ndim != 1 or not len(t) or not np.isfinite(t).all():
        raise InputError("t must be a list of finite times, one for each frame")
    if len(late := np.flatnonzero(np.diff(t) <= 0)):
        raise InputError(
            f"the times are out of order: t = {t[late[0] + 1]:g} comes after t = {t[late[0]]:g}, "
            "but they must be increasing"
        )


def _check_points(points: Array, frames: int) -> None:
    if points.ndim not in (2, 3) or not points.size or points.shape[-1] not in (2, 3):
        raise InputError(
            f"points must have a row of coordinates for each point, not shape {points.shape}"
        )
    if points.ndim == 3 and len(points) != frames:
        raise InputError(f"points has {len(points)} frames, but t has {frames} times")
    if not np.isfinite(points).all():
        raise InputError("points must be finite; mark what is missing with NaN in values")


def _check_values(values: Array, frames: int, points: int) -> None:
    if values.ndim != 2:
        raise InputError(
            f"values must have a row for each frame and a column for each point, not shape "
            f"{values.shape}"
        )
    hint = "; transpose it" if values.shape == (points, frames) else ""
    if len(values) != frames:
        raise InputError(f"values has {len(values)} frames, but t has {frames} times{hint}")
    if values.shape[1] != points:
        raise InputError(f"values has {values.shape[1]} columns, but there are {points} points")
    if np.isinf(values).any():
        raise InputError("values must not be infinite; mark what is missing with NaN")
    if np.isnan(values).all():
        raise InputError("every one of the values is missing")
