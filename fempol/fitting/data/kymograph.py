"""Measured brightness along the membrane, through time."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from fempol.errors import InputError, positive
from fempol.fields import Array
from fempol.plots.fit import kymograph
from fempol.readers.common.source import naming
from fempol.readers.kymographs import read_brightness, read_frames
from fempol.shapes import Cell

from .band import Band

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Kymograph:
    """The brightness of a marker, by time and by point on the membrane.

    Attributes:
        t: The time of each frame, rising.
        points: Where it was measured, of shape (points, dimension), in the cell's coordinates.
            They lie on the membrane or near it, in any order.
        values: Of shape (frames, points), in any unit, with the background taken off. NaN is
            missing.
    """

    t: Array
    points: Array
    values: Array

    def __init__(self, t: ArrayLike, points: ArrayLike, values: ArrayLike) -> None:
        t, points, values = _array("t", t), _array("points", points), _array("values", values)
        _check_times(t)
        if points.ndim != 2 or not len(points) or points.shape[1] not in (2, 3):
            raise InputError(
                f"points must have a row of coordinates for each point, not shape {points.shape}"
            )
        if not np.isfinite(points).all():
            raise InputError("points must be finite; mark what is missing with NaN in values")
        _check_values(values, len(t), len(points))
        vars(self).update(t=t, points=points, values=values)

    @classmethod
    def from_table(
        cls,
        path: str | Path,
        *,
        columns: str | Sequence[str | int] | None = None,
        pixels_of: Cell | None = None,
    ) -> Self:
        """From a table with a row for each time and place, such as the export's membrane.csv.

        Args:
            path: Delimited text, or an Excel workbook.
            columns: Those of time, x, y, any z, and brightness, by name or number from 1. By
                default the header tells them.
            pixels_of: A scaled or normalised cell, if the places are in its file's coordinates.
        """
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"path must name a file, not {path!r:.60}")
        with naming(path):
            t, points, values = read_brightness(Path(path), columns)
            return cls(t, points if pixels_of is None else _from_source(pixels_of, points), values)

    @classmethod
    def from_time_lapse(
        cls,
        source: str | Path | Array,
        cell: Cell,
        *,
        interval: float | None = None,
        t: ArrayLike | None = None,
        band: float = 5,
        background: str | ArrayLike = "outside",
        channel: int | str | None = None,
        axes: str | None = None,
        origin: str = "centre",
    ) -> Self:
        """Measures the mean brightness in a band along a cell's outline, in every frame.

        Where the band is saturated or leaves the image, the value is missing, with a warning.

        Args:
            source: A TIFF file, or an array of frames.
            cell: Read from a file in the same pixels. It may have been scaled or normalised.
            interval: The time between frames, from t = 0. The default is the file's own.
            t: Or the time of each frame.
            band: Its width in pixels, half of it on either side of the outline.
            background: What to take off. "outside" is each frame's level around the cell. "sides"
                also takes off the glow of the cytoplasm, as measured just inside the band. A
                number, or one for each frame, is taken as it is.
            channel: The marker's, by name or counted from 0.
            axes: The stack's, such as "TYX" or "TCYX", if the file has them wrong or not at all.
            origin: Where in a pixel the cell's file counts from: "centre" as a mask does, or
                "corner" as ImageJ's and QuPath's outlines do.
        """
        along = Band(cell, positive("band", band), origin)
        stack = Path(source) if isinstance(source, str | os.PathLike) else np.asarray(source)
        with naming(stack if isinstance(stack, Path) else "the time-lapse"):
            frames, own = read_frames(stack, axes, channel)
            times = _times(len(frames), t, interval, own)
            return cls(times, along.points, along.measured(frames, background))

    def plot(self, path: str | Path | None = None) -> Figure:
        """Draws the values by time and point; saves to `path` if given."""
        return kymograph(self.t, self.values, path)

    def __repr__(self) -> str:
        missing = np.isnan(self.values).sum()
        return (
            f"<Kymograph of {len(self.t):,} frames from t = {self.t[0]:g} to {self.t[-1]:g}, at "
            f"{len(self.points):,} points" + (f"; {missing:,} values missing>" if missing else ">")
        )


def _from_source(cell: Cell, points: Array) -> Array:
    """The inverse of `to_source`, which scales and shifts each axis."""
    if not isinstance(cell, Cell):
        raise InputError(f"places in pixels need the Cell that has them, not {cell!r:.60}")
    zero, one = cell.to_source(np.outer([0, 1], np.ones(points.shape[1])))
    return (points - zero) / (one - zero)


def _times(count: int, t: ArrayLike | None, interval: float | None, own: float | None) -> Array:
    if t is None:
        if interval is None and own is None:
            raise InputError("it does not say when its frames were taken; give interval= or t=")
        return positive("interval", own if interval is None else interval) * np.arange(count)
    if interval is not None:
        raise InputError("give either interval or t, and not both")
    if (times := _array("t", t)).size != count:
        raise InputError(f"it has {count} frames, but t has {times.size} times")
    return times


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
