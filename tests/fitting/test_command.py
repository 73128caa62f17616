"""`fempol fit`."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile

import fempol
from fempol.cli import main

CASE = """
[cell]
shape = "ellipse"
[model]
chi = 0.8
k_off = 1.4
[run]
mass = 20
rho0 = "exp(0.3 * x)"
[fit]
free = ["chi"]
starts = 1
[imaging]
bleaching = 0
background = 0
glow = 0
[[data]]
file = "a/membrane.csv"
[[data]]
file = "b/membrane.csv"
cell = { a = 2.2, b = 2.6 }
run = { mass = 15 }
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study").mkdir()


def test_two_cells_share_a_rate_and_keep_their_masses(capsys):
    truth = fempol.Model(chi=0.8, k_off=0.7)
    for name, axes, mass in (("a", (3, 2), 26), ("b", (2.2, 2.6), 18)):
        mesh = fempol.Cell(fempol.Ellipse(*axes)).mesh(0.5)
        options = {"mass": mass, "t_end": 3, "t_eval": np.arange(7) / 2, "order": 3}
        fempol.simulate(mesh, truth, rho0=lambda x, y: np.exp(0.3 * x), **options).export(
            f"study/{name}"
        )
    Path("study/case.toml").write_text(CASE)
    assert (
        main(["fit", "study/case.toml", "--free", "k_off,mass", "-o", "out", "--imaging-blur", "0"])
        == 0
    )
    assert "In cell 1 the noise" in capsys.readouterr().out
    results = json.loads(Path("out/fit.json").read_text("utf-8"))
    values = {name: entry["value"] for name, entry in results["values"].items()}
    assert values == pytest.approx({"k_off": 0.7, "mass[0]": 26, "mass[1]": 18}, rel=0.005)
    assert results["combinations"]["chi * signal * mass[1]"]["identifiable"]
    assert results["adequate"] and results["cells"][1]["imaging"]["blur"]["error"] == 0
    assert sorted(each.name for each in Path("out").iterdir()) == [
        "fit.json",
        "fit.png",
        "fit.starts",
    ]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("[fit]", "[fits]", "did you mean 'fit'"),
        ("starts", "start", "did you mean 'starts'"),
        ('free = ["chi"]', "", "say what to fit"),
        ("mass = 20", "", "give the mass"),
        ("mass = 20", "mass = 20\nt_end = 5", "t_end does not apply to a fit"),
        ("[fit]", "[sweep]\nchi = [1, 2]\n[fit]", "[sweep] does not apply"),
        ("cell = {", "model = {", "unknown key 'model' in [data]"),
        ('file = "a/membrane.csv"', "", "name the table or time-lapse"),
        ('"a/membrane.csv"', '"case.toml"\nband = 3', "band in [data] does not apply to a table"),
        ("glow", "glows", "did you mean 'glow'"),
        ("chi = 0.8", "chi = ", "not valid TOML"),
        ("", "", "membrane.csv: there is no such file"),
    ],
)
def test_a_faulty_case_is_named(capsys, old, new, complaint):
    Path("study/case.toml").write_text(CASE.replace(old, new))
    assert main(["fit", "study/case.toml"]) == 2
    assert complaint in capsys.readouterr().err


def test_a_film_of_masks_and_a_kymographs_image_reach_the_fit(monkeypatch):
    calls = []

    def noted(cells, model, data, **options):
        calls.append((cells[0], data[0], options))
        raise fempol.InputError("noted")

    monkeypatch.setattr("fempol.fitting.case.fit", noted)
    y, x = np.mgrid[:50, :60]
    masks = np.array([np.hypot(x - 25 - 2 * k, y - 25) < 14 for k in range(5)], np.uint8)
    for name, pixels in (("masks", masks), ("film", 10 + 90 * masks)):
        tifffile.imwrite(f"{name}.tif", pixels, imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite("kymo.tif", np.ones((5, 40), np.uint16))
    common = ["fit", "masks.tif", "--film", "--interval", "3", "--free", "chi", "--mass", "9"]
    main([*common, "--data", "film.tif", "--workers", "2", "--imaging-glow", "0.2"])
    main([*common, "--data", "kymo.tif", "--data-start", "39", "25", "--no-clockwise"])
    for cell, data, _ in calls:
        assert cell.t.tolist() == data.t.tolist() == [0, 3, 6, 9, 12] and data.points.ndim == 3
    (*_, options), (_, image, _) = calls
    assert options["workers"] == 2 and options["imaging"] == fempol.Imaging(glow=0.2)
    assert np.allclose(image.points[:, 0], [(39 + 2 * k, 23.9) for k in range(5)], atol=0.7)
