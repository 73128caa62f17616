"""A stretch of a run on one topology."""

from dataclasses import dataclass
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
