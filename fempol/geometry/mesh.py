"""A mesh of the cytoplasm that knows its membrane."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..errors import InputError, writing
from ..fields import Array
from .foreign import Groups, meshio_arrays, skfem_arrays
from .membrane import Membrane
from .topology import doubled_areas, find_edges, sides, subdivided, unique_edges
from .triangulation import tidy

MAX_NODES = 2_000_000


def check_node_count(count: float, cause: str) -> None:
    """Refuses a mesh of more than MAX_NODES before any work is spent on it."""
    if count > MAX_NODES:
        raise InputError(
            f"{cause} would make about {count:.2g} nodes, and the limit is {MAX_NODES:,}; "
            "choose a larger size"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """Triangles of the cytoplasm, or segments on the half-line. No edge weight is negative.

    Make one with `Cell.mesh`, `read_mesh`, `Mesh.from_meshio`, `Mesh.from_skfem`, `half_line` or
    `strip`.

    Attributes:
        points: The nodes, of shape (n, dimension).
        period: The period in y of a strip, whose last row of triangles joins its first; or None.
        y_down: Whether figures draw the y axis downwards, as an image does.
    """

    points: Array
    _cells: Array  # anticlockwise triangles, or segments
    _boundary: Array  # edges with the cytoplasm on their left, or end points
    _on_membrane: Array  # for each of those, whether it is membrane and not wall
    _bulge: Array  # for each of those, the step from its middle to the true boundary
    period: float | None = None
    y_down: bool = False

    def __post_init__(self) -> None:
        for array in (self.points, self._cells, self._boundary, self._on_membrane, self._bulge):
            array.flags.writeable = False

    @classmethod
    def from_meshio(
        cls, m: Any, membrane: Groups = None, cytoplasm: Groups = None, *, nucleus: Groups = None
    ) -> Self:
        """From a `meshio.Mesh`, such as pygmsh makes. The options are those of `read_mesh`."""
        return cls._from_triangles(*meshio_arrays(m, membrane, cytoplasm, nucleus))

    @classmethod
    def from_skfem(cls, m: Any, membrane: str | None = None) -> Self:
        """From a scikit-fem mesh. `membrane` names one of its boundaries."""
        return cls._from_triangles(*skfem_arrays(m, membrane))

    @classmethod
    def _from_triangles(
        cls,
        points: Array,
        triangles: Array,
        membrane: Array | None = None,
        curved: tuple[Array, Array] | None = None,
    ) -> Self:
        """Checks and orients the triangles, drops unused nodes, and mends negative edge weights.

        Args:
            points: Of shape (n, 2).
            triangles: Of shape (m, 3), in any orientation.
            membrane: Boundary edges, as pairs of nodes. The default is the outer loop.
            curved: Edges, as pairs of nodes, and the true curve's point in the middle of each.
                The default is the smooth curve through the boundary's nodes.
        """
        return cls(*tidy(points, triangles, membrane, curved))

    @property
    def triangles(self) -> Array:
        """The nodes of each triangle, anticlockwise. The half-line has none."""
        return self._cells if self._dimension == 2 else np.empty((0, 3), int)

    @property
    def membrane_points(self) -> Array:
        """The nodes on the membrane, in order along it."""
        return self.points[self._membrane.nodes]

    @cached_property
    def area(self) -> float:
        """The area of the triangles, or the length of the half-line."""
        if self._dimension == 1:
            return float(np.ptp(self.points))
        return float(doubled_areas(*self._unwrapped[:2]).sum() / 2)

    @property
    def membrane_length(self) -> float:
        """The length of the membrane's edges. The half-line's membrane, a point, counts as 1."""
        return 1.0 if self._dimension == 1 else float(self._membrane.lengths.sum())

    @property
    def worst_angle(self) -> float:
        """The smallest angle of any triangle, in degrees."""
        along = (self._vectors(sides(self.triangles)) @ [1, 1j][: self._dimension]).reshape(-1, 3)
        return float(
            np.abs(np.angle(-np.roll(along, 1, axis=1) / along, deg=True)).min(initial=180)
        )

    def write(self, path: str | Path) -> None:
        """Writes a Gmsh file with the groups "membrane", "wall" and "cytoplasm"."""
        import meshio

        if self._dimension == 1 or self.period:
            raise InputError("a half-line or a strip cannot be written as a Gmsh file")
        if Path(path).suffix.lower() != ".msh":
            raise InputError(f"a mesh is written in Gmsh's format, so {path} must end in .msh")
        tags = [np.where(self._on_membrane, 1, 2), np.full(len(self._cells), 3)]
        groups = {"membrane": [1, 1], "wall": [2, 1], "cytoplasm": [3, 2]}
        mesh = meshio.Mesh(
            np.pad(self.points, ((0, 0), (0, 1))),
            [("line", self._boundary), ("triangle", self._cells)],
            cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
            field_data={
                name: np.array(group) for name, group in groups.items() if group[0] in np.r_[*tags]
            },
        )
        with writing(path):
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            meshio.gmsh.write(path, mesh, fmt_version="2.2", binary=False)

    def __repr__(self) -> str:
        return (
            f"<Mesh of {len(self.points):,} nodes, {len(self._membrane.nodes):,} on the membrane; "
            f"area {self.area:.6g}, membrane length {self.membrane_length:.6g}>"
        )

    @property
    def _dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def _extent(self) -> float:
        """The longest side of the box around the domain."""
        return float(np.ptp(self._unwrapped[0], axis=0).max())

    def _vectors(self, edges: Array) -> Array:
        """From the start to the end of each edge, the short way round a strip."""
        vectors = self.points[edges[:, 1]] - self.points[edges[:, 0]]
        if self.period is not None:
            vectors[:, 1] -= self.period * np.round(vectors[:, 1] / self.period)
        return vectors

    @cached_property
    def _membrane(self) -> Membrane:
        facets, bulge = self._boundary[self._on_membrane], self._bulge[self._on_membrane]
        if self._dimension == 1:
            return Membrane.point(facets[0, 0], self.points)
        return Membrane.along(facets, self.points, self._vectors(facets), bulge, self.period)

    @cached_property
    def _unwrapped(self) -> tuple[Array, Array, Array]:
        """Points and cells with a strip's seam cut open, and the node that each point is."""
        nodes = np.arange(len(self.points))
        if self.period is None:
            return self.points, self._cells, nodes
        y = self.points[self._cells, 1]
        wrapped = y.max(axis=1, keepdims=True) - y > self.period / 2
        seam, copy = np.unique(self._cells[wrapped], return_inverse=True)
        cells = self._cells.copy()
        cells[wrapped] = len(nodes) + copy
        copies = self.points[seam] + [0, self.period]
        return np.vstack([self.points, copies]), cells, np.r_[nodes, seam]

    @cached_property
    def _edges(self) -> tuple[Array, Array]:
        return unique_edges(self._cells)

    def _nodes_of(self, order: int) -> "Mesh":
        """The mesh whose points are the nodes of elements of this order."""
        return self if order == 1 else self._subdivided

    @cached_property
    def _subdivided(self) -> "Mesh":
        """Each edge halved, on the true boundary: edge i gives the node len(points) + i."""
        edges, edge_of = self._edges
        middles = self.points[edges[:, 0]] + self._vectors(edges) / 2
        if self.period is not None:
            middles[:, 1] %= self.period
        cells = subdivided(self._cells, len(self.points) + edge_of)
        if self._dimension == 1:
            return replace(self, points=np.vstack([self.points, middles]), _cells=cells)
        rows = find_edges(self._boundary, edges)
        middles[rows] += self._bulge
        return replace(
            self,
            points=np.vstack([self.points, middles]),
            _cells=cells,
            _boundary=subdivided(self._boundary, len(self.points) + rows),
            _on_membrane=np.repeat(self._on_membrane, 2),
            _bulge=np.repeat(self._bulge / 4, 2, axis=0),
        )
