"""Films and driven motion in case files, flags, sweeps and ensembles."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import fempol
from fempol import Cell, Ellipse, Model, Motion, MovingCell
from fempol.cli import main
from fempol.studies.cases import build
from fempol.studies.sweeping import summary

QUICK = "--radius 1.5 --mass 8 --accuracy 0.5"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command beside a film of two discs of radius 14, of which the first moves."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fempol.Result, "plot", lambda *_: None)
    monkeypatch.setattr(summary, "draw", lambda *_: None)
    y, x = np.mgrid[:80, :60]
    masks = [
        (np.hypot(x - 20 - 4 * k, y - 20) < 14) + 2 * (np.hypot(x - 30, y - 58) < 14)
        for k in range(3)
    ]
    tifffile.imwrite("film.tif", np.array(masks, "u1"), imagej=True, metadata={"axes": "TYX"})

    def run(line, status=0):
        assert main(line.split()) == status
        return "".join(capsys.readouterr())

    return run


def test_a_film_is_followed_to_its_end_and_animated(command, monkeypatch):
    monkeypatch.setattr("fempol.transient.runs.INTERVALS", 2)
    command(f"run film.tif --label 1 --interval 0.5 --no-carried {QUICK} -o out")
    result = fempol.load("out")
    assert (result.moves, result.t[-1], result.model.carried) == (True, 1, False)
    assert result.cell_center[-1] == pytest.approx([8 * 1.5 / 14, 0], abs=0.05)
    assert Image.open("out/run.gif").n_frames == 3


def test_a_stack_is_a_film_only_if_that_is_asked_for(command):
    assert len(build.cell_file({"file": "film.tif"}).labels) == 6
    film = build.geometry_of({"file": "film.tif", "label": "2", "t": [1, 2, 4]})
    assert film.t.tolist() == [0, 1, 3]


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        ("film.tif --interval 1", "holds 2 tracks"),
        ("film.tif --interval 1 --no-film", "interval does not apply to a file of cells"),
        ("--interval 1", "interval does not apply to the annulus"),
        ("film.tif --film --size 0.2", "size does not apply to a film"),
        ("film.tif --film --no-accuracy", "always refined"),
        ("film.tif --label 1+2 --interval 1", "do not touch"),
        (f"film.tif --label 1 --times 0 1 3 --t-end 4 {QUICK}", "last frame"),
        (f"film.tif --label 1 --interval 1 --protrusion 1 {QUICK}", "film already says"),
        ("--shape shell --tension 1", "solid cell cannot move"),
    ],
)
def test_what_cannot_move_so_is_refused(command, flags, text):
    assert text in command(f"run {flags}", status=2)


def test_a_sweep_goes_over_the_tracks_of_a_film(command, monkeypatch):
    case = {
        "cell": {"file": "film.tif", "interval": 0.5, "radius": 1.5},
        "run": {"mass": 8, "accuracy": 0.5, "t_eval": [0, 1]},
    }
    moving, still = rows = fempol.sweep(case, "out")
    assert [(row["label"], row["converged"]) for row in rows] == [("1", True), ("2", True)]
    shifts = moving["displacement"], still["displacement"]
    assert shifts == pytest.approx((8 * 1.5 / 14, 0), abs=0.05)
    assert (still["source_x"], still["source_y"]) == pytest.approx((30, 58), abs=0.1)
    monkeypatch.setattr(build, "run", None)
    assert fempol.sweep(case, "out") == rows


def test_a_law_of_motion_is_set_by_flags_and_swept(command):
    """Without binding or release, the area grows at the rate protrusion times the bound mass."""
    inert = "--shape ellipse --size 0.5 --chi 0 --k-on 0 --k-off 0 --rho0 1 --mu0 2 --t-eval 0 1"
    command(f"run {inert} --protrusion 0.02 --tension 0.1 --no-animation -o one")
    one = fempol.load("one")
    assert one.model.motion == Motion(0.02, tension=0.1)
    assert not Path("one/run.gif").exists()
    command(f"sweep {inert} --tension 0.1 --vary protrusion=0.02,0.05 -o out")
    table = np.genfromtxt("out/summary.csv", delimiter=",", names=True)
    gained = table["final_area"] - one.cell_area[0]
    assert gained == pytest.approx(table["protrusion"] * one.membrane_mass[0], rel=0.02)


def test_an_ensemble_takes_a_law_of_motion():
    model = Model(motion=Motion(0.02, tension=0.3, keep_area=True), membrane_diffusion=0.1)
    mesh, run = Cell(Ellipse(3, 2)).mesh(0.5, 0.3), {"mass": 50, "t_end": 30, "rtol": 1e-3}
    found = fempol.ensemble(mesh, model, seeds=1, **run)
    alone = fempol.simulate(mesh, model, stop="polarised", t_eval=[0], **run)
    assert found.polarisation_times.tolist() == [alone.polarisation_time]
    assert "on the initial outline" in str(found)


def test_an_ensemble_traces_the_caps_of_a_film_back_to_its_first_outline():
    velocity = np.array([0.3, -0.2])
    film = MovingCell([0, 30], [Cell(Ellipse(2.5, 1.5, tuple(t * velocity))) for t in (0, 30)])
    found = fempol.ensemble(film, Model(), mass=45, t_end=30, seeds=1, accuracy=0.5)
    travelled = found.polarisation_times[:, None] * velocity
    assert found.start_positions == pytest.approx(found.cap_positions - travelled, abs=0.1)
    assert found.converged is not None
