import numpy as np
import pytest
import shapely

import fempol
from fempol import Cell, Circle, Ellipse, Mesh, Model, simulate
from fempol.mesh import grid_of
from fempol.mesh.adapting.refinement import refined
from fempol.shapes.cell import loops_of


def test_local_refinement_keeps_the_boundary_the_angles_and_the_weights(least_edge_weight):
    cell = Cell(Ellipse(3.1, 1.7), Circle(0.6, center=(1.9, 0)))
    grid = grid_of(cell.mesh(0.5))
    for _ in range(6):
        grid = refined(grid, np.abs(grid.corners.mean(axis=1) @ [1, 1j] - 2.8) < 0.4)
        if len(grid.points) > 3000:
            break
    x, y = grid.membrane.points.T
    assert np.hypot(x / 3.1, y / 1.7) == pytest.approx(1, abs=1e-10)
    assert np.hypot(
        *(grid.points[grid.boundary[~grid.on_membrane, 0]] - [1.9, 0]).T
    ) == pytest.approx(0.6, abs=1e-10)
    assert grid.membrane.sizes.max() > 10 * grid.membrane.sizes.min()
    assert Mesh(grid).worst_angle > 20
    assert least_edge_weight(Mesh(grid)) > -1e-9


def test_a_spiky_cells_new_nodes_lie_on_its_outline(samples):
    cell = fempol.read_cell(samples / "outlines/osteosarcoma_556_spiky.txt").normalised()
    grid = refined(refined(grid_of(cell.mesh(0.4, 0.2))))
    outline = shapely.LinearRing(loops_of(cell)[0].at(np.linspace(0, 1, 20_000)))
    assert shapely.distance(shapely.points(grid.membrane.points[::3]), outline).max() < 1e-4


@pytest.mark.parametrize(("size", "order"), [(0.13, 1), (0.4, 1), (0.5, 3)])
def test_a_smooth_start_moves_to_another_mesh(ellipse, size, order):
    other = Cell(Ellipse(3, 2), Circle(0.7, center=(0.6, 0.3))).mesh(size)
    model = Model(D=1.3, k_off=0.7)
    half, whole = (simulate(ellipse, model, mass=15, t_end=t) for t in (2, 4))
    rest = simulate(other, model, start=half, t_end=2, order=order)
    assert (rest.mass[0], rest.membrane_mass[0]) == pytest.approx(
        (15, half.membrane_mass[-1]), rel=1e-12
    )
    assert rest.centroid[-1] == pytest.approx(whole.centroid[-1], abs=0.01)
    assert rest.membrane_mass[-1] == pytest.approx(whole.membrane_mass[-1], rel=0.005)


@pytest.mark.parametrize("size", [0.11, 0.19, 0.45])
def test_collapsed_caps_keep_their_shares_on_another_mesh(size, assert_sound):
    cell = Cell(Ellipse(4, 1.5))
    first = simulate(cell.mesh(0.2), Model(), mass=50, rho0=lambda x, y: 1 + 0.05 * x, t_end=30)
    moved = simulate(cell.mesh(size), Model(), start=first, t_end=1e-3)
    assert_sound(moved)
    assert moved.mass[0] == pytest.approx(50, rel=1e-12)
    assert len(first.caps()) == 2
    for before, after in zip(first.caps(), moved.caps(0), strict=True):
        assert after.share == pytest.approx(before.share, abs=0.02)
        assert after.position == pytest.approx(before.position, abs=size)
