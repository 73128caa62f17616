"""Meshes as they are drawn: planar ones, and solid ones with a camera and a cut."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fempol.fields import Array
from fempol.polygons import cross


@dataclass(frozen=True, eq=False)
class Domain:
    """A planar mesh, or the half-line, as plain arrays."""

    points: Array
    elements: Array
    node: Array  # which value of a field each point shows
    membrane: Array  # the coordinates of its edges, by (edge, end, axis)
    membrane_nodes: Array  # which value of μ each of those ends shows, by (edge, end)
    walls: Array  # the coordinates of the other boundary edges, by (edge, end, axis)
    y_down: bool
    inside: int  # 1 if the cytoplasm lies to the left of the membrane's edges, and otherwise −1
    axis_names: tuple[str, str] = ("x", "y")

    @property
    def is_line(self) -> bool:
        return bool(self.points.shape[1] == 1)

    @cached_property
    def triangulation(self) -> Any:
        from matplotlib.tri import Triangulation

        return Triangulation(self.points[:, 0], self.points[:, 1], self.elements)

    @cached_property
    def weights(self) -> tuple[Array, Array]:
        """How much of the picture each value of ρ and of μ takes up."""
        if self.is_line:
            return np.ones(len(self.points)), np.ones(1)
        corners = self.points[self.elements]
        areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
        lengths = np.linalg.norm(self.membrane[:, -1] - self.membrane[:, 0], axis=1)
        return (
            np.bincount(self.node[self.elements].ravel(), areas.repeat(3), self.node.max() + 1),
            np.bincount(self.membrane_nodes.ravel(), lengths.repeat(2)),
        )


@dataclass(frozen=True, eq=False)
class Body:
    """A solid mesh. It is turned so that `aim`, a point of the membrane, is in view."""

    points: Array
    tetrahedra: Array
    membrane_nodes: Array  # the points that have the values of μ
    facets: Array  # the membrane's outward triangles, as rows of `skin`
    walls: Array  # triangles, as rows of the points
    aim: Array | None = None

    @cached_property
    def skin(self) -> Array:
        """The membrane's points."""
        return self.points[self.membrane_nodes]

    @cached_property
    def normals(self) -> Array:
        """The outward normal at each point of `skin`, as long as six times its share of area."""
        a, b, c = self.skin[self.facets.T]
        normals = np.zeros_like(self.skin)
        np.add.at(normals, self.facets, np.cross(b - a, c - a)[:, None])
        return normals

    @cached_property
    def areas(self) -> Array:
        """Six times the area of membrane that belongs to each point of `skin`."""
        return np.linalg.norm(self.normals, axis=1)

    @cached_property
    def centre(self) -> Array:
        return self.areas @ self.skin / self.areas.sum()

    @cached_property
    def axes(self) -> Array:
        """Three orthogonal directions, as rows.

        The first leads from the centre to the aim, or without an aim along the cell's length. The
        second is the direction across that in which the cell is widest.
        """
        arms = self.skin - self.centre
        spread = arms.T * self.areas @ arms
        spread += np.diag([2e-2, 1e-2, 0]) * spread.trace()  # a round cell is seen from above
        along = _signed(np.linalg.eigh(spread)[1][:, -1])
        if self.aim is not None and (offset := self.aim - self.centre).any():
            along = offset / np.linalg.norm(offset)
        beside = np.eye(3) - np.outer(along, along)
        across = _signed(np.linalg.eigh(beside @ spread @ beside)[1][:, -1])
        return np.array([along, across, np.cross(along, across)])

    @cached_property
    def camera(self) -> Array:
        """The directions to the right, upwards and towards the viewer, as rows.

        An oblique view shows the cell's shape best, so those are tried first. The first view in
        which the aim can be seen is taken.
        """
        along, across, normal = self.axes
        views = [along + normal, along - normal, along]
        if self.aim is None:
            return _camera(0.3 * along + 0.3 * across + 0.9 * normal, across)
        nearest = np.linalg.norm(self.skin - self.aim, axis=1).argmin()
        out = self.normals[nearest] / self.areas[nearest]
        views += [*(out + 0.9 * side for side in (*self.axes, *-self.axes)), out]  # in a hollow
        cameras = [_camera(view, across) for view in views]
        return next((each for each in cameras if self.shows(self.aim, each)), cameras[-1])

    def shows(self, point: Array, camera: Array) -> bool:
        """Whether this point of the membrane faces the viewer, with nothing in front of it."""
        seen = (self.skin - point) @ camera.T
        nearest = np.linalg.norm(seen, axis=1).argmin()
        if self.normals[nearest] @ camera[2] < 0.15 * self.areas[nearest]:
            return False
        a, b, c = seen[self.facets.T]
        turns = np.array([cross(u[:, :2], v[:, :2]) for u, v in ((a, b), (b, c), (c, a))])
        nearer = np.min([a[:, 2], b[:, 2], c[:, 2]], axis=0) > 0.01 * np.ptp(seen)
        return not ((turns > 0).all(axis=0) & nearer).any()

    @cached_property
    def section(self) -> tuple[Domain, Any, Any]:
        """The cut through the aim and the centre, and the matrices that take ρ and μ onto it."""
        seen = (self.points - self.centre) @ self.axes.T
        elements, to_cut = _cut(self.tetrahedra, seen[:, 2])
        edges, to_rim = _cut(self.facets, seen[self.membrane_nodes, 2])
        walls, to_walls = _cut(self.walls, seen[:, 2])
        points, rim = to_cut @ seen[:, :2], to_rim @ seen[self.membrane_nodes, :2]
        sides = np.diff(points[elements], axis=1)  # Matplotlib shades a sliver as a stray line
        elements = elements[np.abs(np.linalg.det(sides)) > 4e-3 * (sides**2).sum(axis=(1, 2))]
        names = ("along the cell" if self.aim is None else "towards the cap", "across")
        lines = rim[edges], edges, (to_walls @ seen[:, :2])[walls]
        return (
            Domain(points, elements, np.arange(len(points)), *lines, False, 1, names),
            to_cut,
            to_rim,
        )


def _signed(vector: Array) -> Array:
    """The eigenvector with its largest entry positive, so that a picture is reproducible."""
    return vector * np.sign(vector[np.abs(vector).argmax()])


def _camera(view: Array, up: Array) -> Array:
    """The camera that looks from the direction `view`, with `up` as nearly upwards as can be."""
    view = view / np.linalg.norm(view)
    right = np.cross(up if abs(up @ view) < 0.99 else np.roll(up, 1) * [1, -1, 1], view)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(view, right), view])


def _cut(simplices: Array, height: Array) -> tuple[Array, Any]:
    """Cuts triangles or tetrahedra where `height`, which is given at their nodes, is zero.

    Returns the edges or triangles of the cut, and the matrix that interpolates from the old nodes
    to the cut's.
    """
    from scipy import sparse

    above, corners = height[simplices] > 0, simplices.shape[1]
    ordered = np.take_along_axis(simplices, above.argsort(axis=1), axis=1)  # those below first
    pieces = []
    for below in range(1, corners):
        own = ordered[(~above).sum(axis=1) == below]
        crossing = np.array([(i, j) for i in range(below) for j in range(below, corners)])
        for first in range(len(crossing) - corners + 2):  # four edges make two triangles
            pieces.append(own[:, crossing[first : first + corners - 1]].reshape(-1, 2))
    edges, nodes = np.unique(np.concatenate(pieces), axis=0, return_inverse=True)
    low, high = height[edges.T]
    weights = np.column_stack([high, -low]) / (high - low)[:, None]
    matrix = sparse.csr_array(
        (weights.ravel(), edges.ravel(), 2 * np.arange(len(edges) + 1)), (len(edges), len(height))
    )
    return nodes.reshape(-1, corners - 1), matrix
