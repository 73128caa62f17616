"""Meshes and fields as the plain arrays that figures are made from."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .. import plots
from ..fields import Array
from ..geometry import Mesh
from ..geometry.topology import cross
from ..model import Model


@lru_cache(maxsize=1)
def domain(mesh: Mesh) -> plots.Domain:
    points, cells, node = mesh._unwrapped
    membrane = mesh._membrane
    start = membrane.points[membrane.edges[:, 0]]
    if mesh.period:
        start = start % [np.inf, mesh.period]
    walls = mesh._boundary[~mesh._on_membrane] if mesh._dimension > 1 else np.empty((0, 2), int)
    wall_start = mesh.points[walls[:, 0]]
    return plots.Domain(
        points,
        cells,
        node,
        np.stack([start, start + membrane.chords], axis=1),
        membrane.edges,
        np.stack([wall_start, wall_start + mesh._vectors(walls)], axis=1),
        mesh.y_down,
    )


def snapshot(
    mesh: Mesh, model: Model, rho: Array, mu: Array, c: Array | None, source: Array, title: str
) -> plots.Snapshot:
    """`source` is Sμ at the membrane's nodes."""
    drift = _towards_membrane(mesh, source) if c is None else _gradient(mesh, c)
    name = "μ" if model.exchange else "ρ"
    return plots.Snapshot(domain(mesh), rho, mu, drift, f"{name} on the membrane", title)


def _gradient(mesh: Mesh, c: Array) -> Callable[[Array, Array], Array]:
    def drift(_: Array, triangles: Array) -> Array:
        points, cells, node = mesh._unwrapped
        corners = cells[triangles]
        opposite = points[corners[:, [2, 0, 1]]] - points[corners[:, [1, 2, 0]]]
        turned = np.einsum("tk,tkd->td", c[node[corners]], opposite)
        return turned[:, ::-1] * [-1, 1] / cross(opposite[:, 0], opposite[:, 1])[:, None]

    return drift


def _towards_membrane(mesh: Mesh, source: Array) -> Callable[[Array, Array], Array]:
    def drift(points: Array, _: Array) -> Array:
        edge, s, towards = mesh._membrane.nearest(points)
        start, end = source[mesh._membrane.edges[edge].T]
        distance = np.maximum(np.linalg.norm(towards, axis=1), np.finfo(float).tiny)
        return towards / distance[:, None] * ((1 - s) * start + s * end)[:, None]

    return drift
