"""The motion of a filmed cell: each node of the boundary follows one label of the film's track."""

from collections.abc import Mapping
from functools import cached_property
from typing import Self

import numpy as np

from fempol.fields import Array
from fempol.mesh import Grid, grid_of
from fempol.polygons import cross
from fempol.shapes.moving.moving_curve import Paths
from fempol.shapes.moving.track import Track

from .law import Law, Sizes

LOOKS = 6  # at the mesh's wear between two frames of the film
# A new protrusion may grow between two nodes without distorting any triangle. The mesh is worn out
# once the outline has strayed this much further from an edge, as a share of the membrane's size.
MOST_STRAY = 0.15


class Measured(Law):
    """Its meshes and the times of its remeshings depend on the film and the sizes alone."""

    def __init__(self, track: Track, grid: Grid, since: float, sizes: Sizes) -> None:
        super().__init__(grid, since, sizes)
        self.track = track
        loops = zip(track.curves, self.deformation.loops, strict=True)
        self._labels = [curve.labels(grid.points[loop], since) for curve, loop in loops]
        self._paths = [c.following(s) for c, s in zip(track.curves, self._labels, strict=True)]
        # The nodes lie on the track only to the error of a spline, and must not jump onto it.
        self._offsets = self.deformation.boundary - self._on_track(since)

    @classmethod
    def first(cls, track: Track, sizes: Sizes, since: float = 0.0) -> Self:
        """The law for a new mesh of the cell at the time `since`."""
        return cls(track, grid_of(track.cell(since).mesh(*sizes)), since, sizes)

    @classmethod
    def from_arrays(cls, track: Track, grid: Grid, arrays: Mapping[str, Array]) -> Self:
        """The law that gave these arrays."""
        return cls(track, grid, float(arrays["since"]), Sizes(*arrays["sizes"].tolist()))

    def _on_track(self, t: float) -> Array:
        return np.concatenate([paths.points(t) for paths in self._paths])

    def points(self, t: float, shape: Array | None = None) -> Array:
        return self._on_track(t) + self._offsets

    def velocities(self, t: float, shape: Array, mu: Array) -> Array:
        return np.concatenate([paths.velocities(t) for paths in self._paths])

    def longest_step(self, t: float) -> float:
        """The shorter of the film's present interval and its next."""
        times = self.track.t
        later = int(np.searchsorted(times, t, side="right"))
        return float(np.diff(times[later - 1 : later + 2]).min(initial=np.inf))

    @cached_property
    def until(self) -> float:
        sound, end = self.since, self.track.t[-1]
        while sound < end:
            worn = min(sound + self.longest_step(sound) / LOOKS, end)
            if self._wear(worn) > 1:
                while worn - sound > (worn - self.since) / 8:
                    middle = (sound + worn) / 2
                    sound, worn = (sound, middle) if self._wear(middle) > 1 else (middle, worn)
                return float(sound)
            sound = worn
        return np.inf

    def _wear(self, t: float) -> float:
        strayed = np.abs(self._bulges(t) - self._first_bulges).max()
        distorted = self.deformation.wear(self.deformation.points(self.points(t)))
        return float(max(distorted, strayed / (MOST_STRAY * self.sizes.membrane)))

    @cached_property
    def _first_bulges(self) -> Array:
        return self._bulges(self.since)

    def _bulges(self, t: float) -> Array:
        """How far the outline lies from each edge of the membrane, halfway between its labels."""
        start = self._paths[0].points(t)
        chords = np.roll(start, -1, axis=0) - start
        return cross(chords, self._middles.points(t) - start) / np.hypot(*chords.T)

    @cached_property
    def _middles(self) -> Paths:
        labels = self._labels[0]
        return self.track.membrane.following((labels + (np.roll(labels, -1) - labels) % 1 / 2) % 1)

    def is_worn(self, t: float, shape: Array) -> bool:
        return t >= self.until

    def remeshed(self, t: float, shape: Array | None = None) -> Self:
        return self.first(self.track, self.sizes, t)
