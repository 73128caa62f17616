"""A run in time as plain data, and the answers that follow from it."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fempol.errors import InputError, finite
from fempol.fields import Array
from fempol.mesh import grid_of

from .frame import Frame
from .record import Checkpoint, Findings, Setup
from .segment import Segment
from .sizes import area_and_perimeter

EVEN_SHARE = 0.1  # the cap share of an even membrane, and by convention of an empty one
POLARISED_SHARE = 0.5  # the cap share above which the model calls a cell polarised


@dataclass(frozen=True, eq=False)
class Run:
    """What lies behind a `Result`. Its frames are numbered through all its segments."""

    setup: Setup
    segments: list[Segment]  # the checkpoint's state belongs to the last
    checkpoint: Checkpoint

    @classmethod
    def of(cls, setup: Setup, segments: list[Segment], checkpoint: Checkpoint) -> Self:
        """The run as it stands now. It copies the checkpoint, which a solver goes on changing."""
        return cls(setup, segments, copy.deepcopy(checkpoint))

    @cached_property
    def _firsts(self) -> Array:
        """The number of each segment's first frame, and at the end the number of frames."""
        return np.cumsum([0, *(len(segment.frames) for segment in self.segments)])

    def __len__(self) -> int:
        return int(self._firsts[-1])

    def __iter__(self) -> Iterator[Frame]:
        return map(self.frame, range(len(self)))

    def frame(self, number: int) -> Frame:
        """The frame with this number; −1 is the last."""
        number = range(len(self))[number]
        own = int(np.searchsorted(self._firsts, number, side="right")) - 1
        return Frame(self.setup, self.segments[own], number - self._firsts[own])

    def nearest(self, time: float | None) -> int:
        """The number of the frame that is nearest to `time`; for None, of the last."""
        if not len(self):
            raise InputError("this run has not reached a saved time, so it has no state to show")
        if time is None:
            return len(self) - 1
        return int(np.abs(self.t - finite("time", time)).argmin())

    def column(self, name: str) -> Array:
        """One field of all frames, with time on the first axis.

        On a moving run this suits only the fields whose size does not depend on the mesh.
        """
        parts = [segment.frames[name] for segment in self.segments]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    @cached_property
    def t(self) -> Array:
        return self.column("t")

    @property
    def cap_share(self) -> Array:
        return self.column("cap_share")

    @property
    def cap_position(self) -> Array:
        """Where the fullest tenth of the membrane is; NaN while the membrane is empty."""
        positions = np.array(self.column("cap_position"))
        even = np.flatnonzero(self.cap_share <= EVEN_SHARE).tolist()  # so few frames are read
        positions[[k for k in even if not self.frame(k).mu.any()]] = np.nan
        return positions

    @property
    def cap_angle(self) -> Array:
        """The cap's direction from the cell's centre at the same time, in degrees."""
        if not self.setup.moves:
            return self.setup.nodes.membrane.angle(self.cap_position)
        x, y = (self.cap_position - self.cell_center).T
        return np.degrees(np.arctan2(y, x))

    @property
    def cell_center(self) -> Array:
        if self.setup.moves:
            return self.column("cell_center")
        return np.tile(self.setup.nodes.membrane.centre, (len(self), 1))

    @property
    def cell_sizes(self) -> tuple[Array, Array]:
        """The area and the perimeter of a planar cell at each saved time."""
        if self.setup.moves:
            return self.column("cell_area"), self.column("cell_perimeter")
        area, perimeter = area_and_perimeter(grid_of(self.setup.mesh))
        return np.full(len(self), area), np.full(len(self), perimeter)

    @property
    def mass_drift(self) -> float:
        return float(np.abs(self.column("mass") / self.setup.mass - 1).max(initial=0))

    @property
    def findings(self) -> Findings:
        return self.checkpoint.findings

    @property
    def polarised(self) -> bool:
        return bool(len(self) and self.cap_share[-1] > POLARISED_SHARE)

    @property
    def polarisation_position(self) -> Array | None:
        if (position := self.findings.polarisation_position) is not None:
            return np.array(position)
        when = self.findings.polarisation_time
        if when is None or not (later := self.t >= when).any():
            return None
        return self.cap_position[later.argmax()]  # format 1 has only the saved times

    @property
    def resolved_until(self) -> float:
        since = 0.0 if self.findings.too_coarse else self.findings.unresolved_from
        return self.findings.time if since is None else since

    @property
    def seeded_by_mesh(self) -> bool:
        return self.findings.seeded_by_mesh and self.findings.polarisation_time is not None

    @property
    def status(self) -> str:
        """That of the time steps, except that a run is unfinished until its refinement ends."""
        refinement, status = self.checkpoint.refinement, self.findings.status
        refining = refinement is not None and refinement.errors is None
        return "unfinished" if refining and status != "failed" else status

    @property
    def errors(self) -> dict[str, float] | None:
        refinement = self.checkpoint.refinement
        return None if refinement is None else copy.copy(refinement.errors)

    @property
    def converged(self) -> bool | None:
        if (refinement := self.checkpoint.refinement) is None:
            return None
        return refinement.errors is not None and not refinement.unsettled

    def series(self) -> dict[str, Array]:
        """Everything that has one value at each saved time, by the name of its column."""
        columns = {name: self.column(name) for name in ("t", "mass", "membrane_mass", "cap_share")}
        columns |= _by_axis("centroid", self.column("centroid"))
        columns |= _by_axis("cap_position", self.cap_position)
        columns["peak"] = np.array([frame.mu.max() for frame in self])
        columns["cap_angle"] = self.cap_angle
        caps = [frame.caps() for frame in self]
        columns["cap_width"] = np.array([each[0].width if each else np.nan for each in caps])
        columns["caps"] = np.array([len(each) for each in caps], int)
        if self.setup.moves:
            columns["cell_area"], columns["cell_perimeter"] = self.cell_sizes
            columns |= _by_axis("cell_center", self.cell_center)
        return {name: np.array(values) for name, values in columns.items()}


def _by_axis(name: str, points: Array) -> dict[str, Array]:
    return {f"{name}_{axis}": values for axis, values in zip("xyz", points.T, strict=False)}
