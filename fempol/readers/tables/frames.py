"""The frames and times of a table's outlines, by which the table can be read as a film."""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array
from fempol.readers.common.shapes import Contents, Sighting

from .numerals import numbers
from .rows import Rows

log = logging.getLogger(__name__)

# Patterns for the `words` of a column's name. Of several columns, the earlier pattern's counts.
FIELDS = ("fov", "field", "field of view", "well", "site", "tile")
_FRAME = (r"frame( (id|index|number|no|nr))?", r"time ?(point|index)", "slice", "comment", "axis 0")
_TIME = (r"(elapsed |position )?(t|time)( (m?s|sec(ond)?s?|min(ute)?s?|h|hrs?|hours))?",)


def frames_in_comments(rows: Rows) -> Array | None:
    """Each row's frame as text, if comments such as "# Frame 3" begin the blocks of rows."""
    marks = {
        row.line: found[1]
        for row in rows.comments
        if (found := re.fullmatch(r"(?i)frame\W*(\d+)\W*", " ".join(row.fields)))
    }
    if not marks or min(marks) > rows.lines[0]:
        return None
    return np.array([*marks.values()], object)[np.searchsorted([*marks], rows.lines) - 1]


def add_sightings(
    contents: Contents, columns: dict[str, list[str]], keys: Sequence[str], separator: str
) -> None:
    """Records when each shape was seen, from `columns`, which hold one value for each shape.

    `keys` are the names of the columns that label the shapes.
    """

    def varying(patterns: Sequence[str]) -> list[str]:
        named = [name for each in patterns for name in columns if re.fullmatch(each, name)]
        return [name for name in named if len(set(columns[name])) > 1]

    frame, time = varying(_FRAME), varying(_TIME)
    if (fields := varying(FIELDS)) and frame + time:
        contents.no_film = f"its column {fields[0]!r} has several fields of view; save each alone"
        return
    frames = _frames(columns[frame[0]]) if frame else None
    times = _times(columns[time[0]], separator) if time else None
    if frames is None:
        if times is None:
            contents.no_film = "its frames or times are not all numbers" if frame + time else ""
            return
        distinct, frames = np.unique(times, return_inverse=True)
        if not (distinct % 1).any() and set(np.diff(distinct)[:2]) == {1}:
            frames = times - distinct[0]  # the times count frames, so a gap is a lost frame
    elif times is not None and len({*zip(frames, times, strict=True)}) > len({*frames}):
        time, times = [], None  # they differ within a frame, as a cell's age does
    log.info("its frames and times come from %s", " and ".join(map(repr, frame[:1] + time[:1])))
    track = [n for n in ("track id", "track", *keys) if n in columns and n not in frame + time]
    for k, label in enumerate(contents.shapes):
        contents.sightings[label] = Sighting(
            int(frames[k]),
            None if times is None else float(times[k]),
            columns[track[0]][k] if track else None,
        )


def _frames(fields: list[str]) -> Array | None:
    """Whole numbers, which may be written as "t003" or as "3.0"."""
    found = [re.fullmatch(r"[^\d-]*(\d{1,9})([.,]0*)?", field) for field in fields]
    return np.array([int(each[1]) for each in found if each]) if all(found) else None


def _times(fields: list[str], separator: str) -> Array | None:
    with suppress(InputError):
        times = numbers(np.array(fields, object), range(len(fields)), separator)
        return times if np.isfinite(times).all() else None
    return None
