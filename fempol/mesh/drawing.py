"""A grid as the plain arrays that figures are made from."""

import numpy as np

from fempol import plots
from fempol.fields import Array

from .grids.grid import Grid


def domain(grid: Grid, y_down: bool, aim: Array | None = None) -> plots.Domain | plots.Body:
    """The arrays that draw a grid. `aim` is a point of a solid's membrane that must be in view."""
    if grid.dimension < 3:
        return _planar(grid, y_down)
    membrane, walls = grid.membrane, grid.boundary[~grid.on_membrane]
    return plots.Body(grid.points, grid.elements, membrane.nodes, membrane.facets, walls, aim)


def _planar(grid: Grid, y_down: bool) -> plots.Domain:
    points, elements, node = grid.unwrapped
    on_membrane, facets, _ = grid.membrane.unwrapped
    walls = grid.boundary[~grid.on_membrane][:, [0, -1]]
    wall_start = grid.points[walls[:, 0]]
    return plots.Domain(
        points,
        elements,
        node,
        on_membrane[facets],
        grid.membrane.facets,
        np.stack([wall_start, wall_start + grid.vectors(walls)], axis=1),
        y_down,
        -1 if grid.period else 1,
    )
