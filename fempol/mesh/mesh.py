"""The public `Mesh`: a mesh of the cytoplasm that knows which of its boundary is membrane."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fempol import plots
from fempol.errors import InputError, writing
from fempol.fields import Array

from .drawing import domain
from .grids.grid import SIMPLICES, Grid
from .grids.topology import weight_gradients
from .importing.conversion import Groups, meshio_arrays, skfem_arrays
from .repair.solid_validation import checked_solid_grid
from .repair.validation import checked_grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """Triangles or tetrahedra that fill the cytoplasm, or intervals on the half-line.

    Make one with `Cell.mesh`, `read_mesh`, `Mesh.from_meshio`, `Mesh.from_skfem`, `half_line` or
    `strip`.

    Attributes:
        y_down: Whether figures draw the y axis downwards, as an image does.

    >>> import fempol
    >>> mesh = fempol.Cell(fempol.Circle(2)).mesh(size=0.3)
    >>> round(mesh.area, 1), mesh.triangles.shape[1]
    (12.5, 3)
    """

    _grid: Grid
    y_down: bool = False

    @classmethod
    def from_meshio(
        cls, m: Any, membrane: Groups = None, cytoplasm: Groups = None, *, nucleus: Groups = None
    ) -> Self:
        """Converts a `meshio.Mesh`, such as pygmsh makes. The options are those of `read_mesh`."""
        return cls(_checked(*meshio_arrays(m, membrane, cytoplasm, nucleus)))

    @classmethod
    def from_skfem(cls, m: Any, membrane: str | None = None) -> Self:
        """Converts a scikit-fem mesh. `membrane` names one of its boundaries."""
        return cls(_checked(*skfem_arrays(m, membrane)))

    @property
    def points(self) -> Array:
        """The nodes, of shape (n, dimension)."""
        return self._grid.points

    @property
    def period(self) -> float | None:
        """The period in y of a strip, whose last row of triangles joins its first; or None."""
        return self._grid.period

    @property
    def triangles(self) -> Array:
        """The nodes of each triangle, anticlockwise. The half-line and a solid have none."""
        return self._grid.triangles

    @property
    def membrane_points(self) -> Array:
        """The nodes on the membrane, in order along it if it is a curve."""
        return self.points[self._grid.membrane.nodes]

    @property
    def tetrahedra(self) -> Array:
        """The nodes of each tetrahedron of a solid cell. A 2D cell has none."""
        return self._grid.tetrahedra

    @property
    def area(self) -> float:
        """The area of the triangles, or the length of the half-line."""
        return self._measured("area", "volume", self._grid.measure)

    @property
    def volume(self) -> float:
        """The volume of the tetrahedra."""
        return self._measured("volume", "area", self._grid.measure)

    @property
    def membrane_length(self) -> float:
        """The length of the membrane's edges. The half-line's membrane, a point, counts as 1."""
        return self._measured("membrane_length", "membrane_area", self._grid.membrane.sizes.sum())

    @property
    def membrane_area(self) -> float:
        """The area of a solid cell's membrane."""
        return self._measured("membrane_area", "membrane_length", self._grid.membrane.sizes.sum())

    def _measured(self, name: str, other: str, value: float) -> float:
        check_measure(name, other, solid=self._grid.dimension == 3)
        return float(value)

    @property
    def worst_angle(self) -> float:
        """The smallest angle of any triangle, or between two faces of a tetrahedron, in degrees."""
        slopes = weight_gradients(self._grid.corners)  # each is normal to a face
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True)
        cosines = -slopes.transpose(0, 2, 1) @ slopes
        return 180.0 if self._grid.dimension == 1 else float(np.degrees(np.arccos(cosines.max())))

    def write(self, path: str | Path) -> None:
        """Writes a Gmsh file with the groups "membrane", "wall" and "cytoplasm"."""
        import meshio

        grid = self._grid
        if grid.is_half_space:
            raise InputError("a half-line or a strip cannot be written as a Gmsh file")
        if Path(path).suffix.lower() != ".msh":
            raise InputError(f"a mesh is written in Gmsh's format, so {path} must end in .msh")
        tags = [np.where(grid.on_membrane, 1, 2), np.full(len(grid.elements), 3)]
        d = grid.dimension
        groups = {"membrane": [1, d - 1], "wall": [2, d - 1], "cytoplasm": [3, d]}
        mesh = meshio.Mesh(
            np.pad(self.points, ((0, 0), (0, 3 - d))),
            [(SIMPLICES[d - 1], grid.boundary), (SIMPLICES[d], grid.elements)],
            cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
            field_data={
                name: np.array(group) for name, group in groups.items() if group[0] in np.r_[*tags]
            },
        )
        with writing(path):
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            meshio.gmsh.write(path, mesh, fmt_version="2.2", binary=False)

    def plot(self, path: str | Path | None = None, *, ax: Any = None) -> Figure:
        """Draws the mesh, on axes of your own if given; saves the figure to `path` if given."""
        title = f"{len(self.points):,} nodes"
        return plots.mesh(domain(self._grid, self.y_down), [], title, path, ax)

    def _repr_png_(self) -> bytes:
        return plots.as_png(lambda axes: self.plot(ax=axes), (5, 4.6))

    def __repr__(self) -> str:
        grid = self._grid
        inside, around = ("volume", "area") if grid.dimension == 3 else ("area", "length")
        return (
            f"<Mesh of {len(self.points):,} nodes, {len(self.membrane_points):,} on the membrane; "
            f"{inside} {grid.measure:.6g}, membrane {around} {grid.membrane.sizes.sum():.6g}>"
        )


def _checked(points: Array, *others: Any) -> Grid:
    return (checked_solid_grid if points.shape[1] == 3 else checked_grid)(points, *others)


def check_measure(name: str, other: str, solid: bool) -> None:
    """Raises an AttributeError if this kind of cell has no measure `name`, and suggests `other`."""
    if solid != (name in ("volume", "membrane_area")):
        raise AttributeError(f"a {'solid' if solid else '2D'} cell has no {name}; use {other}")


def grid_of(mesh: Mesh) -> Grid:
    """The arrays behind a mesh, which are not part of the public interface."""
    return mesh._grid  # noqa: SLF001
