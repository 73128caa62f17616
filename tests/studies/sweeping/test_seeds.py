import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import fempol
from fempol import Cell, Ellipse, InputError, Model, ensemble, simulate, sweep
from fempol.cli import main


@pytest.fixture
def mask(tmp_path):
    """Three ellipses, 2:1, with their long axes along x."""
    y, x = np.mgrid[:70, :200]
    image = sum(k * (np.hypot((x - 60 * k + 20) / 24, (y - 35) / 12) < 1) for k in (1, 2, 3))
    Image.fromarray(image.astype("u1")).save(tmp_path / "mask.png")
    return str(tmp_path / "mask.png")


def case(mask, **run):
    return {
        "cell": {"file": mask, "radius": 2.5},
        "mesh": {"size": 0.35},
        "run": {"t_end": 20, "t_eval": [0, run.get("t_end", 20)], **run},
    }


def test_each_cell_has_its_own_seed_and_its_place_in_the_image(mask, tmp_path, monkeypatch):
    rows = sweep(case(mask), tmp_path / "all")
    assert any(row["polarised"] for row in rows)
    assert len({row["seed"] for row in rows}) == 3
    assert (tmp_path / "all/cells.png").exists()
    for k, row in enumerate(rows, 1):
        centre = 60 * k - 20
        assert (row["source_x"], row["source_y"]) == pytest.approx((centre, 35), abs=0.1)
        assert (row["source_area"], row["elongation"]) == pytest.approx(
            (np.pi * 24 * 12, 2), rel=0.03
        )
        if row["polarised"]:
            assert (abs(row["source_cap_x"] - centre), row["source_cap_y"]) == pytest.approx(
                (24, 35), abs=3
            )
        assert row["caps"] in (1, 2)
    monkeypatch.chdir(tmp_path)
    options = ["--radius", "2.5", "--size", "0.35", "--t-end", "20", "--t-eval", "0", "20"]
    main(["run", mask, *options, "--label", "2", "--seed", str(rows[1]["seed"]), "-o", "one"])
    assert fempol.load("one").polarisation_time == rows[1]["polarisation_time"]
    main(["sweep", mask, *options, "--label", "2-9", "-o", "some"])
    with Path("some/summary.csv").open() as file:
        assert [row["case"] for row in csv.DictReader(file)] == [row["case"] for row in rows[1:]]


def test_a_chosen_seed_is_said_to_be_shared(mask, tmp_path):
    with pytest.warns(fempol.FempolWarning, match="3 cells share the seed 4"):
        rows = sweep(case(mask, t_end=0.1) | {"sweep": {"seed": "4-5"}}, tmp_path)
    assert [row["seed"] for row in rows] == [4, 4, 4, 5, 5, 5]


def test_rows_with_the_seed_that_all_cells_once_had_stay(tmp_path, monkeypatch):
    folder = shutil.copytree(Path(__file__).parent / "format-1-cells", tmp_path / "sweep")
    before = list(csv.DictReader((folder / "summary.csv").read_text().splitlines()))
    monkeypatch.setattr("fempol.studies.cases.build.run", None)
    with pytest.warns(fempol.FempolWarning, match="share the seed 0"):
        sweep(folder / "case.toml", folder)
    after = list(csv.DictReader((folder / "summary.csv").read_text().splitlines()))
    assert [{key: row[key] for key in before[0]} for row in after] == before
    assert [row["seed"] for row in after] == ["0", "0"]


def test_an_accuracy_gives_columns_of_errors(tmp_path):
    options = {"run": {"accuracy": 0.01}, "sweep": {"task": "critical-mass"}}
    [row] = sweep(options, tmp_path / "critical")
    assert row["converged"]
    assert abs(row["critical_mass"] - 25.75127) < row["critical_mass_error"] < 0.26
    [row] = sweep(
        {"run": {"accuracy": 0.05, "t_end": 15, "rho0": "1 + 0.2*x", "mass": 40}}, tmp_path / "run"
    )
    assert abs(row["polarisation_time"] - 12.80) < row["polarisation_time_error"]
    assert (
        row["cap_share_error"]
        == fempol.load(tmp_path / "run/runs" / row["case"]).errors["cap_share"]
    )


def test_the_seeds_split_between_the_ends_of_an_ellipse():
    mesh = Cell(Ellipse(3.2, 2)).mesh(0.35)
    found = ensemble(mesh, Model(), mass=35, t_end=20, seeds=10)
    polarised = np.isfinite(found.polarisation_times)
    x = found.cap_positions[polarised, 0]
    assert 0.5 < found.polarised_share == polarised.mean() < 1
    assert np.isnan(found.cap_positions[~polarised]).all()
    assert (np.abs(x) > 2.8).all()
    assert min((x > 0).sum(), (x < 0).sum()) >= 2
    seed = polarised.argmax()
    alone = simulate(mesh, Model(), mass=35, t_end=20, seed=seed)
    assert found.polarisation_times[seed] == alone.polarisation_time
    with pytest.raises(InputError, match="seeds"):
        ensemble(mesh, Model(), mass=35, t_end=20, seeds=0)


def test_the_command_runs_seeds_on_workers(tmp_path, capsys):
    line = f"run --shape ellipse --size 0.4 --seeds 3 --seed 5 --workers 2 -o {tmp_path}"
    assert main(line.split()) == 0
    assert "3 of 3 seeds polarised" in capsys.readouterr().out
    table = np.genfromtxt(tmp_path / "seeds.csv", delimiter=",", names=True)
    alone = simulate(Cell(Ellipse(3, 2)).mesh(0.4), Model(), mass=40, t_end=50, seed=6)
    assert table["polarisation_time"][1] == pytest.approx(alone.polarisation_time, rel=1e-9)
    assert main(line.split()) == 2
