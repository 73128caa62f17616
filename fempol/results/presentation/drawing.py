"""Fields as the plain arrays that figures are made from."""

from collections.abc import Callable

import numpy as np

from fempol import plots
from fempol.fields import Array
from fempol.mesh import Grid
from fempol.model import Model
from fempol.polygons import cross


def snapshot(
    grid: Grid,
    drawn: plots.Domain | plots.Body,
    model: Model,
    rho: Array,
    mu: Array,
    c: Array | None,
    source: Array,
    title: str,
) -> plots.Snapshot:
    """One state, ready to be drawn.

    `drawn` is the grid as `mesh.drawing.domain` gives it. The drift's arrows are the gradient of
    `c`, or those of the transversal drift, whose `source` is Sμ at the membrane's nodes. There are
    none if χ = 0, and none for any other drift.
    """
    drift = None
    if model.chi and grid.dimension < 3:
        if c is not None:
            drift = _gradient(grid, c)
        elif model.drift == "transversal":
            drift = _towards_membrane(grid, source)
    name = "μ" if model.exchange else "ρ"
    return plots.Snapshot(drawn, rho, mu, drift, f"{name} on the membrane", title)


def _gradient(grid: Grid, c: Array) -> Callable[[Array, Array], Array]:
    """∇c at points in given triangles, with c taken as linear on each."""

    def drift(_: Array, triangles: Array) -> Array:
        points, elements, node = grid.unwrapped
        corners = elements[triangles]
        opposite = points[corners[:, [2, 0, 1]]] - points[corners[:, [1, 2, 0]]]
        turned = np.einsum("tk,tkd->td", c[node[corners]], opposite)
        return turned[:, ::-1] * [-1, 1] / cross(opposite[:, 0], opposite[:, 1])[:, None]

    return drift


def _towards_membrane(grid: Grid, source: Array) -> Callable[[Array, Array], Array]:
    """The drift towards the nearest point of the membrane, at the speed of the source there."""

    def drift(points: Array, _: Array) -> Array:
        edge, s, towards = grid.membrane.nearest(points)
        start, end = source[grid.membrane.facets[edge].T]
        distance = np.maximum(np.linalg.norm(towards, axis=1), np.finfo(float).tiny)
        return towards / distance[:, None] * ((1 - s) * start + s * end)[:, None]

    return drift
