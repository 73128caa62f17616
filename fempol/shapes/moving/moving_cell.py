"""A cell whose outline was measured at several times."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fempol.errors import InputError, finite, positive
from fempol.fields import Array, as_points
from fempol.plots.canvas import as_png, evenly_chosen
from fempol.plots.film import outlines_in_time
from fempol.shapes.cell import Cell, is_solid
from fempol.shapes.placement import moved

from .contour import KNOTS, as_pairs
from .track import Track

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_DRAWN = 40  # outlines in one picture; more would hide each other
UNSMOOTHED = 1e-8  # a relative difference of areas that sampling a curve explains


class MovingCell:
    """A 2D cell that moves and changes its shape, given by one `Cell` for each time.

    The outlines may start anywhere, turn either way and differ in their number of points. They are
    interpolated smoothly in time. Those that were traced from pixels are first smoothed in time at
    the scale of a pixel, so that a flickering edge does not count as motion; all others are met
    exactly. Where a frame has no nucleus and another has, it moves rigidly with the cell's centre.

    Args:
        t: The times of the frames, rising from 0. They need not be evenly spaced.
        cells: The cell at each of those times. A single one is a still cell.

    Example:
        >>> from fempol import Cell, Circle, MovingCell
        >>> film = MovingCell([0, 10], [Cell(Circle(2)), Cell(Circle(3, center=(4, 0)))])
        >>> round(film.at(5).area / 3.14159, 3)
        6.25
    """

    def __init__(self, t: ArrayLike, cells: Iterable[Cell]) -> None:
        given = _as_cells(cells)
        self._cells: tuple[Cell, ...] | None = given
        self._track = Track.through(_as_times(t, len(given)), given)

    @property
    def t(self) -> Array:
        """The times of the frames."""
        return self._track.t.copy()

    @property
    def cells(self) -> tuple[Cell, ...]:
        """The cell in each frame as it was given, before any smoothing in time."""
        if self._cells is None:
            self._cells = tuple(self._track.cell(time) for time in self._track.t)
        return self._cells

    @property
    def y_down(self) -> bool:
        """Whether figures draw the y axis downwards, as an image does."""
        return self._track.y_down

    def at(self, time: float) -> Cell:
        """The cell at `time`, from 0 to the last frame's. A single frame holds at any time."""
        time, end = finite("time", time), self._track.t[-1]
        if time < 0 or 0 < end * (1 + 1e-9) < time:
            raise InputError(f"time = {time:g} lies outside the film, which runs from 0 to {end:g}")
        cell = self._track.cell(min(time, end))
        if self._track.is_still and abs(self.cells[0].area / cell.area - 1) < UNSMOOTHED:
            return self.cells[0]  # so a still film gets the very meshes of its still cell
        return cell

    def normalised(self, radius: float = 2.5) -> MovingCell:
        """The same film, with its first frame centred and as large as a disc of `radius`.

        All frames get the same scale and shift, so the cell still grows and travels.
        """
        first = self._track.membrane.frames[0].contour
        scale = positive("radius", radius) / first.radius
        shift = -scale * as_pairs(np.array(first.center))
        cells = tuple(
            Cell(
                moved(cell.membrane, scale, shift),
                cell.nucleus and moved(cell.nucleus, scale, shift),
                y_down=cell.y_down,
            )
            for cell in self.cells
        )
        return film_of(self._track.scaled(scale, shift), cells)

    def to_source(self, points: ArrayLike) -> Array:
        """Takes points from this film's coordinates back to those of its file.

        That undoes `scale` and `normalised`: for a mask, it gives the column and the row.
        """
        return (as_points("points", points, 2) - self._track.shift) / self._track.scale

    def plot(self, path: str | Path | None = None, *, ax: Any = None) -> Figure:
        """Draws the outlines, coloured by time, and the path of the cell's centre.

        Args:
            path: A file to save the figure to.
            ax: Matplotlib axes of your own to draw on.
        """
        track = self._track
        times = track.t[evenly_chosen(len(track.t), MOST_DRAWN)]
        paths = [curve.following(np.arange(KNOTS) / KNOTS) for curve in track.curves]
        curves = [np.array([each.points(time) for time in times]) for each in paths]
        centers = np.array([track.membrane.center(time) for time in track.t])
        return outlines_in_time(times, curves, centers, track.y_down, path, ax)

    def _repr_png_(self) -> bytes:
        return as_png(lambda axes: self.plot(ax=axes), (4.8, 3.6))

    def __repr__(self) -> str:
        track = self._track
        first, last = (track.membrane.frames[k].contour for k in (0, -1))
        frames = f"{len(track.t)} frames to t = {track.t[-1]:g}" if track.t[-1] else "1 frame"
        nucleus = "" if track.nucleus is None else ", with a nucleus"
        if track.is_still:
            return f"<MovingCell of {frames}{nucleus}: still, enclosing {first.area:.4g}>"
        return (
            f"<MovingCell of {frames}{nucleus}: it encloses {first.area:.4g} and then "
            f"{last.area:.4g}, and ends {round(abs(last.center - first.center), 9):.3g} "
            "from its start>"
        )


def track_of(film: MovingCell) -> Track:
    """The film's motion, as a solver needs it."""
    return film._track  # noqa: SLF001


def film_of(track: Track, cells: tuple[Cell, ...] | None = None) -> MovingCell:
    """The film with this track. Its cells are the track's own unless they are given."""
    film = MovingCell.__new__(MovingCell)
    vars(film).update(_track=track, _cells=cells)
    return film


def _as_cells(cells: Iterable[Cell]) -> tuple[Cell, ...]:
    if isinstance(cells, Mapping | str) or not isinstance(cells, Iterable):
        raise InputError(f"cells must be a list with a Cell for each time, not {cells!r:.60}")
    given = tuple(cells)
    if not given:
        raise InputError("a moving cell needs at least one frame, but cells is empty")
    for k, cell in enumerate(given):
        if not isinstance(cell, Cell):
            raise InputError(
                f"frame {k} must be a Cell, not {type(cell).__name__}; write Cell(curve), or for "
                "an array of points Cell(Outline(points))"
            )
        if is_solid(cell):
            raise InputError(
                f"frame {k} is a solid (3D) cell, and only 2D cells can move; give a section "
                "through it, or simulate each frame as a still cell"
            )
    return given


def _as_times(t: ArrayLike, count: int) -> Array:
    try:
        times = np.array(t, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"t must be a list of times: {error}") from error
    if times.shape != (count,):
        found = len(times) if times.ndim == 1 else f"the shape {times.shape}"
        raise InputError(f"t must have one time for each of the {count} cells, but has {found}")
    if not np.isfinite(times).all():
        raise InputError(f"t must be finite, but is not at frame {np.isfinite(times).argmin()}")
    if times[0] != 0:
        raise InputError(f"t must start at 0, not at {times[0]:g}; subtract the first time")
    if (stalls := np.diff(times) <= 0).any():
        k = stalls.argmax()
        raise InputError(
            f"t must rise, but frame {k} is at {times[k]:g} and frame {k + 1} at {times[k + 1]:g}"
        )
    return times
