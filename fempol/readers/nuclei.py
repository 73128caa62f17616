"""Pairs cells with nuclei from another file, channel or column, in 2D and in 3D."""

from contextlib import suppress
from functools import cached_property
from itertools import islice

import numpy as np
import shapely

from fempol.errors import InputError
from fempol.shapes import Curve
from fempol.shapes.outline import fitted
from fempol.shapes.placement import moved
from fempol.shapes.repair import largest
from fempol.shapes.surfaces import Surface

from .common.shapes import Contents, Place, Ring, Voxels, polygon_of
from .mesh_files.surfaces import holds

OWN = 0.4  # a nucleus with this share in a cell is that cell's, even if it also reaches another
# With no more than this share outside its cell, a nucleus only touches the membrane. A stack's
# coarse slices put more outside than a 2D image does.
GRAZE = {2: 0.03, 3: 0.1}
KEPT = 0.8  # a nucleus that trimming would leave with less than this share lies along the membrane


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
                ring, shift = shape().membrane, np.full(2, self._shift)
                if self._shift and not isinstance(ring, Voxels | Surface):
                    ring = moved(ring, 1, shift) if isinstance(ring, Curve) else ring + shift
                polygons.append(polygon_of(ring))
                rings.append((label, ring))
            except ValueError as error:
                faults[label] = str(error)
        return rings, shapely.STRtree(polygons), faults

    def of(self, label: str, membrane: Ring, notes: list[str]) -> Ring | None:
        """The largest nucleus that lies mainly in this cell, if there is one."""
        (rings, tree, faults), cell = self._index, polygon_of(membrane)
        place = self._place(self._cells, label)
        near = [
            k for k in tree.query(cell) if _agree(place, self._place(self.contents, rings[k][0]))
        ]
        if isinstance(membrane, Voxels):
            solid = [each for k in near if isinstance(each := rings[k][1], Voxels)]
            shared = np.array([each.within(membrane).sum() for each in solid])
            sizes, size = np.array([each.mask.sum() for each in solid]), membrane.mask.sum()
        elif isinstance(membrane, Surface):
            closed = [each for k in near if isinstance(each := rings[k][1], Surface)]
            sizes, size = np.array([each.volume for each in closed]), membrane.volume
            shared = sizes * [holds(membrane.points, membrane.triangles, s.points) for s in closed]
        else:
            shared = shapely.area(shapely.intersection(tree.geometries[near], cell))
            sizes, size = shapely.area(tree.geometries[near]), cell.area
        if not (own := shared > OWN * np.minimum(sizes, size)).any():
            unread = "".join(f", where {k} is unreadable: {faults[k]}" for k in islice(faults, 1))
            notes.append(f"it has no nucleus in {self._name}{unread}")
            return None
        if own.sum() > 1:
            notes.append("it has several nuclei, of which the largest is kept")
        best = np.where(own, shared, 0).argmax()
        outside, fills = 1 - shared[best] / sizes[best], shared[best] > (1 - GRAZE[2]) * size
        if isinstance(membrane, Voxels) and (outside > GRAZE[3] or fills):
            raise InputError(
                f"its nucleus {'fills it' if fills else f'lies {outside:.0%} outside it'}; check "
                "that the stacks are aligned and not swapped, or read the cell without its nucleus"
            )
        return rings[near[best]][1]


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
    if outer.contains_properly(inner) or inner.difference(outer).area > GRAZE[2] * inner.area:
        return nucleus
    gap = np.sqrt(inner.area) / 40  # wide enough to mesh, and small beside the nucleus
    trimmed = inner.intersection(outer.buffer(-gap)).buffer(-2 * gap).buffer(2 * gap)
    if trimmed.area < KEPT * inner.area:
        return nucleus
    notes.append(
        f"its nucleus touches the membrane, and is trimmed by {1 - trimmed.area / inner.area:.1%}"
    )
    return fitted(shapely.get_coordinates(largest(trimmed).exterior), gap, gap)[0]
