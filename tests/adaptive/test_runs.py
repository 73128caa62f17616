import numpy as np
import pytest

import fempol
from fempol import Cell, Circle, Ellipse, Model, load, reference, resume, simulate
from fempol.adaptive import indicators, levels
from fempol.crosscheck.cells import BENCHMARK, BENCHMARK_CELL

ODD = Model(D=1.4, chi=0.8, k_on=1.7, k_off=0.6, alpha=0.45, signal=1.3)
TILTED = {"mass": 40, "rho0": lambda x, y: 1 + 0.2 * x, "t_end": 20}


@pytest.fixture(scope="module")
def collapsed():
    return simulate(Cell.annulus(), Model(), **TILTED)


def test_a_collapse_has_its_known_time_and_place_within_the_bars(collapsed, assert_sound):
    errors = collapsed.errors
    assert (collapsed.converged, collapsed.order) == (True, 1)
    assert abs(collapsed.polarisation_time - 12.80) < errors["polarisation_time"] < 0.128
    assert np.hypot(*collapsed.cap_position[-1] - [2.5, 0]) < errors["cap_position"] < 0.025
    assert len(collapsed.mesh.points) == len(collapsed.points) == collapsed.rho.shape[1]
    assert np.hypot(*collapsed.membrane_points.T) == pytest.approx(2.5, abs=1e-9)
    assert_sound(collapsed)


def test_the_summary_has_bars_and_no_word_of_resolution(collapsed, annulus):
    text = str(collapsed)
    assert text.startswith("Polarised at t = 12.")
    assert ("±" in text, "esolved" in text, "depends on the mesh" in text) == (True, False, False)
    plain = simulate(annulus, Model(), mass=5, t_end=1)
    assert (plain.errors, plain.converged) == (None, None)
    assert "not estimated" in str(plain)


def test_a_smooth_run_reaches_a_tight_accuracy_by_a_higher_order():
    data = {"mass": 30, "rho0": lambda x, y: 1 + x / 6 + y / 8, "t_end": 10, "t_eval": [10]}
    result = simulate(BENCHMARK_CELL, Model(), accuracy=1e-4, **data)
    assert result.converged
    assert result.order > 1
    assert abs(result.membrane_mass[-1] - BENCHMARK[0]) < result.errors["membrane_mass"] < 2e-3


def test_an_imported_mesh_is_refined_without_gmsh(monkeypatch, tmp_path):
    Cell.annulus(0.6, 1.9).mesh(0.4).write(tmp_path / "ring.msh")
    monkeypatch.setattr("fempol.mesh.making.generation.triangulate", None)
    mesh = fempol.read_mesh(tmp_path / "ring.msh")
    result = simulate(mesh, ODD, mass=6, rho0=np.ones(len(mesh.points)), t_end=200, accuracy=1e-3)
    exact = 2 * np.pi * 1.9 * reference.annulus_steady_state(ODD, mass=6, r_min=0.6, r_max=1.9).mu
    assert result.converged
    assert abs(result.membrane_mass[-1] - exact) < result.errors["membrane_mass"]


@pytest.mark.parametrize("mesh", [fempol.strip(2, 4, 0.4), fempol.half_line(3, 0.2)])
def test_the_half_spaces_are_refined_too(mesh):
    data = {"rho0": lambda x, *_: np.exp(-x), "t_end": 2}
    result = simulate(mesh, ODD, accuracy=1e-3, **data)
    line = simulate(
        fempol.half_line(mesh.points[:, 0].max(), 0.02), ODD, order=3, rtol=1e-8, **data
    )
    exact = line.membrane_mass[-1] * mesh.membrane_length
    assert abs(result.membrane_mass[-1] - exact) < result.errors["membrane_mass"] < 1e-3 * exact


def test_step_data_keep_their_sign_whatever_order_is_tried(assert_sound):
    times = np.r_[0, np.geomspace(1e-4, 0.5, 20)]
    step = {"rho0": lambda x, y: x > 0.4, "t_eval": times, "t_end": 0.5}
    assert_sound(simulate(Cell(Circle(1.2)), ODD, mass=2, accuracy=0.05, max_nodes=3000, **step))


def test_a_spent_budget_is_said_with_the_range():
    result = simulate(Cell.annulus(), Model(), accuracy=1e-4, max_nodes=3000, **TILTED)
    assert result.converged is False
    assert 2300 < len(result.points) <= 3000
    assert "Try max_nodes=" in str(result)
    assert result.errors["membrane_mass"] >= 1e-4 * result.membrane_mass[-1]
    assert result.errors["polarisation_time"] > abs(result.polarisation_time - 12.80)
    assert "NOT converged" in str(result)
    assert "the polarisation time ranged from 12." in str(result)


def test_a_verdict_that_changes_between_meshes_gets_no_bar():
    result = simulate(Cell.annulus(), Model(), max_nodes=3000, **TILTED | {"t_end": 12.85})
    assert (result.converged, result.errors["polarisation_time"]) == (False, np.inf)
    assert "the verdict changed" in str(result)


def test_a_run_is_never_called_resolved_after_a_warning_that_it_is_not():
    with pytest.warns(fempol.FempolWarning, match="cannot resolve"):
        result = simulate(Cell(Circle(40)).mesh(4), Model(), mass=1, t_end=1)
    assert not result.resolved
    assert "too coarse" in str(result)


@pytest.mark.parametrize(("degrees", "stop"), [(200, "steady")])
def test_a_weak_signal_brings_the_cap_round(degrees, stop):
    along = np.exp(1j * np.radians(degrees))
    model = Model(signal=f"1 + 0.02*({along.real}*x + {along.imag}*y)", membrane_diffusion=0.1)
    mesh = Cell.annulus().mesh(0.45, 0.07)
    result = simulate(mesh, model, mass=35, t_end=40_000, stop=stop, order=2, rtol=1e-3)
    assert result.status == "steady"
    assert abs(np.angle(result.cap_position[-1] @ [1, 1j] / along, deg=True)) < 1
    assert "has moved to" in str(result)


@pytest.mark.parametrize("moment", ["between levels", "within a level"])
def test_an_interrupted_refinement_resumes(tmp_path, monkeypatch, collapsed, moment):
    def interrupted(*arguments, **options):
        if moment == "between levels" or arguments[1] > 13:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("fempol.transient.recorder.INTERVAL", 0)
        patch.setattr(
            *((levels, "finer_grid") if moment[0] == "b" else (indicators.Gauge, "__call__")),
            interrupted,
        )
        simulate(Cell.annulus(), Model(), output=tmp_path, **TILTED)
    part = load(tmp_path)
    assert (part.status, part.errors, part.converged) == ("unfinished", None, False)
    whole = resume(tmp_path)
    assert whole.converged
    assert whole.polarisation_time == pytest.approx(collapsed.polarisation_time, rel=2e-3)
    assert np.array_equal(whole.t, collapsed.t)
    assert (load(tmp_path).errors, str(resume(tmp_path))) == (whole.errors, str(whole))


def test_a_longer_run_is_refined_for_its_new_end(tmp_path):
    cell, model = Cell(Ellipse(3, 2)), Model(signal=lambda x, y: 1 + 0.05 * x)
    options = {"mass": 40, "seed": 3, "accuracy": 0.03}
    short = simulate(cell, model, t_end=2, t_eval=[0, 1, 2], **options)
    short.save(tmp_path)
    longer, direct = resume(tmp_path, t_end=14), simulate(cell, model, t_end=14, **options)
    assert (short.order > 1, longer.order, longer.seed) == (True, 1, 3)
    assert longer.t == pytest.approx(np.arange(15))
    assert longer.polarisation_time == pytest.approx(direct.polarisation_time, rel=1e-3)


def test_an_early_level_that_the_budget_makes_the_last_has_all_its_frames():
    result = simulate(Cell.annulus(), Model(), max_nodes=700, **TILTED | {"stop": None})
    assert (result.converged, len(result.t)) == (False, 101)
