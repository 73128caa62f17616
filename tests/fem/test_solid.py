from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

import fempol
from fempol import Cell, Ellipsoid, InputError, Model, Sphere, reference, simulate
from fempol.fem.algebra import multigrid
from fempol.fem.measures.observables import CapFinder
from fempol.fem.measures.spectrum import rates_near_zero
from fempol.fem.system.equations import Equations
from fempol.fem.system.jacobian import Jacobian, feedback
from fempol.mesh import grid_of
from fempol.mesh.adapting.refinement import refined

CELL = Cell(Ellipsoid(3, 2.2, 2), Sphere(0.7, center=(0.6, 0.3, 0.2)))
ODD = Model(D=1.2, chi=0.9, k_on=1.3, k_off=0.8, alpha=0.6, signal=1.1)
STEP = {"rho0": lambda x, y, z: z > 1, "t_eval": np.r_[0, np.geomspace(1e-5, 30, 60)], "t_end": 30}


@pytest.fixture(scope="module")
def shell():
    return Cell.shell().mesh(0.45)


@pytest.fixture(scope="module")
def coarse():
    return CELL.mesh(0.9)


def test_a_solid_has_a_volume_and_no_area(coarse):
    assert CELL.volume == pytest.approx(4 / 3 * np.pi * (13.2 - 0.343))
    assert CELL.normalised(1.7).membrane.volume == pytest.approx(4 / 3 * np.pi * 1.7**3)
    assert (coarse.volume, coarse.membrane_area) == pytest.approx(
        (CELL.volume, CELL.membrane_area), rel=0.06
    )
    assert (coarse.tetrahedra.shape[1], len(coarse.triangles)) == (4, 0)
    for solid in (CELL, coarse):
        with pytest.raises(AttributeError, match="use volume"):
            _ = solid.area


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (lambda: Cell(Sphere(2), fempol.Circle(1)), "both be 2D"),
        (lambda: Cell(Sphere(2), Sphere(1, (1.5, 0, 0))), "crosses"),
        (lambda: CELL.mesh(0.01), "limit is 400,000"),
        (lambda: simulate(CELL.mesh(1), Model(), t_end=1, order=3), "1 or 2 for a solid"),
        (
            lambda: simulate(CELL.mesh(0.5), Model(signal=lambda a, b: a), t_end=1),
            "signal takes 'a'",
        ),
    ],
)
def test_bad_input_names_its_cause(bad, cause):
    with pytest.raises(InputError, match=cause):
        bad()


@pytest.mark.parametrize("order", [1, 2])
def test_the_jacobian_matches_finite_differences(coarse, odd_model, order):
    """The data are rough, so that some edges of negative weight are at their limit."""
    equations = Equations(coarse, replace(odd_model, membrane_diffusion=0.3), order, quiet=True)
    rng = np.random.default_rng(0)
    y, direction = np.exp(rng.normal(size=(2, len(equations.weights))))
    left, middle, right = feedback(equations, y)
    exact = equations.jacobian(y) @ direction + left @ spsolve(middle.tocsc(), right @ direction)
    differences = (equations.rhs(y + 1e-7 * direction) - equations.rhs(y - 1e-7 * direction)) / 2e-7
    assert np.abs(exact - differences).max() < 1e-6 * np.abs(exact).max()
    if order == 1:
        plain, monotone = (equations.jacobian(y, kind).tocoo() for kind in (False, True))
        assert monotone @ y == pytest.approx(equations.rhs(y), abs=1e-9)
        assert (
            plain.data[plain.row != plain.col].min()
            < 0
            <= monotone.data[monotone.row != monotone.col].min()
        )


def test_step_data_and_a_collapse_keep_mass_and_sign(shell, paper_model, assert_sound):
    model = replace(paper_model, membrane_diffusion=0.02)
    result = simulate(shell, model, mass=200 if model.exchange else 80, **STEP)
    assert_sound(result)
    if model.drift == "potential":
        assert result.polarised
        assert result.caps()[0].position == pytest.approx([0, 0, 2.5], abs=0.5)


def test_multigrid_gives_what_a_factorisation_gives(shell, monkeypatch, assert_sound):
    def answers():
        run = simulate(shell, ODD, mass=250, **STEP | {"t_end": 5, "t_eval": STEP["t_eval"] / 6})
        return run, fempol.steady_state(shell, ODD, mass=30)

    direct, state = answers()
    monkeypatch.setattr(multigrid, "FOR_STEPS", 0)
    monkeypatch.setattr(multigrid, "FOR_MANY", 0)
    monkeypatch.setattr("fempol.fem.drifts.potential.DENSE_ENTRIES", 0)
    iterated, other = answers()
    assert_sound(iterated)
    assert np.abs(iterated.mu - direct.mu).max() < 2e-3 * direct.mu.max()
    assert other.growth_rates[:3] == pytest.approx(state.growth_rates[:3], rel=1e-3)


@pytest.mark.parametrize(("order", "tolerance"), [(1, 0.02), (2, 1e-3)])
def test_membrane_diffusion_alone_has_its_exact_rate(order, tolerance):
    model = Model(chi=0, k_on=0, k_off=0.3, membrane_diffusion=0.7, alpha=0.5)
    mesh = Cell.shell().mesh(0.7)
    result = simulate(mesh, model, rho0=1, mu0=lambda x, y, z: 1 + 0.2 * z, t_end=4, order=order)
    z = result.membrane_points[:, 2]
    assert result.mu[-1] == pytest.approx(
        np.exp(-1.2) * (1 + 0.2 * z * np.exp(-5.6 / 6.25)), rel=tolerance
    )


@pytest.mark.parametrize(("order", "size"), [(1, 0.3), (2, 0.6)])
def test_the_tenth_is_a_round_patch(order, size):
    space = Equations(Cell.shell().mesh(0.8, size), Model(), order).space
    axis = np.array([2, -1, 2]) / 3
    share, where = CapFinder(space).cap(1 + 0.8 * space.nodes.membrane.points @ axis / 2.5)
    assert share == pytest.approx(0.1 * (1 + 0.8 * 0.9), rel=0.005)  # cos θ > 0.8 has the mean 0.9
    assert where == pytest.approx(2.5 * axis, abs=0.2)


def test_refinement_keeps_the_true_surfaces(coarse):
    grid = grid_of(coarse)
    for _ in range(2):
        grid = refined(grid, grid.corners.mean(axis=1)[:, 0] > 1.2)
    walls = grid.points[grid.boundary[~grid.on_membrane]]
    assert np.linalg.norm(grid.membrane.points / [3, 2.2, 2], axis=1) == pytest.approx(1, abs=1e-12)
    assert np.linalg.norm(walls - [0.6, 0.3, 0.2], axis=2) == pytest.approx(0.7, abs=1e-12)
    assert coarse.volume < grid.measure < CELL.volume
    faces = np.sort(grid.elements[:, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]].reshape(-1, 3))
    assert (np.unique(faces, axis=0, return_counts=True)[1] == 1).sum() == len(grid.boundary)


def test_an_accuracy_gives_the_closed_form_within_its_bar():
    cell, radii = Cell.shell(0.7, 2.2), {"r_min": 0.7, "r_max": 2.2}
    result = simulate(cell, ODD, mass=30, rho0=1, t_end=100, t_eval=[100])
    exact = reference.shell_steady_state(ODD, mass=30, **radii)
    assert result.converged
    assert (
        abs(result.membrane_mass[-1] - exact.mu * cell.membrane_area)
        < result.errors["membrane_mass"]
    )
    values = result.sample([[0, 0, 1.5], [0.9, 0.9, 0.9], [0, 0.3, 0], [2, 2, 2]])
    assert values[:2] == pytest.approx(exact.rho([1.5, 0.9 * 3**0.5]), rel=3e-3)
    assert np.isnan(values[2:]).all()


@pytest.mark.parametrize("order", [1, 2])
def test_a_solid_run_is_stored_and_goes_on_on_any_mesh(tmp_path, shell, order):
    mesh, model = Cell.shell().mesh(0.5 * order), Model(signal="1 + 0.1*z*cos(t)", D=1.3)
    options = {"mass": 60, "order": order, "rtol": 1e-5}
    first = simulate(mesh, model, t_end=1, output=tmp_path, **options)
    assert np.array_equal(fempol.load(tmp_path).points, first.points)
    whole = simulate(mesh, model, t_end=2, **options)
    assert fempol.resume(tmp_path, 2).mu[-1] == pytest.approx(whole.mu[-1], rel=1e-4)
    moved = simulate(shell, model, start=first, t_end=1e-3)
    assert (moved.mass[0], moved.membrane_mass[0]) == pytest.approx(
        (60, first.membrane_mass[-1]), rel=1e-12
    )
    assert moved.centroid[0] == pytest.approx(first.centroid[-1], abs=0.01)


def test_a_sweep_takes_solid_cells(tmp_path):
    cells = {"ball": Cell.shell(), "egg": CELL}
    case = {"mesh": {"size": 0.55}, "run": {"mass": 200, "t_end": 30, "stop": "polarised"}}
    ball, egg = fempol.sweep(case, tmp_path, cells=cells)
    assert np.linalg.norm([ball[f"cap_{axis}"] for axis in "xyz"]) == pytest.approx(2.5, abs=0.01)
    assert (ball["elongation"], egg["elongation"]) == pytest.approx((1, 1.5), rel=0.01)
    assert (ball["volume"], ball["membrane_area"]) == (ball["area"], ball["perimeter"])
    exact = 4 / 3 * np.pi * (2.5**3 - 0.5**3), 4 * np.pi * 2.5**2
    assert (ball["volume"], ball["membrane_area"]) == pytest.approx(exact, rel=0.03)


def test_the_second_harmonic_does_not_hide_an_unstable_first():
    model, mesh = Model(exchange=False), Cell.shell().mesh(0.9)
    equations = Equations(mesh, model, 2)
    radii = np.linalg.norm(equations.space.nodes.points, axis=1).clip(0.5, 2.5)
    even = reference.shell_steady_state(model, mass=46).rho(radii)
    exact = reference.shell_growth_rate(model, mass=46)
    rates = rates_near_zero(equations, even, *Jacobian(equations, even).grounded())
    assert rates.real.max() == pytest.approx(exact, rel=0.05)
    assert exact > 0.15
