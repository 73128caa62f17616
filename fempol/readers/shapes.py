"""What every reader of cells returns: shapes as the file has them, before any repair."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import shapely

from ..fields import Array
from ..shapes import Curve

Ring = Array | Curve


@dataclass
class Shape:
    """One cell's rings, and what its reader has to say of it."""

    membrane: Ring
    nucleus: Ring | None = None
    notes: list[str] = field(default_factory=list)


@dataclass
class Contents:
    """A file's shapes, each made when it is asked for, so that a bad one spoils no other."""

    shapes: dict[str, Callable[[], Shape]] = field(default_factory=dict)
    passed_over: dict[str, str] = field(default_factory=dict)  # label: what it is instead
    notes: list[str] = field(default_factory=list)
    y_down: bool = True
    image_size: tuple[int, ...] | None = None  # if the rings are traced around pixels
    calibration: tuple[float, float, str] | None = None  # a pixel's width, height and unit

    def add(self, label: str, shape: Callable[[], Shape] | str) -> None:
        """Adds a shape, or what stands in its place, under a label that is not yet taken."""
        unique, count = label, 1
        while unique in self.shapes or unique in self.passed_over:
            count += 1
            unique = f"{label}-{count}"
        if isinstance(shape, str):
            self.passed_over[unique] = shape
        else:
            self.shapes[unique] = shape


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


def losses(area: float, pieces: float, holes: float) -> list[str]:
    """Notes on the separate pieces left out of a cell and the holes filled, if they matter."""
    notes = []
    if pieces > 0.01 * (area + pieces):
        share = pieces / (area + pieces)
        notes.append(f"it is in pieces; all but the largest, {share:.1%} of its area, are left out")
    if holes > 0.01 * (area - holes):
        notes.append(
            f"holes that are no nucleus are filled, "
            f"which adds {holes / (area - holes):.1%} to its area"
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
