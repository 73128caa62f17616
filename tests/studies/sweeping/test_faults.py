"""Sweeps that are killed, starved or large."""

import json
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import psutil
import pytest

from fempol import Cell, Ellipse, InputError, sweep
from fempol.formula import Formula
from fempol.results.storage.locks import locked
from fempol.studies.parallel.executors import Workers
from fempol.studies.sweeping import jobs, summary

CASE = {"mesh": {"size": 0.5}, "run": {"t_end": 0.1, "rho0": "2 + x/9"}, "sweep": {"mass": [1, 2]}}


@pytest.fixture(autouse=True)
def no_picture(monkeypatch):
    monkeypatch.setattr(summary, "draw", lambda *_: None)


def statuses(rows):
    return [row["status"] for row in rows]


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize("how", ["SIGTERM", "SIGKILL"])
def test_workers_end_with_their_parent(tmp_path, how):
    script = f"""
import pathlib, time
from fempol.studies.parallel.executors import Workers
def work(job):
    pathlib.Path({str(tmp_path)!r}, job).touch()
    time.sleep(600)
list(Workers(2).outcomes(work, "ab"))
"""
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.DEVNULL) as parent:
        while len(list(tmp_path.iterdir())) < 2:
            assert parent.poll() is None
            time.sleep(0.02)
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.send_signal(signal.Signals[how])
    deadline = time.monotonic() + 60
    while (left := list(filter(is_alive, children))) and time.monotonic() < deadline:
        time.sleep(0.02)
    for child in left:
        child.kill()
    assert len(children) >= 2
    assert not left


def test_a_locked_case_is_tried_again_and_a_locked_sweep_refused(tmp_path):
    rows = sweep(CASE, tmp_path)
    (tmp_path / "rows" / f"{rows[0]['case']}.json").unlink()
    with ThreadPoolExecutor(1) as other:
        with locked(tmp_path / "runs" / rows[0]["case"]):
            assert "another process" in other.submit(sweep, CASE, tmp_path).result()[0]["reason"]
        with locked(tmp_path), pytest.raises(InputError, match="another process"):
            other.submit(sweep, CASE, tmp_path).result()
    assert len(list(tmp_path.glob("rows/*.json"))) == 1
    assert sweep(CASE, tmp_path) == rows


@pytest.mark.parametrize("want", ["memory", "memory for frames", "memory for Gmsh", "disk"])
def test_a_want_of_the_machines_is_not_stored(tmp_path, monkeypatch, want):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    def wordless(*_):  # as Gmsh fails under a limit on memory
        raise Exception("")

    case = CASE | {"sweep": CASE["sweep"] | {"keep_runs": want == "disk"}}
    with monkeypatch.context() as patch:
        if want == "memory":
            patch.setattr(Formula, "__call__", lambda *_: np.empty(2**58))
        elif want == "memory for Gmsh":
            patch.setattr("gmsh.model.mesh.generate", wordless)
        elif want == "disk":
            patch.setattr(np, "savez", full)
        else:
            patch.setattr("fempol.transient.recorder.MAX_BYTES", 0)
        rows = sweep(case, tmp_path)
    assert statuses(rows) == ["failed"] * 2
    assert "rho0" not in rows[0]["reason"]
    assert not list(tmp_path.glob("rows/*.json"))
    assert statuses(sweep(case, tmp_path)) == ["finished"] * 2


@pytest.mark.parametrize(
    ("reason", "status"),
    [
        ("another process is writing to /study/runs/c2b2323462249c44", "finished"),
        ("rho0(x, y) failed on arrays of coordinates (MemoryError: Unable to allocate", "finished"),
        ("Gmsh could not mesh the cell (); try another size", "finished"),
        ("mass must be positive, not -1", "failed"),
    ],
)
def test_rows_that_the_first_release_spoiled_are_tried_again(tmp_path, reason, status):
    path = tmp_path / "rows" / f"{sweep(CASE, tmp_path)[0]['case']}.json"
    path.write_text(json.dumps({"settings": {}, "row": {"status": "failed", "reason": reason}}))
    assert statuses(sweep(CASE, tmp_path)) == [status, "finished"]


def test_the_limit_on_cases_counts_the_cells(tmp_path, monkeypatch):
    cells = dict.fromkeys(range(1000), Cell.annulus())
    with pytest.raises(InputError, match=r"more than 1,000,000 cases.*2,000,000"):
        sweep({"sweep": {"seed": range(2000)}}, tmp_path / "out", cells=cells)
    files = [tmp_path / "one.txt", tmp_path / "three.txt"]
    for file, count in zip(files, (2, 3), strict=True):
        file.write_text("0,0,4,0,4,3,0,3\n" * count)
    monkeypatch.setattr(jobs, "MAX_CASES", 9)
    with pytest.raises(InputError, match="at least 10"):
        sweep({"sweep": {"file": files, "seed": [0, 1]}}, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("threads", [0, 2])
def test_each_mesh_is_made_once(tmp_path, monkeypatch, threads):
    made, mesh = [], Cell.mesh
    monkeypatch.setattr(Cell, "mesh", lambda *a, **k: made.append(a) or mesh(*a, **k))
    cells = {a: Cell(Ellipse(a, 2)) for a in (2.1, 2.4, 2.7)}
    case = {"run": {"t_end": 0.01}, "sweep": {"mass": [2, 3], "size": [0.4, 0.5]}}
    with ThreadPoolExecutor(2) as pool:
        rows = sweep(case, tmp_path, cells=cells, executor=pool if threads else None)
    assert len(made) == len({row["area"] for row in rows}) == 6
    assert [row["area"] for row in rows[:6]] == [row["area"] for row in rows[6:]]


def test_a_future_is_looked_at_a_fixed_number_of_times():
    looks, futures = [], []

    class Counted(Future):
        def __getattribute__(self, name):
            looks.append(name)
            return super().__getattribute__(name)

    class OneAtATime(Executor):
        def submit(self, work, job):
            futures.append(Counted())
            if len(futures) == count:
                futures[0].set_result(0)
            return futures[-1]

    per_job = []
    for count in (20, 200):
        del looks[:], futures[:]
        for job, _ in Workers(executor=OneAtATime()).outcomes(abs, range(count)):
            if job + 1 < count:
                futures[job + 1].set_result(0)
        per_job.append(len(looks) / count)
    assert per_job[1] < 1.1 * per_job[0]


def test_a_broken_executor_leaves_no_case_out_of_the_table(tmp_path):
    class Broken(Executor):
        def submit(self, *_):
            raise BrokenExecutor

    assert statuses(sweep(CASE, tmp_path, executor=Broken())) == ["failed"] * 2
