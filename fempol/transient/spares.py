"""Further frames for a run that ends long before `t_end`.

By default the saved times divide `t_end` evenly, so a run that stops at a tenth of it would have
ten frames. Nobody knows beforehand when it will stop. So the loop keeps spare states in between,
on a grid of times whose spacing doubles as the run goes on. They become frames if the run ends
early, and are dropped once the planned frames are enough.
"""

import math
from collections.abc import Callable

import numpy as np

from fempol.fields import Array
from fempol.mesh import Grid
from fempol.results.contents.record import Checkpoint

from .bdf import BDF
from .runs import INTERVALS

FEWEST = 50  # intervals between the frames, enough for a smooth kymograph; at most twice as many
# Spare states in one step, at most. The first steps are tiny and grow quickly, so nearly all of
# their spares will be dropped, and without this limit they would cost more than the steps.
MOST_PER_STEP = 8


class Spares:
    """The spare states of one run. Each is known by its time, in units of the planned spacing."""

    def __init__(self, checkpoint: Checkpoint, may_end_early: bool) -> None:
        self._planned = checkpoint.t_end / INTERVALS
        self._is_wanted = checkpoint.default_times and may_end_early
        self._states: dict[float, Array] = {}
        self._frames: dict[float, tuple[Grid, Array]] = {}

    def follow(self, stepper: BDF, start: float, end: float) -> None:
        """Keeps states of the last step, from `start` to `end`, and drops those now too close."""
        if not self._is_wanted or end <= start:
            return
        start, end, step_end = (t / self._planned for t in (start, end, stepper.t))
        # Powers of two are exact, so a finer grid holds every time of a coarser one.
        spacing = 2.0 ** math.floor(math.log2(end / FEWEST))
        self._is_wanted = spacing < 1
        for kept in (self._states, self._frames):
            for time in [time for time in kept if time % spacing]:
                del kept[time]
        spacing = max(spacing, 2.0 ** math.ceil(math.log2((end - start) / MOST_PER_STEP)))
        times = spacing * np.arange(start // spacing + 1, math.ceil(end / spacing))
        for time in times[times % 1 > 0].tolist():  # whole numbers are planned already
            self._states[time] = stepper.within_last_step((time - start) / (step_end - start))

    def measure(self, grid: Grid, frame_at: Callable[[float, Array], Array]) -> None:
        """Turns the states into frames of the segment that began with `grid`, before it ends."""
        for time, state in self._states.items():
            self._frames[time] = grid, frame_at(time * self._planned, state)
        self._states.clear()

    @property
    def frames(self) -> list[tuple[Grid, Array]]:
        """The frames that `measure` has made, each with the grid of its segment."""
        return list(self._frames.values())
