import numpy as np
import pytest

from fempol.mesh import Grid, grid_of


def test_a_moved_grid_shares_its_topology_and_equals_one_made_anew(ellipse):
    grid = grid_of(ellipse)
    points = grid.points @ [[1.2, 0.3], [0, 0.7]] + [4, -1]
    moved, anew = grid.moved(points), Grid(points, grid.elements, grid.boundary, grid.on_membrane)
    assert moved.edges is grid.edges and moved.membrane.nodes is grid.membrane.nodes
    assert moved.measure == pytest.approx(1.2 * 0.7 * grid.measure)
    for name in ("points", "facets", "sizes", "arclength", "centre"):
        assert np.array_equal(getattr(moved.membrane, name), getattr(anew.membrane, name))
