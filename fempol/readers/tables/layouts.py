"""Recognising a table's layout: a point in each row, an outline in each row, or an image."""

import logging
import re
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array
from fempol.polygons import signed_area, steps
from fempol.readers.common.options import Options
from fempol.readers.common.shapes import CENTRES, Contents
from fempol.readers.common.source import LARGEST
from fempol.readers.images.decoding import raster_of
from fempol.readers.images.reading import read_mask

from .frames import add_sightings
from .grouping import in_blocks
from .headers import SETTLE, header_and_body, words
from .long_tables import long_table
from .numerals import numbers
from .rows import Rows, as_text, split_rows
from .traces import traced

log = logging.getLogger(__name__)

WIDE = 6  # numbers in a row, from which it may be a whole outline: a triangle has as many
BLOCK = 8  # rows for each value, from which an unnamed column holds ids; a traced cell has more
SIDE = 16  # pixels across the smallest image that is recognised as one without `values`


def read_table(text: str, options: Options) -> Contents:
    if options.inherited and options.columns:  # the nuclei's table may have other columns
        with suppress(InputError):
            return read_table(text, replace(options, inherited=False, axes=None))
        options = replace(options, columns=None)
    rows = split_rows(text)
    if len(rows) == 2 and sorted(words(rows.row(k).fields[0]) for k in (0, 1)) == ["x", "y"]:
        return read_table(_transposed(rows), options)
    counted = _without_counts(rows)
    header, body = header_and_body(counted or rows, options.columns or ())
    if not len(body):
        raise InputError("no rows of coordinates were found; expected columns of x and y")
    if header is None and not (options.columns or counted) and _is_wide(body):
        return _wide_table(body, options, first_line=_first_line(rows, body))
    options.allow("a table", "columns")
    if header is None:
        header = [""] * _width(body) if options.columns else _unnamed_columns(body)
    return long_table(header, body, options.columns or (), bool(counted))


def _without_counts(rows: Rows) -> Rows | None:
    """Drops the lines that announce how many points follow, if the table has such lines."""
    if not (rows.take(np.s_[:2]).trimmed().widths == 1).any():
        return None
    alone = np.flatnonzero(rows.trimmed().widths == 1)
    alone = alone[[bool(re.fullmatch(r"\d{1,9}", field)) for field in rows.column(0)[alone]]]
    counts, follow = rows.column(0)[alone].astype(int), np.diff(alone, append=len(rows)) - 1
    if not len(alone) or alone[0] > 1 or (len(alone) == 1 and counts[0] != follow[0]):
        return None
    for k in np.flatnonzero(counts != follow):
        raise InputError(
            f"line {rows.lines[alone[k]]} announces {counts[k]} points, but {follow[k]} follow; "
            "is the file truncated?"
        )
    return rows.take(np.delete(np.arange(len(rows)), alone))


def _transposed(rows: Rows) -> str:
    if np.ptp(rows.trimmed().widths):
        raise InputError("the rows of x and y differ in length; is the file truncated?")
    return as_text(zip(*(rows.trimmed().row(k).fields for k in range(len(rows))), strict=True))


def _is_wide(body: Rows) -> bool:
    return max(body.widths[0], np.median(body.widths)) >= WIDE


def _first_line(rows: Rows, body: Rows) -> int:
    """The line of the first cell, which may be an empty one unless a title comes before."""
    return int(body.lines[0]) if rows.comments or rows.lines[0] < body.lines[0] else 1


def _width(body: Rows) -> int:
    width = int(body.widths[len(body) // 2])
    if (odd := body.widths != width).any():
        k = odd.argmax()
        raise InputError(
            f"line {body.lines[k]} has {body.widths[k]} fields where the others have {width}; "
            "the file may be truncated, or its decimal commas may be separators too"
        )
    return width


def _unnamed_columns(body: Rows) -> list[str]:
    """A header for a table without one. Beside x and y it may have a plane, row numbers or ids."""
    if (width := _width(body)) == 2:
        return ["x", "y"]
    if width == 3:
        first, last = body.column(0), body.column(2)
        if (last == last[0]).all():
            return ["x", "y", "z"]
        if first[0] in ("0", "1") and all(f == str(k) for k, f in enumerate(first, int(first[0]))):
            return ["", "x", "y"]
        if in_blocks(first) and len(body) >= BLOCK * len(set(first)):
            return ["id", "x", "y"]
    raise InputError(
        f"the table is ambiguous: it has {width} columns, and no header that names x and y. It may "
        f"be 3D, or have decimal commas between comma separators. {SETTLE}"
    )


def _wide_table(body: Rows, options: Options, first_line: int) -> Contents:
    """A table without a header and with long rows: an image, or outlines as x and y in turn."""
    even, width = not np.ptp(body.widths), body.widths[0]
    pictured = options.values or options.background
    if even and len(body) >= 12 and width < SIDE and not pictured:
        sample = body.take(np.s_[:1000]).numbers(range(width))
        if not _is_image(sample):
            _unnamed_columns(body)  # raises: many short rows are points, with unknown columns
    fields, lines = body.raveled()
    values = numbers(fields, lines, body.separator)
    values[np.abs(values) > LARGEST] = np.nan
    if even and len(body) >= WIDE:
        matrix = _without_indices(values.reshape(len(body), -1))
        if pictured or _is_image(matrix):
            log.info("the table is an image")
            return read_mask(raster_of(matrix), options)
    elif len(body) >= SIDE and np.mean(values[1:] == values[:-1]) > 0.5:
        _width(body)  # raises: it is an image whose rows differ in length
    options.allow("a table", "columns")
    if even and len(body) == 2 and _is_x_and_y(values.reshape(2, -1)):
        return long_table(["x", "y"], split_rows(_transposed(body)))
    return _outline_a_row(body, np.split(values, np.cumsum(body.widths)[:-1]), first_line)


def _without_indices(matrix: Array) -> Array:
    """The matrix without the numbers of its columns and rows, which pandas writes."""
    if np.array_equal(matrix[0, 1:], np.arange(len(matrix[0]) - 1) + matrix[0, 1]):
        matrix = matrix[1:]
    if np.array_equal(matrix[:, 0], np.arange(len(matrix)) + matrix[0, 0]):
        matrix = matrix[:, 1:]
    return matrix


def _is_image(matrix: Array) -> bool:
    """In an image each number resembles the next; among x and y in turn, the next but one."""
    matrix = np.nan_to_num(matrix)
    if np.mean(matrix[:, 1:] == matrix[:, :-1]) > 0.5 and np.mean(matrix[1:] == matrix[:-1]) > 0.5:
        return True
    one, two = (np.abs(matrix[:, k:] - matrix[:, :-k]).mean() for k in (1, 2))
    return min(matrix.shape) >= SIDE and one <= 1.1 * two


def _is_x_and_y(matrix: Array) -> bool:
    """Whether two rows are the x and the y of one outline: it is then much rounder than each."""

    def roundness(ring: Array) -> float:
        return abs(signed_area(ring)) / max(np.abs(steps(ring)).sum() ** 2, 1e-300)

    matrix = matrix[:, np.isfinite(matrix).all(axis=0)]
    if matrix.shape[1] < 3:
        return False
    paired = matrix[:, : matrix.shape[1] // 2 * 2]
    return roundness(matrix.T) > 2 * max(roundness(row.reshape(-1, 2)) for row in paired)


def _begin_with_times(rows: list[Array]) -> bool:
    """Whether each row has one number too many, and its first is a time and no x."""
    if len(rows) < 2 or not all(len(row) % 2 and len(row) > WIDE for row in rows):
        return False
    # An x would be one step from the next x. The rows would then have lost their last numbers.
    like_x = all(abs(row[0] - row[2]) <= 1.5 * np.abs(row[3:] - row[1:-2]).max() for row in rows)
    return not like_x and bool((np.diff([row[0] for row in rows]) > 0).all())


def _outline_a_row(body: Rows, numbers: list[Array], first_line: int) -> Contents:
    """Cellpose's outlines, or AmoePy's contours, in which a row begins with its time.

    Cellpose leaves a line empty for a cell without an outline, so its labels count those lines.
    """
    contents = Contents(origin=CENTRES)
    timed = _begin_with_times(numbers)
    log.info("each row is an outline: %sx and y in turn", "its time, and then " * timed)
    labels = body.lines - first_line + 1
    spaced = len(body) > 2 and (np.diff(labels) > 1).all()
    remarks = [row for row in body.comments if row.line > first_line]
    if spaced or remarks or timed or any((np.nan_to_num(row) % 1).any() for row in numbers):
        labels = np.arange(len(body)) + 1
    for k, row in enumerate(numbers):
        contents.add(str(labels[k]), partial(traced, row[timed:], partial(_field, body, k, timed)))
    if timed:
        add_sightings(contents, {"time": [f"{row[0]:.17e}" for row in numbers]}, (), ",")
    for label in np.setdiff1d(np.arange(1, labels[-1]), labels):
        contents.add(str(label), "an empty line")
    return contents


def _field(body: Rows, row: int, start: int, k: int) -> tuple[int, str]:
    return body.lines[row], body.row(row).fields[start + k]
