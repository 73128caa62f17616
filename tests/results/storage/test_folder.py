import json
import shutil
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import fempol
from fempol import InputError, Model, load, resume, simulate
from fempol.formula import Formula

FIELDS = ("t", "rho", "mu", "c", "mass", "membrane_mass", "centroid", "cap_share", "points")
FIXTURE = Path(__file__).parent / "format-1"
COMMAND = [sys.executable, "-m", "fempol", "run", "--size", "0.1", "--membrane-diffusion", "0.2"]
COMMAND += ["--t-end", "30", "--rtol", "1e-8", "-o"]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("domain", ["ellipse", "strip", "line"])
def test_a_stored_run_is_the_run_and_can_be_extended(tmp_path, ellipse, domain, order, paper_model):
    mesh = {"ellipse": ellipse, "strip": fempol.strip(2, 4, 0.4), "line": fempol.half_line(3, 0.1)}[
        domain
    ]
    model = Model(paper_model.drift, paper_model.exchange, D=1.3, signal=lambda x, *_: 1 + 0.1 * x)
    options = {"mass": 0.9, "order": order, "rtol": 1e-6}
    kept = simulate(mesh, model, t_end=1, **options)
    simulate(mesh, model, t_end=1, output=tmp_path / "é & run", **options)
    stored = load(tmp_path / "é & run")
    assert all(np.array_equal(getattr(stored, name), getattr(kept, name)) for name in FIELDS)
    assert str(stored) == str(kept)

    longer = resume(tmp_path / "é & run", t_end=1.5)
    assert longer.t == pytest.approx(np.linspace(0, 1.5, 151))
    assert longer.mu[-1] == pytest.approx(
        simulate(mesh, model, t_end=1.5, **options).mu[-1], rel=1e-5
    )
    assert np.array_equal(longer.rho[:101], kept.rho)


def test_a_stopped_run_goes_on_only_if_asked(tmp_path, annulus):
    stopped = simulate(annulus, Model(), mass=40, t_end=50, stop="polarised", output=tmp_path)
    assert resume(tmp_path).t[-1] == stopped.polarisation_time
    longer = resume(tmp_path, t_end=30)
    assert (longer.status, longer.t[-1], longer.polarisation_time) == (
        "finished",
        30,
        stopped.t[-1],
    )
    assert (np.diff(longer.t) > 0).all()
    with pytest.raises(InputError, match="lies before"):
        resume(tmp_path, t_end=3)


def test_a_run_that_outran_its_mesh_is_kept_and_not_resumed(tmp_path, annulus):
    with pytest.raises(fempol.SolverError, match="order=1") as caught:
        simulate(annulus, Model(), mass=40, t_end=50, order=2, output=tmp_path)
    with pytest.raises(fempol.SolverError, match="order=1"):
        resume(tmp_path)
    assert np.array_equal(load(tmp_path).mu, caught.value.result.mu)


def test_a_run_is_never_overwritten_unasked(tmp_path, annulus):
    (tmp_path / "notes.txt").write_text("mine")
    first = simulate(annulus, Model(signal=Formula("2 + x/3")), mass=3, t_end=1, output=tmp_path)
    assert load(tmp_path).model == first.model
    with pytest.raises(InputError, match="already holds a run"):
        simulate(annulus, Model(), mass=4, t_end=1, output=tmp_path)
    with pytest.raises(InputError, match="mass"):
        simulate(annulus, Model(), mass=-4, t_end=1, output=tmp_path, overwrite=True)
    assert load(tmp_path).mass[0] == pytest.approx(3)
    simulate(annulus, Model(), mass=4, t_end=1, output=tmp_path, overwrite=True)
    assert (load(tmp_path).mass[0], first.mass[0]) == pytest.approx((4, 3))
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_memory_does_not_grow_with_the_frames(tmp_path, annulus):
    peaks = []
    for count in (20, 20, 600):
        tracemalloc.start()
        simulate(
            annulus,
            Model(),
            mass=3,
            t_end=1,
            t_eval=np.linspace(0, 1, count),
            output=tmp_path,
            overwrite=True,
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + (tmp_path / "frames.bin").stat().st_size / 20


def test_format_one_still_opens_and_resumes(tmp_path):
    stored = load(FIXTURE)
    assert stored.t.tolist() == [0, 0.5, 1]
    assert stored.model == Model(D=1.2, k_on=1.5, signal=Formula("1 + 0.1 * x"))
    again = simulate(stored.mesh, stored.model, mass=9, seed=3, t_end=2, t_eval=[0, 0.5, 1, 1.5, 2])
    resumed = resume(shutil.copytree(FIXTURE, tmp_path / "run"), t_end=2)
    for name in FIELDS:
        assert getattr(resumed, name) == pytest.approx(getattr(again, name), rel=1e-3, abs=1e-4)


@pytest.mark.filterwarnings("ignore:the mesh's nodes")
@pytest.mark.parametrize(
    ("name", "order", "bound"),
    [("accuracy", 3, 4.136559), ("timed", 3, 4.134919), ("solid", 1, 5.729944)],
)
def test_format_two_still_opens_and_resumes(tmp_path, name, order, bound):
    folder = shutil.copytree(FIXTURE.with_name("format-2") / name, tmp_path / "run")
    stored = load(folder)
    assert (stored.t.tolist(), stored.seed, stored.order) == ([0, 0.5, 1], 3, order)
    assert stored.membrane_mass[-1] == pytest.approx(bound)
    assert stored.converged is (True if name == "accuracy" else None)
    again = simulate(stored.mesh, stored.model, mass=9, seed=3, t_end=2, order=order)
    assert resume(folder, t_end=2).centroid[-1] == pytest.approx(again.centroid[-1], abs=1e-3)


@pytest.mark.parametrize("name", ["run.json", "setup.npz", "frames.bin", "checkpoint.npz"])
def test_a_damaged_run_is_refused(tmp_path, name):
    folder = shutil.copytree(FIXTURE, tmp_path / "run")
    (folder / name).write_bytes((folder / name).read_bytes()[:100])
    with pytest.raises(InputError, match="damaged"):
        resume(folder, t_end=2)


def test_a_newer_format_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no run"):
        load(tmp_path)
    (tmp_path / "run.json").write_text(json.dumps({"format": 4}))
    with pytest.raises(InputError, match=r"format 4.*upgrade"):
        load(tmp_path)


@pytest.fixture(scope="module")
def assert_resumes():
    mesh = fempol.Cell.annulus().mesh(0.1)
    whole = simulate(mesh, Model(membrane_diffusion=0.2), mass=40, t_end=30, rtol=1e-8)

    def check(folder):
        part = load(folder)
        assert part.status == "unfinished"
        assert part.mu == pytest.approx(whole.mu[: len(part.t)], rel=1e-6)
        resumed = resume(folder)
        assert np.array_equal(resumed.t, whole.t)
        assert resumed.mu == pytest.approx(whole.mu, rel=1e-5)
        assert resumed.polarisation_time == pytest.approx(whole.polarisation_time, rel=1e-6)

    return check


@pytest.mark.parametrize(
    ("how", "frames"), [("SIGKILL", 0), ("SIGKILL", 2), ("SIGKILL", 40), ("SIGINT", 10)]
)
def test_a_killed_run_resumes(tmp_path, how, frames, assert_resumes):
    folder, frame_bytes = tmp_path / "run", 41_000
    with subprocess.Popen(
        [*COMMAND, folder],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not (
            folder.exists() and (folder / "frames.bin").stat().st_size >= frames * frame_bytes
        ):
            assert process.poll() is None
            time.sleep(0.002)
        if frames == 2:
            process.send_signal(signal.SIGSTOP)
            with pytest.raises(InputError, match="another process"):
                resume(folder)
        process.send_signal(signal.Signals[how])
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == {"SIGKILL": -9, "SIGINT": 130}[how]
    assert_resumes(folder)


def test_a_full_disk_leaves_a_run_that_resumes(tmp_path, assert_resumes):
    resource = pytest.importorskip("resource")
    done = subprocess.run(
        [*COMMAND, tmp_path / "run"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1_500_000, 1_500_000)),
    )
    assert done.returncode == 1
    assert done.stderr.startswith("error: cannot write")
    assert_resumes(tmp_path / "run")
