"""A stretch of a run on one topology."""

from dataclasses import dataclass
from itertools import groupby
from typing import Self

import numpy as np

from fempol.fields import Array
from fempol.mesh import Grid, grid_of

from .record import Setup


@dataclass(frozen=True, eq=False)
class Segment:
    """The frames that were saved between two remeshings. A still run has one segment.

    In a moving run each frame has its own `points`, and shares the elements and the boundary of
    `grid`. A segment may hold no frame.
    """

    grid: Grid  # with which it began
    frames: Array  # one record for each saved time; see `Setup.frame_type_for`

    @classmethod
    def first(cls, setup: Setup) -> Self:
        """The segment with which a run starts, before any frame is saved."""
        return cls(grid_of(setup.mesh), np.empty(0, setup.frame_type))


def with_frames(segments: list[Segment], more: list[tuple[Grid, Array]]) -> list[Segment]:
    """The segments with more frames put in by time. Each comes with the grid of its own segment.

    That segment may be missing from `segments`, because no frame had fallen in it. A time that is
    saved already is not added again.
    """
    entries = {float(frame["t"]): (grid, frame) for grid, frame in more}
    entries |= {float(frame["t"]): (each.grid, frame) for each in segments for frame in each.frames}
    merged = []
    in_order = (entries[time] for time in sorted(entries))
    for _, group in groupby(in_order, key=lambda entry: entry[0].points.tobytes()):
        grids, frames = zip(*group, strict=True)
        merged.append(Segment(grids[0], np.stack(frames)))
    # The first and the last segment must stay, even if they are empty: the set-up describes the
    # one, and the checkpoint's state belongs to the other.
    if not np.array_equal(merged[0].grid.points, segments[0].grid.points):
        merged.insert(0, segments[0])
    if not np.array_equal(merged[-1].grid.points, segments[-1].grid.points):
        merged.append(segments[-1])
    return merged
