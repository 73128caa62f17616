"""A cell: a membrane, and perhaps a nucleus inside it."""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import shapely
from numpy.typing import ArrayLike

from fempol import plots
from fempol.errors import InputError, positive, radii
from fempol.fields import Array, as_points
from fempol.mesh import Grid, Mesh
from fempol.mesh.grids.boundary import Boundary
from fempol.mesh.grids.grid import check_node_count
from fempol.mesh.grids.loop import Loop
from fempol.mesh.making.generation import mesh_loops
from fempol.mesh.making.gmsh_session import GRADING
from fempol.mesh.making.tetrahedra import expected_nodes, tetrahedralise
from fempol.mesh.mesh import check_measure
from fempol.mesh.repair.solid_validation import checked_solid_grid

from .curves import Circle, Curve, loop_of
from .outline import resmoothed
from .placement import moved, placement
from .surfaces import ClosedSurface, Sphere, boundary_of, check_nucleus
from .voxels import retraced

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

# The default mesh has this many edges along the cell's radius. That makes about 2,500 nodes of
# either kind, so that a run takes seconds.
PLANAR_DIVISIONS, SOLID_DIVISIONS = 25, 8


@dataclass(frozen=True)
class Cell:
    """The cytoplasm between a membrane and an optional nucleus.

    Attributes:
        membrane: A `Circle`, an `Ellipse` or an `Outline` for a 2D cell, and a `Sphere`, an
            `Ellipsoid` or a `Surface` for a solid one.
        nucleus: A shape of the same dimension inside it, which markers do not enter, or None.
        y_down: Whether figures draw the y axis downwards, as an image does.

    >>> cell = Cell(Circle(2), nucleus=Circle(1, center=(0.5, 0)))
    >>> round(cell.area, 3), round(cell.perimeter, 3)
    (9.425, 12.566)
    """

    membrane: Any
    nucleus: Any = None
    y_down: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        for name, shape in zip(("membrane", "nucleus"), _shapes(self), strict=False):
            if not isinstance(shape, Curve | ClosedSurface):
                raise InputError(
                    f"the {name} must be a Circle, an Ellipse or an Outline, or else a Sphere, an "
                    f"Ellipsoid or a Surface, not {type(shape).__name__}; for an array of points, "
                    "use Outline(points)"
                )
        if self.nucleus is None:
            return
        if is_solid(self) != isinstance(self.nucleus, ClosedSurface):
            raise InputError("the membrane and the nucleus must both be 2D, or both be solid")
        (check_nucleus if is_solid(self) else _check_planar_nucleus)(self.membrane, self.nucleus)

    @classmethod
    def annulus(cls, r_min: float = 0.2, r_max: float = 2.5) -> Self:
        """A round cell with a central nucleus. The defaults are the paper's."""
        r_min, r_max = radii(r_min, r_max)
        return cls(Circle(r_max), Circle(r_min))

    @classmethod
    def shell(cls, r_min: float = 0.5, r_max: float = 2.5) -> Self:
        """A spherical cell with a central nucleus."""
        r_min, r_max = radii(r_min, r_max)
        return cls(Sphere(r_max), Sphere(r_min))

    @property
    def area(self) -> float:
        """The area of a 2D cell's cytoplasm."""
        check_measure("area", "volume, or membrane_area", is_solid(self))
        return self.membrane.area - (0 if self.nucleus is None else self.nucleus.area)

    @property
    def perimeter(self) -> float:
        """The length of a 2D cell's membrane."""
        check_measure("perimeter", "membrane_area", is_solid(self))
        return self.membrane.perimeter

    @property
    def volume(self) -> float:
        """The volume of a solid cell's cytoplasm."""
        check_measure("volume", "area", is_solid(self))
        return self.membrane.volume - (0 if self.nucleus is None else self.nucleus.volume)

    @property
    def membrane_area(self) -> float:
        """The area of a solid cell's membrane."""
        check_measure("membrane_area", "perimeter", is_solid(self))
        return self.membrane.area

    def normalised(self, radius: float = 2.5) -> Self:
        """The same shape, centred, and scaled to enclose as much as a disc or ball of `radius`."""
        scale = positive("radius", radius) / radius_of(self)
        shift = -scale * _centre(self.membrane)
        nucleus = None if self.nucleus is None else moved(self.nucleus, scale, shift)
        return replace(self, membrane=moved(self.membrane, scale, shift), nucleus=nucleus)

    def to_source(self, points: ArrayLike) -> Array:
        """Takes points from this cell's coordinates back to those of its file.

        That undoes `scale` and `normalised`: for a mask, it gives the column and the row.
        """
        scale, shift = placement(self.membrane)
        return (as_points("points", points, 2 + is_solid(self)) - shift) / scale

    def mesh(self, size: float | None = None, membrane_size: float | None = None) -> Mesh:
        """Meshes the cell with Gmsh, more finely at sharp bends and where the cytoplasm is thin.

        Args:
            size: The length of an edge. The default is 1/25 of the cell's radius, or 1/8 for a
                solid cell: 0.1 and 0.31 if it is normalised.
            membrane_size: A smaller length for the edges along the membrane.
        """
        default = radius_of(self) / (SOLID_DIVISIONS if is_solid(self) else PLANAR_DIVISIONS)
        size = default if size is None else positive("size", size)
        cause, fine = f"size = {size:g}", size
        if membrane_size is not None:
            fine = min(size, positive("membrane_size", membrane_size))
            cause += f" with membrane_size = {membrane_size:g}"
        grid = (_solid_grid if is_solid(self) else _planar_grid)(self, size, fine, cause)
        log.debug("meshed the cell with %s: %d nodes", cause, len(grid.points))
        return Mesh(grid, self.y_down)

    def plot(self, path: str | Path | None = None, *, ax: Any = None) -> Figure:
        """Draws the cell, on axes of your own if given; saves the figure to `path` if given."""
        if is_solid(self):
            parts = [each.triangulation(each.radius / 16) for each in surfaces_of(self)]
            return plots.surfaces(parts, path, ax)
        return plots.outlines([loop.polygon for loop in loops_of(self)], self.y_down, path, ax)

    def _repr_png_(self) -> bytes:
        return plots.as_png(lambda axes: self.plot(ax=axes), (4, 3.6))


def is_solid(cell: Cell) -> bool:
    return isinstance(cell.membrane, ClosedSurface)


def _shapes(cell: Cell) -> list[Any]:
    return [cell.membrane] if cell.nucleus is None else [cell.membrane, cell.nucleus]


def loops_of(cell: Cell) -> list[Loop]:
    """The curves of a planar cell as the mesher sees them: the membrane, and then any nucleus."""
    return [loop_of(curve) for curve in _shapes(cell)]


def surfaces_of(cell: Cell) -> list[Boundary]:
    """The surfaces of a solid cell as the mesher sees them: the membrane, and then any nucleus."""
    return [boundary_of(surface) for surface in _shapes(cell)]


def radius_of(cell: Cell) -> float:
    """The radius of the disc or ball that is as large as the region inside the membrane."""
    if is_solid(cell):
        return boundary_of(cell.membrane).radius
    return float(np.sqrt(cell.membrane.area / np.pi))


def _check_planar_nucleus(membrane: Any, nucleus: Any) -> None:
    outer, inner = (shapely.Polygon(loop_of(curve).polygon) for curve in (membrane, nucleus))
    if outer.exterior.intersects(inner.exterior):
        raise InputError("the nucleus crosses or touches the membrane; move or shrink it")
    if not outer.contains(inner):
        raise InputError("the nucleus lies outside the membrane; it must lie inside")


def _planar_grid(cell: Cell, size: float, fine: float, cause: str) -> Grid:
    graded = cell.perimeter / GRADING * (1 / fine - 1 / size)
    count = 1.16 * (cell.area / size / size + graded) + cell.perimeter / fine
    check_node_count(count, cause)
    return mesh_loops(loops_of(cell), size, fine, radius_of(cell), count)


def _solid_grid(cell: Cell, size: float, fine: float, cause: str) -> Grid:
    surfaces = surfaces_of(cell)
    check_node_count(expected_nodes(surfaces, size, fine), cause, 3)
    return checked_solid_grid(*tetrahedralise(surfaces, size, fine), surfaces=surfaces)


def with_smoothing(cell: Cell, factor: float) -> Cell | None:
    """The cell with `factor` times its smoothing and the same size, or None if it has none."""
    again: Any = retraced if is_solid(cell) else resmoothed
    if (membrane := again(cell.membrane, factor)) is None:
        return None
    scale = radius_of(cell) / radius_of(Cell(membrane))
    shift = (1 - scale) * _centre(membrane)
    other = replace(cell, membrane=moved(membrane, scale, shift), nucleus=None)
    if cell.nucleus is None:
        return other
    nucleus = moved(again(cell.nucleus, factor) or cell.nucleus, scale, shift)
    for room in (1, 0.98, 0.95, 0.9, 0.8):  # the new membrane may graze the nucleus
        with suppress(InputError):
            return replace(other, nucleus=moved(nucleus, room, (1 - room) * _centre(nucleus)))
    raise InputError(f"with {factor:g} times the smoothing, the nucleus crosses the membrane")


def measures_in_source(cell: Cell) -> tuple[float, Array, float]:
    """The cell's size, centre and elongation, in the coordinates of its file.

    The size is the area or volume inside the membrane. The elongation is the ratio of the longest
    axis to the shortest of the ellipse or ellipsoid that has the same second moments.
    """
    centre = _centre(cell.membrane)
    if is_solid(cell):
        size, (points, faces) = (
            cell.membrane.volume,
            surfaces_of(cell)[0].triangulation(radius_of(cell) / 20),
        )
        facets = points[faces] - centre
    else:
        size, ring = cell.membrane.area, loop_of(cell.membrane).polygon - centre
        facets = np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)
    spokes = np.concatenate([facets, facets.sum(axis=1, keepdims=True)], axis=1)
    least, *_, most = np.linalg.eigvalsh(
        np.einsum("f,fki,fkj->ij", np.linalg.det(facets), spokes, spokes)
    )
    scale = placement(cell.membrane)[0]
    return size / scale ** len(centre), cell.to_source(centre), float(np.sqrt(most / least))


def _centre(shape: Curve | ClosedSurface) -> Array:
    if isinstance(shape, ClosedSurface):
        return boundary_of(shape).center
    return np.array(shapely.Polygon(loop_of(shape).polygon).centroid.coords[0])
