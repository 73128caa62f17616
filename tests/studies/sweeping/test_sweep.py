import csv
import json
import os
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from threadpoolctl import threadpool_info

import fempol
from fempol import Cell, Ellipse, InputError, sweep
from fempol.studies.parallel import executors
from fempol.studies.sweeping import jobs

CASE = {
    "mesh": {"size": 0.3},
    "model": {"signal": "1 + 0.05 * y"},
    "run": {"t_end": 30, "t_eval": [0, 30], "rtol": 1e-3},
    "sweep": {"mass": [10, 40, -1], "alpha": [0.5, 1], "seed": [0, 1, 2]},
}


def table(folder):
    return (folder / "summary.csv").read_bytes()


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    return folder, sweep(CASE, folder)


def test_each_case_is_a_row_and_a_run(serial):
    folder, rows = serial
    assert [row["polarised"] for row in rows] == [False] * 6 + [True] * 6 + [None] * 6
    assert {row["reason"] for row in rows[12:]} == {"mass must be positive, not -1"}
    alone = fempol.simulate(
        Cell.annulus().mesh(0.3),
        fempol.Model(signal=lambda x, y: 1 + 0.05 * y),
        mass=40,
        seed=2,
        **CASE["run"],
    )
    stored = fempol.load(folder / "runs" / rows[11]["case"])
    assert rows[11]["polarisation_time"] == stored.polarisation_time == alone.polarisation_time
    assert (folder / "summary.png").exists()


def test_a_second_call_does_only_what_is_missing(serial, tmp_path, monkeypatch):
    folder, done, run = shutil.copytree(serial[0], tmp_path / "moved"), [], jobs.build.run
    monkeypatch.setattr(jobs.build, "run", lambda mesh, s, **k: done.append(s) or run(mesh, s, **k))
    (folder / "rows" / f"{serial[1][4]['case']}.json").unlink()
    assert sweep(CASE, folder) == serial[1]
    assert len(done) == 1
    sweep(CASE | {"run": {"t_end": 1}}, folder)
    assert len(done) == 19


def while_killing_a_worker(folder, pids, **where):
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(sweep, CASE, folder, **where)
        while len(list(folder.glob("rows/*.json"))) < 2 and not running.done():
            time.sleep(0.01)
        os.kill(pids()[0], signal.SIGKILL)
        running.result()


@pytest.mark.parametrize("kill", [False, True])
def test_two_processes_give_the_same_table(serial, tmp_path, kill):
    def pids():
        return [
            child.pid
            for child in psutil.Process().children()
            if "LokyProcess" in str(child.cmdline())
        ]

    if kill:
        while_killing_a_worker(tmp_path, pids, workers=2)
    else:
        sweep(CASE, tmp_path, workers=2)
    assert table(tmp_path) == table(serial[0])


def test_a_dask_cluster_gives_the_same_table(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        sweep(CASE, tmp_path / "whole", scheduler=cluster.scheduler_address)
        pids = [nanny.pid for nanny in cluster.workers.values()]
        while_killing_a_worker(
            tmp_path / "killed", lambda: pids, scheduler=cluster.scheduler_address
        )
    assert table(tmp_path / "whole") == table(tmp_path / "killed") == table(serial[0])


def test_a_case_that_kills_its_worker_costs_no_other_and_workers_use_one_thread():
    def work(job):
        import numpy  # noqa: F401

        if job == 2:
            os._exit(1)
        return {pool["num_threads"] for pool in threadpool_info()}

    outcomes = dict(executors.on_processes(work, list(range(5)), 2))
    assert isinstance(outcomes.pop(2), Exception)
    assert outcomes == {job: {1} for job in (0, 1, 3, 4)}


def test_critical_masses_of_labelled_cells_stay_text_in_a_spreadsheet(tmp_path):
    cells = {"=1+1": Cell(Ellipse(3, 2)), "@é": Cell.annulus().mesh(0.2), "-3": Cell(Ellipse(2, 1))}
    with ThreadPoolExecutor(2) as pool:
        case = {"mesh": {"size": 0.2}, "sweep": {"task": "critical-mass"}}
        rows = sweep(case, tmp_path, cells=cells, executor=pool)
    assert rows[1]["critical_mass"] == pytest.approx(25.75, rel=0.002)
    with (tmp_path / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [row["label"] for row in csv.DictReader(file)] == ["'=1+1", "'@é", "-3"]


def test_all_the_labels_of_a_file_are_swept_and_a_bad_cell_is_a_row(tmp_path):
    (tmp_path / "cells.txt").write_text("0,0,4,0,4,3,0,3\n0,0,2,2,2,0,0,2\n")
    (tmp_path / "case.toml").write_text("[cell]\nfile = 'cells.txt'\n[run]\nt_end = 0.1\n")
    rows = sweep(tmp_path / "case.toml", tmp_path / "out")
    assert [(row["label"], row["status"]) for row in rows] == [("1", "finished"), ("2", "failed")]
    assert "figure of eight" in rows[1]["reason"]


def test_format_one_is_still_continued(tmp_path, monkeypatch):
    folder = shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "sweep")
    before = table(folder)
    monkeypatch.setattr(jobs.build, "threshold", None)
    sweep(folder / "case.toml", folder)
    assert table(folder) == before


def test_other_peoples_folders_are_refused(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(InputError, match="not a sweep's"):
        sweep(CASE, tmp_path)
    (tmp_path / "sweep.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match="newer format"):
        sweep(CASE, tmp_path)
    assert table(tmp_path) == b"mine"
