"""The paper's half-space domains, with the membrane at x = 0."""

import numpy as np

from fempol.errors import positive
from fempol.fields import Array

from .grids.grid import Grid, check_node_count
from .mesh import Mesh


def half_line(length: float, size: float) -> Mesh:
    """A mesh of the half-line x > 0, whose membrane is the point x = 0.

    Args:
        length: Where a wall cuts it off.
        size: The longest that an interval may be.

    >>> half_line(length=2, size=0.5).points.ravel().tolist()
    [0.0, 0.5, 1.0, 1.5, 2.0]
    """
    length, size = positive("length", length), positive("size", size)
    check_node_count(length / size, f"size = {size:g}")
    x = _ticks(length, size, least=1)
    nodes = np.arange(len(x))
    intervals = np.column_stack([nodes[:-1], nodes[1:]])
    ends, on_membrane = nodes[[0, -1], None], np.array([True, False])
    return Mesh(Grid(x[:, None], intervals, ends, on_membrane))


def strip(depth: float, period: float, size: float) -> Mesh:
    """A mesh of the half-plane x > 0, periodic in y, whose membrane is the line x = 0.

    Args:
        depth: The x at which a wall cuts it off.
        period: The period in y.
        size: The largest spacing of the nodes in x and in y.

    >>> strip(depth=2, period=10, size=0.5).membrane_length
    10.0
    """
    depth, period = positive("depth", depth), positive("period", period)
    size = positive("size", size)
    check_node_count((depth / size + 1) * max(period / size, 4), f"size = {size:g}")
    x, y = np.meshgrid(
        _ticks(depth, size, least=1), _ticks(period, size, least=4)[:-1], indexing="ij"
    )
    node = np.arange(x.size).reshape(x.shape)
    above = np.roll(node, -1, axis=1)
    triangles = np.stack([node[:-1], node[1:], above[1:], node[:-1], above[1:], above[:-1]], -1)
    boundary = np.column_stack([np.r_[above[0], node[-1]], np.r_[node[0], above[-1]]])
    grid = Grid(
        np.column_stack([x.ravel(), y.ravel()]),
        triangles.reshape(-1, 3),
        boundary,
        np.arange(len(boundary)) < x.shape[1],
        period=period,
    )
    return Mesh(grid)


def _ticks(length: float, size: float, least: int) -> Array:
    return np.linspace(0, length, max(least, int(np.ceil(length / size - 1e-9))) + 1)
