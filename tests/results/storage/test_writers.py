"""One writer at a time, and a whole run at every moment."""

import errno
import os
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import pytest

import fempol
from fempol import FempolWarning, InputError, Model, load, resume, simulate
from fempol.results.storage import folder as storage
from fempol.results.storage.locks import locked

LINE = fempol.half_line(3, 0.3)


def run(folder, mass=1, mesh=LINE, **options):
    return simulate(mesh, Model(), mass=mass, t_end=0.1, output=folder, **options)


def elsewhere(function, *arguments, **options):
    """In another thread, which the lock takes for a stranger as it does another process."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(function, *arguments, **options).result()


@pytest.fixture(params=["new", "empty"])
def folder(request, tmp_path):
    if request.param == "empty":
        (tmp_path / "run").mkdir()
    return tmp_path / "run"


def test_of_two_writers_one_wins_whole(folder):
    start = Barrier(2)

    def write(mass):
        start.wait()
        try:
            return run(folder, mass).mass[0]
        except InputError as error:
            return str(error)

    with ThreadPoolExecutor(2) as pool:
        won, refusal = sorted(pool.map(write, (1, 2)), key=lambda end: isinstance(end, str))
    assert "another process is writing" in refusal or "already holds a run" in refusal
    assert load(folder).mass == pytest.approx([won] * 101)
    assert [path.name for path in folder.parent.iterdir()] == ["run"]
    assert {path.name for path in folder.iterdir()} == set(storage.FILES)


def test_the_lock_is_held_during_the_set_up(folder):
    def rho0(x):
        with pytest.raises(InputError, match="another process"):
            elsewhere(run, folder, 2)
        return 1

    assert run(folder, rho0=rho0).status == "finished"


def test_a_caller_holds_the_lock_across_runs(folder):
    (link := folder.with_name("link")).symlink_to(folder)
    with locked(folder):
        for mass in (1, 2):
            run(folder, mass, overwrite=True)
            for name in (folder, link):
                with pytest.raises(InputError, match="another process"):
                    elsewhere(resume, name)
            assert elsewhere(load, folder).mass[0] == pytest.approx(mass)
    assert elsewhere(resume, folder, 0.2).t[-1] == 0.2


def test_bad_input_leaves_nothing(tmp_path):
    with pytest.raises(InputError, match="mass"):
        run(tmp_path / "run", -1)
    with pytest.raises(InputError, match="holds no run"):
        resume(tmp_path / "no" / "run")
    assert not list(tmp_path.iterdir())


def test_a_replacement_leaves_a_whole_run_at_every_step(tmp_path, monkeypatch):
    folder, finer, copies, replace = tmp_path / "run", fempol.half_line(3, 0.2), [], Path.replace
    run(folder)

    def copying(old, new):  # what a kill before and after each rename would leave
        copies.append(shutil.copytree(folder, tmp_path / str(len(copies))))
        replace(old, new)
        copies.append(shutil.copytree(folder, tmp_path / str(len(copies))))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copying)
        run(folder, 2, finer, overwrite=True)
    found = []
    for copy in copies:
        found.append(len(load(copy).points))
        with pytest.raises(InputError, match="already holds a run"):
            run(copy)
        mass = 1 if found[-1] == len(LINE.points) else 2
        assert resume(copy).mass == pytest.approx([mass] * 101)
    assert found == sorted(found)
    assert set(found) == {len(LINE.points), len(finer.points)}


def test_a_reader_never_mixes_a_run_with_its_replacement(tmp_path, monkeypatch):
    run(tmp_path)
    frames = storage.stored_run

    def interrupted(*arguments):
        monkeypatch.undo()
        run(tmp_path, 2, fempol.half_line(3, 0.2), overwrite=True)
        return frames(*arguments)

    monkeypatch.setattr(storage, "stored_run", interrupted)
    assert load(tmp_path).mass == pytest.approx([2] * 101)


def test_the_folder_is_synced_after_each_rename(folder, monkeypatch):
    events, replace, fsync = [], os.replace, os.fsync

    def syncing(descriptor):
        if stat.S_ISDIR((status := os.fstat(descriptor)).st_mode):
            events.append(("sync", status.st_ino))
        fsync(descriptor)

    def renaming(old, new):
        events.append(("rename", Path(new).parent.stat().st_ino))
        replace(old, new)

    monkeypatch.setattr(os, "fsync", syncing)
    monkeypatch.setattr(os, "replace", renaming)
    run(folder)
    assert {kind for kind, _ in events[::2]} == {"rename"}
    assert events[1::2] == [("sync", inode) for _, inode in events[::2]]


@pytest.mark.parametrize(("code", "warning"), [("ENOLCK", FempolWarning), ("ENOSYS", UserWarning)])
def test_a_file_system_without_locks_still_takes_a_run(folder, monkeypatch, code, warning):
    def flock(*_):
        raise OSError(getattr(errno, code), "no locks here")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    with pytest.warns(warning, match="lock"):
        run(folder)
        assert resume(folder, 0.2).status == "finished"
