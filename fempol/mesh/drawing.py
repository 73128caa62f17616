"""A grid as the plain arrays that figures are made from."""

from functools import lru_cache

import numpy as np

from .. import plots
from .grid import Grid


@lru_cache(maxsize=1)
def domain(grid: Grid, y_down: bool) -> plots.Domain:
    points, cells, node = grid.unwrapped
    on_membrane, facets, _ = grid.membrane.unwrapped
    walls = grid.boundary[~grid.on_membrane][:, [0, -1]]
    wall_start = grid.points[walls[:, 0]]
    return plots.Domain(
        points,
        cells,
        node,
        on_membrane[facets],
        grid.membrane.facets,
        np.stack([wall_start, wall_start + grid.vectors(walls)], axis=1),
        y_down,
        -1 if grid.period else 1,
    )
