import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

import numpy as np
import pytest
from PIL import Image

import fempol
from fempol.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    angle = np.linspace(0, 2 * np.pi, 400)
    np.savetxt(
        "cell.txt", np.round(np.column_stack([45 * np.cos(angle), 30 * np.sin(angle)])), "%d"
    )
    Path("two.txt").write_text("0,0,4,0,4,3\n0,0,5,0,5,5,0,5\n")

    def run(line, status=0):
        assert main(line.split()) == status
        return "".join(capsys.readouterr())

    return run


def test_importing_and_help_load_nothing_heavy(python):
    code = """
import sys, fempol.cli
try:
    fempol.cli.main(["--help"])
except SystemExit:
    print(sorted({"gmsh", "pygmsh", "matplotlib", "skimage", "distributed"} & set(sys.modules)))
"""
    assert python("-c", code).stdout.endswith("[]\n")
    assert python("-m", "fempol", "--version").stdout == f"fempol {fempol.__version__}\n"


def test_the_demo_needs_no_gmsh_and_meshing_says_what_to_install(python, tmp_path):
    (tmp_path / "gmsh.py").write_text(
        "raise OSError('libGLU.so.1: cannot open shared object file')"
    )
    done = python(
        "-c",
        "from fempol.cli import main; assert main(['run']) == 0; main(['mesh', '--size', '1'])",
    )
    assert done.stdout.startswith("Polarised at t = ")
    assert (tmp_path / "fempol-run.png").exists()
    assert "apt-get install libglu1-mesa" in done.stderr


def test_from_an_outline_to_pictures_and_exports(command):
    assert "Polarised" in command(
        "run cell.txt --radius 2.5 --mass 40 --size 0.3 --t-eval 0 9 20 -o out"
    )
    assert "already holds a run" in command("run -o out", status=2)
    assert "finished at t = 30" in command("run --resume out --t-end 30")
    assert "keeps its mass" in command("run --resume -o out --mass 3", status=2)
    command("plot out --gif")
    command("plot out --time 9 -o then.pdf")
    command("export out")
    assert Image.open("out/run.gif").n_frames == 4
    assert all(
        Path(name).exists() for name in ("out/summary.png", "then.pdf", "out/export/run.pvd")
    )
    command("run --start out --signal 0 --t-end 1 -o next")
    assert np.array_equal(fempol.load("next").mu[0], fempol.load("out").mu[-1])


def test_flags_override_the_case_file(command):
    Path("case.toml").write_text(
        "[cell]\nfile = 'cell.txt'\nscale = 0.05\n"
        "[model]\nD = 2\nk_on = 3\n[run]\nmass = 4\nt_end = 0.1\n"
    )
    command("run case.toml --D 1.5 --no-exchange -o out")
    assert fempol.load("out").model == fempol.Model(D=1.5, k_on=3, exchange=False)
    assert fempol.load("out").mesh.area == pytest.approx(np.pi * 2.25 * 1.5, rel=0.005)


def test_mesh_and_critical_mass(command):
    printed = command("mesh cell.txt --radius 2.5 --size 0.2 -o cell.msh")
    mesh = fempol.read_mesh("cell.msh")
    assert all(
        text in printed
        for text in (f"{mesh.area:.6g}", str(len(mesh.points)), "perimeter", "angle")
    )
    assert Path("cell.msh.png").exists()
    assert f"{fempol.critical_mass(mesh, fempol.Model()):.5g}" in command(
        "critical-mass cell.msh -o mode.png"
    )
    assert "exists already" in command("mesh cell.txt", status=2)


def test_sweep(command):
    line = "sweep two.txt --radius 2.5 --size 0.2 --task critical-mass -o out"
    line += " --vary exchange=true,false"
    assert "4 cases, of which 0 failed" in command(line)
    assert "4 cases, of which 2 failed" in command(
        line.replace("exchange=true,false", "chi=0,2"), status=1
    )


@pytest.mark.parametrize(
    ("line", "status", "text"),
    [
        ("run none.txt", 2, "none.txt: there is no such file"),
        ("run --D -1", 2, "D must be positive"),
        ("run --signal x.y", 2, "formula"),
        ("run --label 3", 2, "label does not apply to the annulus"),
        ("run --resume", 2, "which run"),
        ("mesh two.txt", 2, "--label: 1, 2"),
        ("plot .", 2, "holds no run"),
        ("sweep --vary mas=1,2 -o out", 2, "did you mean 'mass'"),
        ("run --order 2 --size 0.3", 1, "order=1"),
        ("critical-mass --max-mass 20 --size 0.3", 1, "no critical mass up to 20"),
        ("run cell.txt --t-end 0.1 --t-eval 0.1 --accuracy 0.5", 0, "If the cell is in pixels"),
        ("run cell.txt --t-end 0.1 --t-eval 0.1 --size 4", 0, "note: the mesh's nodes are"),
    ],
)
def test_trouble_is_a_message_and_a_status(command, monkeypatch, line, status, text):
    monkeypatch.setattr(fempol.Result, "plot", lambda *_: None)
    assert text in command(line, status)


def test_a_closed_pipe_gives_no_traceback(tmp_path):
    line = [sys.executable, "-m", "fempol", "critical-mass", "--size", "0.4"]
    with subprocess.Popen(line, cwd=tmp_path, stdout=PIPE, stderr=PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)
