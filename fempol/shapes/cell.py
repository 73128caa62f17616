"""A cell: a membrane, and perhaps a nucleus inside it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import shapely
from numpy.typing import ArrayLike

from .. import plots
from ..errors import InputError, positive, radii
from ..fields import Array, as_points
from ..mesh import Mesh
from ..mesh.generation import mesh_loops
from ..mesh.gmsh_session import GRADING
from ..mesh.grid import check_node_count
from ..mesh.loop import Loop
from ..polygons import cross
from .curves import Circle, Curve, loop_of, moved, placement
from .outline import resmoothed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Cell:
    """The cytoplasm between `membrane` and `nucleus`, each a Circle, an Ellipse or an Outline.

    `y_down` makes figures draw the y axis downwards, as an image does.
    """

    membrane: Curve
    nucleus: Curve | None = None
    y_down: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        for name, curve in zip(("membrane", "nucleus"), _curves(self), strict=False):
            if not isinstance(curve, Curve):
                raise InputError(
                    f"the {name} must be a Circle, an Ellipse or an Outline, "
                    f"not {type(curve).__name__}; for an array of points, use Outline(points)"
                )
        if self.nucleus is not None:
            outer, inner = (shapely.Polygon(loop.polygon) for loop in loops_of(self))
            if outer.exterior.intersects(inner.exterior):
                raise InputError("the nucleus crosses or touches the membrane; move or shrink it")
            if not outer.contains(inner):
                raise InputError("the nucleus lies outside the membrane; it must lie inside")

    @classmethod
    def annulus(cls, r_min: float = 0.2, r_max: float = 2.5) -> Self:
        """A round cell with a central nucleus. The defaults are the paper's."""
        r_min, r_max = radii(r_min, r_max)
        return cls(Circle(r_max), Circle(r_min))

    @property
    def area(self) -> float:
        """The area of the cytoplasm."""
        return self.membrane.area - (0 if self.nucleus is None else self.nucleus.area)

    @property
    def perimeter(self) -> float:
        """The length of the membrane."""
        return self.membrane.perimeter

    def normalised(self, radius: float = 2.5) -> Self:
        """The same shape, centred, with a membrane that encloses the area of a disc of `radius`."""
        scale = positive("radius", radius) / radius_of(self)
        shift = -scale * _centre(self.membrane)
        nucleus = None if self.nucleus is None else moved(self.nucleus, scale, shift)
        return replace(self, membrane=moved(self.membrane, scale, shift), nucleus=nucleus)

    def to_source(self, points: ArrayLike) -> Array:
        """Takes points from this cell's coordinates back to those of its file.

        That undoes `scale` and `normalised`: for a mask, it gives the column and the row.
        """
        scale, shift = placement(self.membrane)
        return (as_points("points", points, 2) - shift) / scale

    def mesh(self, size: float | None = None, membrane_size: float | None = None) -> Mesh:
        """Triangles by Gmsh, finer where a boundary bends sharply or the cytoplasm is thin.

        Args:
            size: The length of an edge. The default is 1/25 of the radius of the disc with the
                membrane's area: 0.1 for a normalised cell.
            membrane_size: A smaller length for the edges along the membrane.
        """
        size = radius_of(self) / 25 if size is None else positive("size", size)
        cause, fine = f"size = {size:g}", size
        if membrane_size is not None:
            fine = min(size, positive("membrane_size", membrane_size))
            cause += f" with membrane_size = {membrane_size:g}"
        graded = self.perimeter / GRADING * (1 / fine - 1 / size)
        count = 1.16 * (self.area / size / size + graded) + self.perimeter / fine
        check_node_count(count, cause)
        return Mesh(mesh_loops(loops_of(self), size, fine, radius_of(self), count), self.y_down)

    def plot(self, path: str | Path | None = None, *, ax: Any = None) -> Figure:
        """Draws the cell, on axes of your own if given; saves the figure to `path` if given."""
        return plots.outlines([loop.polygon for loop in loops_of(self)], self.y_down, path, ax)

    def _repr_png_(self) -> bytes:
        return plots.as_png(lambda axes: self.plot(ax=axes), (4, 3.6))


def _curves(cell: Cell) -> list[Curve]:
    return [cell.membrane] if cell.nucleus is None else [cell.membrane, cell.nucleus]


def loops_of(cell: Cell) -> list[Loop]:
    """The membrane, and then any nucleus."""
    return [loop_of(curve) for curve in _curves(cell)]


def radius_of(cell: Cell) -> float:
    """That of the disc with the area that the membrane encloses."""
    return float(np.sqrt(cell.membrane.area / np.pi))


def with_smoothing(cell: Cell, factor: float) -> Cell | None:
    """The cell with `factor` times its smoothing and the same area, or None if it has none."""
    if (membrane := resmoothed(cell.membrane, factor)) is None:
        return None
    scale = float(np.sqrt(cell.membrane.area / membrane.area))
    shift = (1 - scale) * _centre(membrane)
    other = replace(cell, membrane=moved(membrane, scale, shift), nucleus=None)
    if cell.nucleus is None:
        return other
    nucleus = moved(resmoothed(cell.nucleus, factor) or cell.nucleus, scale, shift)
    for room in (1, 0.98, 0.95, 0.9, 0.8):  # the new membrane may graze the nucleus
        with suppress(InputError):
            return replace(other, nucleus=moved(nucleus, room, (1 - room) * _centre(nucleus)))
    raise InputError(f"with {factor:g} times the smoothing, the nucleus crosses the membrane")


def measures_in_source(cell: Cell) -> tuple[float, Array, float]:
    """The area inside the membrane and its centre, in the file's units, and its elongation.

    That is the ratio of the axes of the ellipse with the same second moments.
    """
    centre = _centre(cell.membrane)
    start = loop_of(cell.membrane).polygon - centre
    end = np.roll(start, -1, axis=0)
    moments = sum((v.T * cross(start, end)) @ v for v in (start, end, start + end))
    least, *_, most = np.linalg.eigvalsh(moments)
    area = cell.membrane.area / placement(cell.membrane)[0] ** 2
    return area, cell.to_source(centre), float(np.sqrt(most / least))


def _centre(curve: Curve) -> Array:
    return np.array(shapely.Polygon(loop_of(curve).polygon).centroid.coords[0])
