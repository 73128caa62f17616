"""Measured brightness: a table with a row for each time and place, a time-lapse, or an image."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fempol.errors import InputError, listed
from fempol.fields import Array, place

from .common.options import Options, word
from .common.source import MAX_FILE, check_file, read_text
from .images.decoding import decode_image, is_image
from .images.raster import Raster
from .tables.headers import column_called, columns_of, header_and_body, words
from .tables.numerals import is_value
from .tables.rows import Rows, split_rows
from .tables.workbooks import is_workbook, sheets

log = logging.getLogger(__name__)

# A table must hold this share of all pairs of a time and a place. One with fewer is not a kymograph
# with gaps, but a list of scattered measurements, such as a particle's track.
SPARSEST = 0.2
FEWEST_MOVING = 6  # Places that change with each frame are an outline only if a frame has so many.

_TIMES, _FRAMES = ("t", "time"), ("frame", "frames", "slice", "timepoint")
_BRIGHTNESS = {"mu", "μ", "µ", "brightness", "intensity", "fluorescence"}
_VAGUE = {"value", "values", "mean"}  # These name a brightness only beside the words that follow.
_NEUTRAL = {"gray", "grey", "pixel", "signal", "membrane", "ch", "channel", "corrected"}
_BACKGROUND = {"background", "bg", "bkg"}
_OTHER = _BACKGROUND | {"cytoplasm", "cytosol", "nucleus", "std", "sd", "error", "min", "max"}
_SETTLE = "Name the columns of time, x, y and brightness with columns=, by name or number from 1"


class Clock(NamedTuple):
    """What a file says of when its frames were taken."""

    times: Sequence[float] | Array | None
    interval: float | None

    def times_of(self, count: int) -> Array | None:
        """The time of each frame from the first. The frames' own beat the nominal interval."""
        if self.times is not None and len(self.times) == count:
            return np.subtract(self.times, self.times[0])
        return None if self.interval is None else self.interval * np.arange(count)


def is_time_lapse(path: Path) -> bool:
    check_file(path, MAX_FILE)
    return is_image(path)


def read_brightness(
    path: Path, columns: str | Sequence[str | int] | None, interval: float | None = None
) -> tuple[Array, ...]:
    """A table's times, its points, and its values by time and point.

    If the places change from frame to frame, the points are by frame too.
    """
    chosen = _chosen(columns)
    rows = split_rows(_text(path))
    header, body = header_and_body(rows, chosen)
    if not len(body):
        raise InputError("no rows of time, place and brightness were found")
    if header is None and not chosen:
        raise InputError(f"the table has no header that names x and y. {_SETTLE}")
    header = header or [""] * int(np.median(body.widths))
    used = [column_called(name, header) for name in chosen] or _recognised(header, interval)
    if len(set(used)) < len(used):
        raise InputError(f"one column cannot serve twice. {_SETTLE}")
    _check_widths(body, len(header), max(used) + 1)
    table = _numbers(body, used)
    points = table[:, 1:-1]
    if not chosen and points.shape[1] == 3 and not np.ptp(points[:, 2]):
        points = points[:, :2]  # one plane of a stack
    log.info("%s: time, place and brightness are the columns %s", path, [k + 1 for k in used])
    times = table[:, 0]
    if interval is not None or _is_frame(words(header[used[0]])):
        times = _from_frames(times, interval or 1, body.lines)
    kept = ~_closing(times, points, table[:, -1])
    return _gridded(times[kept], points[kept], table[kept, -1], body.lines[kept])


def _text(path: Path) -> str:
    if is_time_lapse(path):
        raise InputError(
            "this is an image, not a table; use Kymograph.from_time_lapse for a film, or "
            "Kymograph.from_image for time down and distance across"
        )
    if not is_workbook(path):
        return read_text(path)
    if len(texts := sheets(path)) != 1:
        raise InputError(f"the workbook has {len(texts)} sheets in use; save the kymograph's alone")
    return next(iter(texts.values()))


def _chosen(columns: str | Sequence[str | int] | None) -> list[str]:
    if columns is None:
        return []
    names = columns.split(",") if isinstance(columns, str) else columns
    if not isinstance(names, list | tuple) or len(names) not in (4, 5):
        raise InputError(
            "columns must name those of time, x, y, any z, and brightness, as in "
            f"'t,x,y,intensity', not {columns!r:.60}"
        )
    return [word("each of columns", name) for name in names]


def _is_frame(name: str) -> bool:
    return bool(set(name.split()) & set(_FRAMES)) and not set(name.split()) & set(_TIMES)


def _time_columns(names: list[str], interval: float | None) -> list[int]:
    """Those that may hold the time, or else, and always with an interval, the frame's number."""
    times = [i for i, name in enumerate(names) if name in _TIMES]
    times = times or [i for i, name in enumerate(names) if set(name.split()) & set(_TIMES)]
    frames = [i for i, name in enumerate(names) if name == "frame"]
    frames = frames or [i for i, name in enumerate(names) if _is_frame(name)]
    if interval is not None and times and not frames:
        raise InputError(
            "the table has times, so it takes no interval. If those are frame numbers, name their "
            "column first in columns="
        )
    return frames if interval is not None else times or frames


def _brightness_columns(names: list[str], taken: list[int]) -> list[int]:
    """Those that may hold the marker's brightness, given the `words` of each column's name."""
    parts = {i: set(name.split()) for i, name in enumerate(names) if name and i not in taken}
    own = {i: each for i, each in parts.items() if not each & _OTHER}
    if exact := [i for i in own if names[i] in _BRIGHTNESS | _VAGUE]:
        return exact
    plain = {i: {word.rstrip("0123456789") for word in each} - {""} for i, each in own.items()}
    if named := [
        i
        for i, each in plain.items()
        if each & _BRIGHTNESS or (each & _VAGUE and each <= _VAGUE | _NEUTRAL)
    ]:
        return named
    # Beside a column of the background, the only other one is the marker's, under its own name.
    beside_background = any(each & _BACKGROUND for each in parts.values())
    return list(own) if beside_background and len(own) == 1 else []


def _recognised(header: list[str], interval: float | None) -> list[int]:
    """The columns of the time, the coordinates and the brightness, by their names."""
    names = [words(name) for name in header]
    found = {"time": _time_columns(names, interval)}
    found |= {axis: columns_of(names, axis) for axis in "xyz"}
    found["brightness"] = _brightness_columns(names, [i for each in found.values() for i in each])
    for role, columns in found.items():
        if len(columns) > 1:
            both = " and ".join(repr(header[i]) for i in columns)
            raise InputError(f"the table is ambiguous: {both} could both be {role}. {_SETTLE}")
        if not columns and role != "z":
            among = listed([repr(name) for name in header if name], 10)
            raise InputError(f"none of the columns {among} is plainly the {role}. {_SETTLE}")
    return [i for columns in found.values() for i in columns]


def _check_widths(body: Rows, named: int, needed: int) -> None:
    if (wide := body.trimmed().widths > named).any():
        raise InputError(
            f"line {body.lines[wide.argmax()]} has more fields than the table has columns. Are "
            "decimal commas used between comma separators?"
        )
    # Where spaces separate the fields, one that is left out moves the others along.
    if (short := body.widths < (named if body.separator == " " else needed)).any():
        raise InputError(
            f"line {body.lines[short.argmax()]} has too few fields. The file may be truncated; "
            "write a missing value as NaN"
        )


def _numbers(body: Rows, used: list[int]) -> Array:
    """The numbers in these columns. Only the last, which is the brightness, may be missing."""
    table = body.numbers(used)
    for row, k in zip(*np.nonzero(~np.isfinite(table)), strict=True):
        field, last = body.row(row).fields[used[k]], k == len(used) - 1
        if not last or np.isinf(table[row, k]) or (field and not is_value(field)):
            role = "brightness" if last else "coordinate" if k else "time"
            raise InputError(f"line {body.lines[row]}: the {role} {field!r:.40} is not a number")
    return table


def _from_frames(numbers: Array, interval: float, lines: Array) -> Array:
    """The times of frames, which count from 1 as in Fiji unless there is a frame 0."""
    if (odd := (numbers % 1 != 0) | (numbers < 0)).any():
        raise InputError(
            f"line {lines[odd.argmax()]}: {numbers[odd.argmax()]:g} is no frame number. A column "
            "of times must be called t or time, and takes no interval"
        )
    log.info("the table has frame numbers, which are taken to be %g apart in time", interval)
    return (numbers - min(numbers.min(), 1)) * interval


def _closing(times: Array, places: Array, values: Array) -> Array:
    """Which rows only close a contour, by repeating their frame's first row at its end."""
    first = np.flatnonzero(np.r_[True, np.diff(times) != 0])
    last = np.r_[first[1:], len(times)] - 1
    same = (values[first] == values[last]) | np.isnan(values[last])
    same &= np.isclose(places[first], places[last], 0, 1e-9 * np.ptp(places)).all(axis=1)
    return np.isin(np.arange(len(times)), last[same & (last - first > 2)])


def _gridded(times: Array, places: Array, values: Array, lines: Array) -> tuple[Array, ...]:
    """The rows as a kymograph, whose points keep the order in which they first appear."""
    t, frame = np.unique(times, return_inverse=True)
    _, first, point = np.unique(places + 0.0, axis=0, return_index=True, return_inverse=True)
    points, point = places[np.sort(first)], first.argsort().argsort()[point.ravel()]
    order = point.argsort(kind="stable")
    late = (np.diff(point[order]) == 0) & (np.diff(frame[order]) <= 0)
    if late.any():
        before, row = order[late.argmax() :][:2]
        where = f"line {lines[row]} has t = {times[row]:g} at {place(places[row])}"
        if times[row] == times[before]:
            raise InputError(f"{where}, as line {lines[before]} has; keep one cell and one channel")
        raise InputError(
            f"the times are out of order: {where}, but line {lines[before]} has t = "
            f"{times[before]:g} there; sort the rows by time"
        )
    counts = np.bincount(frame)
    if len(points) > 1.5 * counts.max() and np.median(counts) >= FEWEST_MOVING:
        return t, *_by_frame(frame, places, values)
    if len(values) < SPARSEST * len(t) * len(points):
        raise InputError(
            f"its {len(values):,} rows have {len(t):,} times and {len(points):,} places. A "
            "kymograph has the same places in every frame, or a moving cell's outline in each"
        )
    grid = np.full((len(t), len(points)), np.nan)
    grid[frame, point] = values
    return t, points, grid


def _by_frame(frame: Array, places: Array, values: Array) -> tuple[Array, Array]:
    """The points and values of each frame. A frame with fewer points has gaps, spread evenly."""
    counts, order = np.bincount(frame), frame.argsort(kind="stable")
    slots = np.arange(counts.max()) * counts[:, None] // counts.max()
    rows = order[(counts.cumsum() - counts)[:, None] + slots]
    return places[rows], np.where(np.diff(slots, prepend=-1) > 0, values[rows], np.nan)


def _raster(source: Path | Array, wanted: str) -> Raster:
    """The pixels of a file or an array, which should have the axes that `wanted` describes."""
    if isinstance(source, Path):
        if not is_time_lapse(source):
            raise InputError("this is not a TIFF image; for a table, use Kymograph.from_table")
        raster = decode_image(source)
    elif source.ndim < 2:
        raise InputError(f"it must have {wanted}, not the shape {source.shape}")
    else:
        raster = Raster(source, "YX".rjust(source.ndim, "Q"))
    if raster.dtype.kind not in "iuf":
        raise InputError(f"its pixels must be values of brightness, not {raster.dtype.name}")
    return raster


def read_kymograph_image(source: Path | Array, channel: int | str | None) -> tuple[Array, Clock]:
    """One channel of an image with time down and distance across, by frame and point."""
    raster = _raster(source, "a row for each frame").squeezed()
    if raster.size("T") * raster.size("Z") * raster.size("Q") > 1 and channel is None:
        raise InputError(
            f"this is a stack of shape {raster.shape}, and a kymograph is one image. Choose "
            "one with channel=, or measure a film with Kymograph.from_time_lapse"
        )
    if raster.palette is not None and np.ptp(raster.palette[:, :3], axis=1).any():
        raise InputError("it is in false colours; save the kymograph in grey, or as a TIFF")
    if raster.axes == "YXS" and not np.ptp(raster.pixels[..., :3], axis=2).any():
        channel = 0  # a grey picture that was saved in colour
    raster = _one_channel(raster, Options.of(channel=channel).channel)
    if raster.axes != "YX":
        raise InputError(f"its axes are {raster.axes}, but a kymograph has only rows and columns")
    values = raster.pixels if raster.palette is None else raster.palette[raster.pixels, 0]
    return values, Clock(None, raster.interval)


def _one_channel(raster: Raster, channel: str | None, advice: str = "") -> Raster:
    if (count := raster.size("C") * raster.size("S")) > 1 and channel is None:
        names = f" ({listed(list(raster.channels), 8)})" if raster.channels else ""
        raise InputError(
            f"the image has {count} channels{names}; choose the marker's with channel=, from 0"
            + advice
        )
    return raster.channel(channel)


def read_frames(
    source: Path | Array, axes: str | None, channel: int | str | None
) -> tuple[Array, Clock]:
    """One channel of a time-lapse by frame, row and column, and when the frames were taken."""
    options = Options.of(axes=axes, channel=channel)
    raster = _raster(source, "frames, rows and columns")
    raster = raster.named(options.axes)
    if "Z" in raster.axes or raster.axes.count("Q") + ("T" in raster.axes) > 1:
        fault = "holds planes in depth" if "Z" in raster.axes else "does not name its axes"
        raise InputError(
            f"this stack of shape {raster.shape} {fault}, and a band along an outline needs "
            '2D frames. Say what its axes are, as in axes="TYX" or "TCYX"'
        )
    raster = raster.named(raster.axes.replace("Q", "T"))  # one unnamed axis can only be time
    raster = _one_channel(raster, options.channel, ', or give axes="TYX" if they are frames')
    if "S" in raster.axes:
        raise InputError("the image has colours as well as channels; save the marker's alone")
    if raster.size("T") < 2:
        raise InputError(
            "the image has only one frame, so it is no time-lapse of a marker. If it is a "
            "kymograph with time down and distance across, say at which points it was measured, "
            "with Kymograph.from_image or Kymograph(t, points, values)"
        )
    return raster.arranged("TYX"), Clock(raster.times, raster.interval)
