"""From a grid's vertices to the nodes of its Lagrange elements."""

import numpy as np

from fempol.fields import Array

from .grid import Grid
from .lattice import lattice


def interpolated(grid: Grid, order: int, values: Array) -> Array:
    """The piecewise linear function with `values` at the vertices, at every node of this order."""
    nodes = lattice(grid.dimension, order)
    every = np.empty(len(grid.nodes_of(order).points))
    every[grid.node_numbers(grid.elements, nodes)] = values[grid.elements] @ (nodes.T / order)
    return every
