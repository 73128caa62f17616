"""`fempol fit`."""

import json
from pathlib import Path

import numpy as np
import pytest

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
