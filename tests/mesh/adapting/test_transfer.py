from dataclasses import replace

import numpy as np
import pytest

import fempol
from fempol import Cell, Circle, Ellipse, Outline
from fempol.mesh.adapting.likeness import difference
from fempol.mesh.adapting.supports import InCytoplasm, OnMembrane
from fempol.mesh.adapting.transfer import remeshed, transferred
from fempol.mesh.grids.grid import Grid
from fempol.mesh.mesh import grid_of

NUCLEUS = Circle(0.7, (0.6, 0.3))


def ellipse_grid(size, phase):
    """A mesh of one cell whose boundary nodes depend on `phase`."""
    angle = np.linspace(0, 2 * np.pi, 600, endpoint=False) + phase
    outline = Outline(np.column_stack([3 * np.cos(angle), 2 * np.sin(angle)]))
    return grid_of(Cell(outline, NUCLEUS).mesh(size * (1 + 0.04 * np.sin(3 * phase))))


def smooth(points):
    return np.exp(points[:, 0] / 2 + np.sin(points[:, -1]))


def masses(grid, rho, mu):
    """Lumped masses, from the corners alone."""
    volumes = np.linalg.det(grid.corners[:, 1:] - grid.corners[:, :1])
    volumes /= (1, 2, 6)[grid.dimension - 1]
    membrane = grid.membrane
    return volumes @ rho[grid.elements].mean(1), membrane.sizes @ mu[membrane.facets].mean(1)


@pytest.fixture(scope="module")
def grids():
    return [ellipse_grid(0.2, phase) for phase in range(20)]


def test_the_transfer_is_of_second_order():
    errors = []
    for size in (0.3, 0.075):
        old, new = ellipse_grid(size, 0), ellipse_grid(0.8 * size, 1)
        rho, mu = remeshed(old, new, smooth(old.points), smooth(old.membrane.points))
        exact = smooth(new.points), smooth(new.membrane.points)
        errors.append([np.abs(rho / exact[0] - 1).mean(), np.abs(mu / exact[1] - 1).mean()])
    assert (np.log(np.divide(*errors)) / np.log(4) > 1.8).all()


def test_many_transfers_keep_the_mass_and_do_not_smear(grids):
    first = grids[0]
    start = smooth(first.points), smooth(first.membrane.points)
    state, interpolated = start, start[0]
    for old, new in zip(grids, grids[1:] + grids[:1], strict=True):
        state = remeshed(old, new, *state)
        interpolated = InCytoplasm(old).sample(interpolated, new.points)
    assert masses(first, *state) == pytest.approx(masses(first, *start), rel=1e-13)
    for axis in (0, 1):
        x = first.points[:, axis], first.membrane.points[:, axis]
        moments = [masses(first, x[0] * rho, x[1] * mu) for rho, mu in (start, state)]
        assert np.abs(np.subtract(*moments) / masses(first, *start)).max() < 3e-4
    assert np.std(state[0] / start[0]) < np.std(interpolated / start[0]) / 10


def test_a_constant_stays_constant_up_to_the_slivers(grids):
    old, new = grids[:2]
    rho, mu = remeshed(old, new, np.full(len(old.points), 1.7), np.full(len(old.membrane.nodes), 3))
    assert rho == pytest.approx(1.7, rel=5e-4)
    assert mu == pytest.approx(3, rel=1e-4)


@pytest.mark.parametrize("size", [0.07, 0.2, 0.5])
@pytest.mark.parametrize("background", [0, 1e-300, 1e-3])
def test_a_collapsed_cap_stays_where_it_is(grids, size, background):
    old, new = grids[0], ellipse_grid(size, 2)
    rho, mu = np.full(len(old.points), float(background)), np.zeros(len(old.membrane.nodes))
    mu += background
    rho[old.membrane.nodes[7]] = mu[7] = 1e5
    moved = remeshed(old, new, rho, mu)
    assert min(moved[0].min(), moved[1].min()) >= 0
    assert masses(new, *moved) == pytest.approx(masses(old, rho, mu), rel=1e-13)
    near = new.distances(old.membrane.points[7], new.points) < 1.2 * (size + 0.2)
    kept = masses(new, moved[0] * near, moved[1] * near[new.membrane.nodes])
    assert kept == pytest.approx(masses(old, rho, mu), rel=1e-4)


def test_mass_is_not_taken_from_far_away():
    """A rescaling would make up for a sliver at one end with mass from the other."""
    old = grid_of(Cell(Ellipse(8, 1)).mesh(0.2))
    x = old.points[:, 0]
    new = replace(old, points=old.points * np.where(x > 6, 1.005, 1)[:, None])
    rho, _ = remeshed(old, new, np.ones(len(x)), np.zeros(len(old.membrane.nodes)))
    assert rho[x < 0] == pytest.approx(1, abs=1e-14)
    assert rho[x > 7].max() < 0.995


def test_mu_is_kept_where_the_membranes_nodes_are(grids):
    old = grids[0]
    nodes, points = old.membrane.nodes, old.points.copy()
    points[nodes[10]] = old.membrane.at(np.array([10]), np.array([0.3]))
    new = Grid(points, old.elements, old.boundary, old.on_membrane)
    mu = np.random.default_rng(0).uniform(0, 5, len(nodes))
    rho, moved = remeshed(old, new, smooth(old.points), mu)
    assert np.flatnonzero(moved != mu).tolist() == [9, 10, 11]
    assert masses(new, rho, moved) == pytest.approx(masses(old, smooth(old.points), mu), rel=1e-13)


def test_negative_values_are_paid_for_nearby(grids):
    old, new = map(OnMembrane, grids[:2])
    mu = np.where(old.points[:, 0] > 0, 2.0, 1.0)
    mu[:3] = -0.5
    moved = transferred(mu, old, new)
    assert moved.min() >= 0
    assert new.weights @ moved == pytest.approx(old.weights @ mu, rel=1e-13)
    assert moved[new.points[:, 0] < -2] == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    "mesh",
    [
        lambda size: fempol.half_line(3, size / 4),
        lambda size: fempol.strip(2, 5, size / 2),
        lambda size: Cell.shell().mesh(1.5 * size),
    ],
    ids=["half-line", "strip", "shell"],
)
def test_every_kind_of_domain_is_served(mesh):
    old, new = grid_of(mesh(0.4)), grid_of(mesh(0.33))
    assert difference(old, new) is None

    def field(points):
        return 3 + points[:, 0] / 2 + np.sin(2 * np.pi * points[:, -1] / 5) / 2

    before = field(old.points), field(old.membrane.points)
    rho, mu = remeshed(old, new, *before)
    assert masses(new, rho, mu) == pytest.approx(masses(old, *before), rel=1e-13)
    assert rho == pytest.approx(field(new.points), rel=0.03)
    assert mu == pytest.approx(field(new.membrane.points), rel=0.03)


def test_a_spiky_cell_keeps_its_mass_and_its_constants(samples):
    cell = fempol.read_cell(samples / "outlines/osteosarcoma_556_spiky.txt").normalised()
    old, new, coarse = (grid_of(cell.mesh(size)) for size in (0.15, 0.13, 0.9))
    assert difference(old, new) is difference(old, coarse) is None
    before = np.ones(len(old.points)), np.ones(len(old.membrane.nodes))
    rho, mu = remeshed(old, new, *before)
    assert masses(new, rho, mu) == pytest.approx(masses(old, *before), rel=1e-13)
    assert np.r_[rho, mu] == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        (Cell(Ellipse(3, 2), NUCLEUS), None),
        (Cell(Ellipse(3, 2), Circle(0.7, (-0.6, 0.3))), "nuclei"),
        (Cell(Ellipse(3, 2), Circle(0.7, (0.68, 0.3))), "nuclei"),
        (Cell(Ellipse(3, 2), Circle(0.64, (0.6, 0.3))), "nuclei"),
        (Cell(Ellipse(3, 2)), "only one"),
        (Cell(Ellipse(3, 2, angle=0.1), NUCLEUS), "membranes"),
    ],
)
def test_another_cell_is_told_from_another_mesh(grids, cell, words):
    found = difference(grids[0], grid_of(cell.mesh(0.3)))
    assert found is None if words is None else words in found
