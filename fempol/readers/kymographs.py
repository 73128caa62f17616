"""Measured brightness: a table with a row for each time and place, or a time-lapse."""

from collections.abc import Sequence
from pathlib import Path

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

SPARSEST = 0.2  # the least share of all pairs of a time and a place that a table must hold

_TIMES = ("t", "time")
_VALUES = ("mu", "μ", "µ", "brightness", "intensity", "fluorescence", "value", "values", "mean")
_SETTLE = "Name the columns of time, x, y and brightness with columns=, by name or number from 1"


def is_time_lapse(path: Path) -> bool:
    check_file(path, MAX_FILE)
    return is_image(path)


def read_brightness(path: Path, columns: str | Sequence[str | int] | None) -> tuple[Array, ...]:
    """A table's times, its points, and its values by time and point."""
    chosen = _chosen(columns)
    rows = split_rows(_text(path))
    header, body = header_and_body(rows, chosen)
    if not len(body):
        raise InputError("no rows of time, place and brightness were found")
    if header is None and not chosen:
        raise InputError(f"the table has no header that names x and y. {_SETTLE}")
    header = header or [""] * int(np.median(body.widths))
    used = [column_called(name, header) for name in chosen] or _recognised(header)
    if len(set(used)) < len(used):
        raise InputError(f"one column cannot serve twice. {_SETTLE}")
    _check_widths(body, len(header), max(used) + 1)
    table = _numbers(body, used)
    points = table[:, 1:-1]
    if not chosen and points.shape[1] == 3 and not np.ptp(points[:, 2]):
        points = points[:, :2]  # one plane of a stack
    return _gridded(table[:, 0], points, table[:, -1], body.lines)


def _text(path: Path) -> str:
    if is_time_lapse(path):
        raise InputError("this is an image, not a table; use Kymograph.from_time_lapse")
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


def _recognised(header: list[str]) -> list[int]:
    names = [words(name) for name in header]

    def called(choices: tuple[str, ...]) -> list[int]:
        exact = [i for i, name in enumerate(names) if name in choices]
        return exact or [i for i, name in enumerate(names) if set(name.split()) & set(choices)]

    found = {"time": called(_TIMES), **{axis: columns_of(names, axis) for axis in "xyz"}}
    found["brightness"] = called(_VALUES)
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
    """Only a brightness may be missing."""
    table = body.numbers(used)
    for row, k in zip(*np.nonzero(~np.isfinite(table)), strict=True):
        field, last = body.row(row).fields[used[k]], k == len(used) - 1
        if not last or np.isinf(table[row, k]) or (field and not is_value(field)):
            role = "brightness" if last else "coordinate" if k else "time"
            raise InputError(f"line {body.lines[row]}: the {role} {field!r:.40} is not a number")
    return table


def _gridded(times: Array, places: Array, values: Array, lines: Array) -> tuple[Array, ...]:
    """The points keep the order in which they first appear."""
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
    if len(values) < SPARSEST * len(t) * len(points):
        raise InputError(
            f"its {len(values):,} rows have {len(t):,} times and {len(points):,} places. A "
            "kymograph has the same places in every frame, on a cell that keeps its shape"
        )
    grid = np.full((len(t), len(points)), np.nan)
    grid[frame, point] = values
    return t, points, grid


def read_frames(
    source: Path | Array, axes: str | None, channel: int | str | None
) -> tuple[Array, float | None]:
    """One channel by frame, row and column, and the interval between frames if the file has it."""
    options = Options.of(axes=axes, channel=channel)
    if isinstance(source, Path):
        if not is_time_lapse(source):
            raise InputError("this is not a TIFF image; for a table, use Kymograph.from_table")
        raster = decode_image(source)
    elif source.ndim < 2:
        raise InputError(f"it must have frames, rows and columns, not the shape {source.shape}")
    else:
        raster = Raster(source, "YX".rjust(source.ndim, "Q"))
    if raster.dtype.kind not in "iuf":
        raise InputError(f"its pixels must be levels of brightness, not {raster.dtype.name}")
    raster = raster.named(options.axes)
    if "Z" in raster.axes or raster.axes.count("Q") + ("T" in raster.axes) > 1:
        fault = "holds planes in depth" if "Z" in raster.axes else "does not name its axes"
        raise InputError(
            f"this stack of shape {raster.shape} {fault}, and a band along an outline needs "
            'flat frames. Say what its axes are, as in axes="TYX" or "TCYX"'
        )
    raster = raster.named(raster.axes.replace("Q", "T"))  # one unnamed axis can only be time
    if (count := raster.size("C") * raster.size("S")) > 1 and options.channel is None:
        names = f" ({listed(list(raster.channels), 8)})" if raster.channels else ""
        raise InputError(
            f"the image has {count} channels{names}; choose the marker's with channel=, from 0, or "
            'give axes="TYX" if they are frames'
        )
    raster = raster.channel(options.channel)
    if raster.size("T") < 2 or "S" in raster.axes:
        fault = "has colours as well as channels" if "S" in raster.axes else "has only one frame"
        raise InputError(f"the image {fault}, so it is no time-lapse of a marker")
    return raster.arranged("TYX"), raster.interval
