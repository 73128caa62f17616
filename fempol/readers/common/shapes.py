"""What every reader of cells returns: shapes as the file has them, before any repair."""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely

from fempol.fields import Array
from fempol.shapes import Curve
from fempol.shapes.curves import loop_of
from fempol.shapes.repair import as_ring
from fempol.shapes.surfaces import Surface

log = logging.getLogger(__name__)

CENTRES, CORNERS = 0.0, 0.5  # the first pixel's centre, if coordinates count from these
LOSS = 0.01  # a change of a cell's area or volume by more than this share is reported


@dataclass(frozen=True)
class Voxels:
    """A solid cell or a nucleus in a stack, as a mask whose first voxel lies at `corner`."""

    mask: Array
    corner: Array
    footprint: Array  # its outline as seen along z

    def within(self, other: "Voxels") -> Array:
        """The part of it that lies in the other, as a mask of the other's size and place."""
        voxels = np.argwhere(self.mask) + self.corner - other.corner
        mask = np.zeros_like(other.mask)
        mask[*voxels[((voxels >= 0) & (voxels < mask.shape)).all(axis=1)].T] = True
        return mask & other.mask


Ring = Array | Curve | Voxels | Surface
Place = dict[str, str]


class Journal:
    """What a reader decides about a file. Each thing is said once, however many frames show it."""

    def __init__(self, silent: bool = False) -> None:
        self.notes: list[str] = []
        self.frame: int | None = None  # the one that is being read, in a film
        self._said, self._silent = set[str](), silent

    def decide(self, text: str) -> bool:
        """Logs a decision, unless the like of it has been logged. Returns whether it was new."""
        gist = text if self.frame is None else re.sub(r"\d+", "", text)
        if new := not (self._silent or gist in self._said):
            log.info("%s", text)
        self._said.add(gist)
        return new

    def doubt(self, text: str) -> None:
        """Logs a decision that could be wrong, and makes it a note, which becomes a warning."""
        if self.decide(text):
            self.notes.append(f"{text} (first in frame {self.frame})" if self.frame else text)


@dataclass
class Shape:
    """One cell's rings, and what its reader has to say of it."""

    membrane: Ring
    nucleus: Ring | None = None
    notes: list[str] = field(default_factory=list)
    cut: list[str] = field(default_factory=list)  # the sides of the image that it reaches


class Sighting(NamedTuple):
    """When a shape of a film was seen, and what the file calls the cell that it belongs to."""

    frame: int
    time: float | None = None
    track: str | None = None


@dataclass
class Contents:
    """A file's shapes, each made when it is asked for, so that a bad one spoils no other."""

    shapes: dict[str, Callable[[], Shape]] = field(default_factory=dict)
    passed_over: dict[str, str] = field(default_factory=dict)  # label: what it is instead
    notes: list[str] = field(default_factory=list)
    y_down: bool = True
    image_size: tuple[int, ...] | None = None  # if the rings are traced around pixels
    spacing: tuple[float, ...] | None = None  # a stack's voxel (dz, dy, dx) in pixels
    surfaces: bool = False  # whether its shapes are closed surfaces
    numbered: bool = False  # whether its labels only count blobs off
    calibration: tuple[float, float, str] | None = None  # a pixel's width, height and unit
    origin: float | None = None  # CENTRES or CORNERS, if the format says
    places: dict[str, Place] = field(default_factory=dict)  # each shape's frame or field of view
    families: dict[str, Place] = field(default_factory=dict)  # its ids, which `nuclei` share
    nuclei: "Contents | None" = None  # if the file holds them apart from their cells
    sightings: dict[str, Sighting] = field(default_factory=dict)  # of the shapes of a film
    no_film: str = ""  # why it has no sightings though it has frames
    _repeats: dict[str, int] = field(default_factory=dict)

    def add(
        self,
        label: str,
        shape: Callable[[], Shape] | str,
        place: Place | None = None,
        family: Place | None = None,
    ) -> str:
        """Adds a shape, or what stands in its place, under a label that is not yet taken."""
        unique = label
        while unique in self.shapes or unique in self.passed_over:
            self._repeats[label] = self._repeats.get(label, 1) + 1
            unique = f"{label}-{self._repeats[label]}"
        if isinstance(shape, str):
            self.passed_over[unique] = shape
        else:
            self.shapes[unique] = shape
            self.places[unique], self.families[unique] = place or {}, family or {}
        return unique

    def pass_over(self, label: str, kind: str) -> None:
        """Takes back a shape that has turned out to be no cell."""
        del self.shapes[label]
        self.sightings.pop(label, None)
        self.passed_over[label] = kind

    def include(self, part: "Contents", name: Callable[[str], str], place: Place) -> None:
        """Adds a frame, a sheet or a zipped file, whose labels are changed by `name`."""
        for label, shape in part.shapes.items():
            added = self.add(name(label), shape, part.places[label] | place, part.families[label])
            self.sightings |= {added: part.sightings[label]} if label in part.sightings else {}
        for label, kind in part.passed_over.items():
            self.add(name(label), kind)
        self.notes += [note for note in part.notes if note not in self.notes]
        self.y_down, self.origin, self.image_size = part.y_down, part.origin, part.image_size
        if part.nuclei is not None:
            self.nuclei = self.nuclei or Contents()
            self.nuclei.include(part.nuclei, name, place)


def polygon_of(ring: Ring) -> shapely.Geometry:
    """The area within a ring, or for a solid one that covers it as seen along z."""
    if isinstance(ring, Surface):
        return shapely.envelope(shapely.multipoints(ring.points[:, :2]))
    ring = ring.footprint if isinstance(ring, Voxels) else ring
    points = loop_of(ring).polygon if isinstance(ring, Curve) else as_ring(ring)
    return shapely.make_valid(shapely.polygons(points))


def nucleus_among(holes: Array, area: float, pixels: bool = False) -> int | None:
    """Which of the holes, given by their areas, is the nucleus of a cell that encloses `area`.

    It is the largest, if that takes up 2% of the cell, or 0.4% and dwarfs all the others.
    """
    if not len(holes):
        return None
    second, first = np.sort(np.r_[0, holes])[-2:]
    large = first >= max(0.02 * area, 10 * pixels)
    alone = first >= max(0.004 * area, 25 * pixels, 4 * second)
    return int(np.argmax(holes)) if large or alone else None


def losses(area: float, pieces: float, holes: float, solid: bool = False) -> list[str]:
    """Notes on the separate pieces left out of a cell and the holes filled, if they matter."""
    notes, size = [], "volume" if solid else "area"
    if pieces > LOSS * (area + pieces):
        share = pieces / (area + pieces)
        notes.append(
            f"it is in pieces; all but the largest, {share:.1%} of its {size}, are left out"
        )
    if holes > LOSS * (area - holes):
        notes.append(
            f"holes that are no nucleus are filled, "
            f"which adds {holes / (area - holes):.1%} to its {size}"
        )
    return notes


def from_rings(rings: list[Array]) -> Shape:
    """The largest ring, with the hole in it that is its nucleus."""
    polygons = shapely.make_valid([shapely.Polygon(ring) for ring in rings])
    areas = shapely.area(polygons)
    outer = int(areas.argmax())
    others = np.arange(len(rings)) != outer
    inside = shapely.area(shapely.intersection(polygons, polygons[outer])) > areas / 2
    holes = np.flatnonzero(others & inside)
    which = nucleus_among(areas[holes], areas[outer])
    filled = areas[holes].sum() - (0 if which is None else areas[holes[which]])
    notes = losses(areas[outer], areas[others & ~inside].sum(), filled)
    return Shape(rings[outer], None if which is None else rings[holes[which]], notes)
