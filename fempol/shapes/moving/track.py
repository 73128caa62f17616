"""The motion of a cell's membrane and nucleus, as a solver needs it."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from fempol.errors import InputError, warn
from fempol.fields import Array, place
from fempol.polygons import crossings
from fempol.shapes.cell import Cell
from fempol.shapes.curves import Curve, loop_of
from fempol.shapes.outline import Outline
from fempol.shapes.placement import moved, placement

from .contour import Contour, as_pairs
from .denoising import denoised
from .interpolation import Interpolation
from .matching import CHECKED, is_simple, labelled
from .moving_curve import MovingCurve

log = logging.getLogger(__name__)

PACES = (1.0, 0.5, 0.0)  # tried in turn at the two frames of an interval that fails its check
# Paths may leave their chords by this share of the largest change between the frames around. More
# is an overshoot, as when a quick change between two close frames precedes a long gap.
DETOUR = 0.5


class Sampled(Outline):
    """An outline through close points of a known simple curve, which need no repair."""

    def __init__(self, points: Array, is_corner: Array) -> None:
        self._original, self._width, self._pixel = points, 0.0, 0.0
        self._interpolate(points, is_corner)


@dataclass(frozen=True, eq=False)
class Track:
    """A membrane and perhaps a nucleus that move, and that meet neither themselves nor each other.

    x → `scale`·x + `shift` has taken them from the coordinates of their file to these.
    """

    membrane: MovingCurve
    nucleus: MovingCurve | None
    y_down: bool
    scale: float
    shift: Array

    @classmethod
    def through(cls, t: Array, cells: Sequence[Cell]) -> Track:
        """The track through planar cells at rising times, without the flicker of their pixels."""
        try:
            return cls._through(t, cells, denoise=True)
        except InputError:
            if not any(_pixel(cell.membrane) or _pixel(cell.nucleus) for cell in cells):
                raise
        track = cls._through(t, cells, denoise=False)
        warn(
            "the outlines are not smoothed in time, since they would then cross; a flickering "
            "edge counts as motion. More smoothing of each outline may help"
        )
        return track

    @classmethod
    def _through(cls, t: Array, cells: Sequence[Cell], denoise: bool) -> Track:
        interpolation = Interpolation(t, np.ones(len(t)))
        contours = _contours(t, [cell.membrane for cell in cells], denoise)
        membrane, nucleus = MovingCurve(*labelled(contours), interpolation), None
        if any(cell.nucleus is not None for cell in cells):
            nucleus = MovingCurve(*labelled(_nuclei(t, cells, membrane, denoise)), interpolation)
        scale, shift = placement(cells[0].membrane)
        return _checked(cls(membrane, nucleus, cells[0].y_down, scale, shift + np.zeros(2)))

    @property
    def t(self) -> Array:
        """The times of the frames. The third derivative in time may jump at each."""
        return self.membrane.interpolation.t

    @property
    def curves(self) -> list[MovingCurve]:
        """The membrane, and then any nucleus."""
        return [self.membrane] if self.nucleus is None else [self.membrane, self.nucleus]

    @cached_property
    def is_still(self) -> bool:
        """Whether nothing moves."""
        return all(curve.is_still for curve in self.curves)

    def cell(self, time: float) -> Cell:
        """The cell at a time. Each of its curves starts at the label 0."""
        outlines = []
        for curve in self.curves:
            knots, is_corner = curve.knots(time)
            in_source = (curve.following(knots).points(time) - self.shift) / self.scale
            outlines.append(moved(Sampled(in_source, is_corner), self.scale, self.shift))
        return Cell(*outlines, y_down=self.y_down)

    def scaled(self, scale: float, shift: Array) -> Track:
        """The image under x → scale·x + shift."""
        membrane = self.membrane.scaled(scale, complex(*shift))
        nucleus = self.nucleus and self.nucleus.scaled(scale, complex(*shift))
        return Track(membrane, nucleus, self.y_down, scale * self.scale, scale * self.shift + shift)

    def to_arrays(self) -> dict[str, Array]:
        """Plain arrays by name, from which `from_arrays` makes the same track."""
        arrays = {
            "t": self.t,
            "pace": self.membrane.interpolation.pace,
            "y_down": np.array(self.y_down),
            "placement": np.r_[self.scale, self.shift],
        }
        for name, curve in zip(("membrane", "nucleus"), self.curves, strict=False):
            arrays |= {f"{name}_{key}": value for key, value in curve.to_arrays().items()}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Track:
        """The track that gave these arrays."""
        interpolation = Interpolation(np.array(arrays["t"]), np.array(arrays["pace"]))

        def curve(prefix: str) -> MovingCurve:
            keys = [key for key in arrays if key.startswith(prefix)]
            own = {key.removeprefix(prefix): np.array(arrays[key]) for key in keys}
            return MovingCurve.from_arrays(own, interpolation)

        nucleus = curve("nucleus_") if "nucleus_angles" in arrays else None
        placed, y_down = np.array(arrays["placement"]), bool(np.array(arrays["y_down"]))
        return cls(curve("membrane_"), nucleus, y_down, float(placed[0]), placed[1:])


def _pixel(curve: Curve | None) -> float:
    """The size of the pixels whose staircase was smoothed out of a curve, or else 0."""
    return curve._pixel if isinstance(curve, Outline) and curve._width else 0.0  # noqa: SLF001


def _contours(t: Array, curves: list[Curve], denoise: bool) -> list[Contour]:
    """The curves as contours, smoothed in time if asked and if most were traced from pixels."""
    contours = [Contour.of(loop_of(curve)) for curve in curves]
    pixel = float(np.median([_pixel(curve) for curve in curves]))
    if not (denoise and pixel):
        return contours
    frames = labelled(contours)[0]
    if all(frame.contour.cubic is contours[0].cubic for frame in frames):
        return contours  # one shape throughout, so nothing flickers
    return denoised(t, frames, pixel)


def _nuclei(t: Array, cells: Sequence[Cell], membrane: MovingCurve, denoise: bool) -> list[Contour]:
    """A nucleus for every frame. One that is not given keeps its place relative to the centre.

    It has the shape of the nearest one that is given, and between two of those it goes steadily
    from the place of one to that of the other.
    """
    known = np.flatnonzero([cell.nucleus is not None for cell in cells])
    contours = _contours(t[known], [cells[k].nucleus for k in known.tolist()], denoise)
    centers = np.array([frame.contour.center for frame in membrane.frames])
    offsets = np.array([each.center for each in contours]) - centers[known]
    closest = np.interp(t, t[known], np.arange(len(known))).round().astype(int)
    places = centers + np.interp(t, t[known], offsets)
    return [replace(contours[k], center=at) for k, at in zip(closest, places, strict=True)]


def _checked(track: Track) -> Track:
    """The track, slowed at the frames between which it would otherwise overshoot or cross."""
    t, eased = track.t, np.zeros(len(track.t), int)
    waiting = set() if track.is_still else set(range(len(t) - 1))
    while faults := {k: fault for k in sorted(waiting) if (fault := _fault(track, k))}:
        for k, fault in faults.items():
            if eased[k : k + 2].min() == len(PACES) - 1:
                raise InputError(
                    f"between frames {k} and {k + 1} (t = {t[k]:g} and {t[k + 1]:g}) {fault}"
                )
        slowed = np.union1d(list(faults), [k + 1 for k in faults])
        log.info("The motion is slowed at the frames %s, where it would overshoot", slowed.tolist())
        eased[slowed] = np.minimum(eased[slowed] + 1, len(PACES) - 1)
        interpolation = Interpolation(t, np.array(PACES)[eased])
        membrane = replace(track.membrane, interpolation=interpolation)
        nucleus = track.nucleus and replace(track.nucleus, interpolation=interpolation)
        track = replace(track, membrane=membrane, nucleus=nucleus)
        waiting = {k for frame in slowed for k in (frame - 1, frame) if 0 <= k < len(t) - 1}
    return track


def _fault(track: Track, interval: int) -> str | None:
    """What is wrong with the track between one frame and the next, if anything."""
    start, end = track.t[interval : interval + 2]
    times = start + np.r_[0, CHECKED, 1] * (end - start)
    paths = [curve.following(curve.knots((start + end) / 2)[0]) for curve in track.curves]
    rings = [np.array([each.positions(time) for time in times]) for each in paths]
    for name, ring in zip(("membrane", "nucleus"), rings, strict=False):
        for points in ring[1:-1]:
            if not is_simple(points):
                where = as_pairs(points)[crossings(as_pairs(points)).argmax()]
                return (
                    f"the {name} changes too much to be followed, and would cross itself near "
                    f"{place(where)}. Give frames that are closer in time, or smooth them more"
                )
    for each, ring in zip(paths, rings, strict=True):
        around = [each.positions(time) for time in track.t[max(0, interval - 1) : interval + 3]]
        change = np.linalg.norm(np.diff(around, axis=0), axis=1).max()
        detour = np.linalg.norm(ring - np.linspace(ring[0], ring[-1], len(ring)), axis=1).max()
        if detour > DETOUR * change + 1e-9 * np.linalg.norm(ring[0]):
            return "the outline would swing far beyond both. Give frames that are closer in time"
    if track.nucleus is not None:
        outer, inner = (shapely.polygons(as_pairs(ring)) for ring in rings)
        if not shapely.contains_properly(outer, inner).all():
            return (
                "the nucleus meets the membrane. Give the nucleus's own outline in more frames, "
                "shrink it, or leave it out"
            )
    return None
