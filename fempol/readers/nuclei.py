"""Giving each cell its nucleus."""

from contextlib import suppress
from functools import cached_property
from itertools import islice

import numpy as np
import shapely

from fempol.shapes import Curve
from fempol.shapes.outline import fitted
from fempol.shapes.placement import moved
from fempol.shapes.repair import largest

from .common.shapes import Contents, Place, Ring, polygon_of

GRAZE = 0.03  # a nucleus with no more than this share outside only touches the membrane


class Nuclei:
    """Shapes that are paired with the cells that they overlap, in the same frame and field."""

    def __init__(self, contents: Contents, name: str, cells: Contents) -> None:
        self.contents, self._name, self._cells = contents, name, cells
        # ImageJ and QuPath count from a pixel's corner, and masks from its centre.
        origins = cells.origin, contents.origin
        self._shift = 0 if origins[0] is None or origins[1] is None else origins[0] - origins[1]

    def _place(self, contents: Contents, label: str) -> Place:
        own = self._cells.nuclei is self.contents  # only then do the ids mean the same
        return contents.places[label] | (contents.families[label] if own else {})

    @cached_property
    def _index(self) -> tuple[list[tuple[str, Ring]], shapely.STRtree, dict[str, str]]:
        rings, polygons, faults = [], [], {}
        for label, shape in self.contents.shapes.items():
            try:
                ring = shape().membrane
                shift = np.full(2, self._shift)
                ring = moved(ring, 1, shift) if isinstance(ring, Curve) else ring + shift
                polygons.append(polygon_of(ring))
                rings.append((label, ring))
            except ValueError as error:
                faults[label] = str(error)
        return rings, shapely.STRtree(polygons), faults

    def of(self, label: str, membrane: Curve, notes: list[str]) -> Ring | None:
        """The largest nucleus that lies mainly in this cell."""
        (rings, tree, faults), cell = self._index, polygon_of(membrane)
        place = self._place(self._cells, label)
        near = [
            k for k in tree.query(cell) if _agree(place, self._place(self.contents, rings[k][0]))
        ]
        overlap = shapely.area(shapely.intersection(tree.geometries[near], cell))
        own = overlap > 0.4 * np.minimum(shapely.area(tree.geometries[near]), cell.area)
        if not own.any():
            unread = "".join(f", where {k} is unreadable: {faults[k]}" for k in islice(faults, 1))
            notes.append(f"it has no nucleus in {self._name}{unread}")
            return None
        if own.sum() > 1:
            notes.append("it has several nuclei, of which the largest is kept")
        return rings[near[np.where(own, overlap, 0).argmax()]][1]


def _agree(a: Place, b: Place) -> bool:
    return all(_plain(a[name]) == _plain(b[name]) for name in a.keys() & b.keys())


def _plain(value: str) -> str | float:
    with suppress(ValueError):
        if np.isfinite(number := float(value)):
            return number
    return value


def clear_of(nucleus: Curve, membrane: Curve, notes: list[str]) -> Curve:
    """The nucleus, moved back a little where it only grazes the membrane."""
    inner, outer = polygon_of(nucleus), polygon_of(membrane)
    if outer.contains_properly(inner) or inner.difference(outer).area > GRAZE * inner.area:
        return nucleus
    gap = np.sqrt(inner.area) / 40
    trimmed = inner.intersection(outer.buffer(-gap)).buffer(-2 * gap).buffer(2 * gap)
    if trimmed.area < 0.8 * inner.area:
        return nucleus
    notes.append(
        f"its nucleus touches the membrane, and is trimmed by {1 - trimmed.area / inner.area:.1%}"
    )
    return fitted(shapely.get_coordinates(largest(trimmed).exterior), gap, gap)[0]
