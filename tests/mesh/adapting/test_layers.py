import numpy as np
import pytest

from fempol import Cell, Ellipsoid, Mesh, Model, Sphere, load, simulate
from fempol.fem.elements.lagrange import Lagrange
from fempol.mesh import grid_of
from fempol.mesh.adapting.layers import layered
from fempol.mesh.adapting.refinement import refined
from fempol.mesh.repair.solid_validation import checked_solid_grid


@pytest.fixture(scope="module")
def grids():
    core = grid_of(Cell(Ellipsoid(2.6, 2, 1.7), Sphere(0.6, (1.5, 0, 0))).mesh(1.1))
    x = core.membrane.points[:, 0]
    return core, layered(core, 0.1 * np.exp(-x), 1.6, np.full(len(x), 0.45))


def test_layers_fit_together_and_fill_the_same_curved_cell(grids):
    core, grid = grids
    assert len(grid.points) > 1.2 * len(core.points)
    checked = checked_solid_grid(grid.points, grid.elements)
    assert np.array_equal(checked.elements, grid.elements)
    assert len(checked.boundary) == len(core.boundary)
    assert grid.measure == pytest.approx(core.measure, rel=1e-12)
    assert Lagrange(grid, 2).volumes.sum() == pytest.approx(Lagrange(core, 2).volumes.sum(), 1e-4)
    assert np.array_equal(grid.unlayered.elements, core.elements)
    assert refined(grid).measure == pytest.approx(refined(core).measure, rel=1e-12)


def test_a_run_on_layers_is_stored_and_sampled(grids, tmp_path):
    data = {"rho0": lambda x, y, z: 3 + x, "t_end": 1e-3, "t_eval": [0], "order": 2}
    simulate(Mesh(grids[1]), Model(alpha=0.3), output=tmp_path, **data)
    stored = load(tmp_path)
    assert np.array_equal(stored.points, grids[1].nodes_of(2).points)
    points = 0.995 * grids[1].nodes_of(2).membrane.points
    assert stored.sample(points) == pytest.approx(3 + points[:, 0], abs=1e-6)
