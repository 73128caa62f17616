"""The machine's limits are not the run's fault."""

import os
import shutil
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest

from fempol import InputError, Model, cli, load, simulate
from fempol.results.storage import folder as storage

resource = pytest.importorskip("resource")
FIXTURE = Path(__file__).parent / "format-1"


@contextmanager
def limited(kind, most):
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (most, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(kind, before)


def test_loaded_runs_keep_no_files_open():
    with limited(resource.RLIMIT_NOFILE, psutil.Process().num_fds() + 30):
        kept = [(run.t, run.rho) for run in map(load, [FIXTURE] * 100)]
    assert all(t.tolist() == [0, 0.5, 1] and rho.min() > 0 for t, rho in kept)


def test_frames_can_be_changed_in_memory_and_are_unmapped_with_their_last_array(tmp_path):
    def is_mapped():
        return any(str(folder) in entry.path for entry in psutil.Process().memory_maps())

    folder = shutil.copytree(FIXTURE, tmp_path / "run")
    t = load(folder).t
    t *= 60
    assert (t[-1], load(folder).t[-1], is_mapped()) == (60, 1, True)
    del t
    assert not is_mapped()


def test_a_run_larger_than_memory_loads(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "run")
    setup, checkpoint = storage.read(folder)
    size = 2 * (psutil.virtual_memory().total + psutil.swap_memory().total)
    count = size // setup.frame_type.itemsize
    with storage.appending(folder) as file:
        file.truncate(size)  # a hole, which takes no room on the disk
        storage.commit(folder, file, replace(checkpoint, frames=count))
    try:
        run = load(folder)
        assert len(run.t) == count
        assert np.array_equal(run.rho[:3], load(FIXTURE).rho)
        with (
            limited(resource.RLIMIT_AS, psutil.Process().memory_info().vms + 2**28),
            pytest.raises(InputError, match=r"cannot read the run in .*memory"),
        ):
            load(folder)
    finally:
        (folder / "frames.bin").unlink()


def test_a_want_of_descriptors_is_not_damage():
    os.close(lowest := os.open(os.devnull, os.O_RDONLY))
    with pytest.raises(InputError) as caught, limited(resource.RLIMIT_NOFILE, lowest):
        load(FIXTURE)
    assert str(caught.value) == f"cannot read the run in {FIXTURE}: Too many open files"


def test_frames_that_do_not_fit_in_memory_are_sent_to_a_folder(annulus):
    with (
        limited(resource.RLIMIT_AS, psutil.Process().memory_info().vms + 2**29),
        pytest.raises(InputError, match="GB of memory; save fewer, or give output="),
    ):
        simulate(annulus, Model(), mass=3, t_end=1, t_eval=np.linspace(0, 1, 300_000))


def test_a_want_of_memory_is_not_the_fault_of_rho0(annulus, monkeypatch, capsys):
    def greedy(*_, **__):
        return np.empty(2**58)

    with pytest.raises(MemoryError):
        simulate(annulus, Model(), t_end=1, rho0=greedy)
    monkeypatch.setattr(cli.run.build, "run", greedy)
    assert cli.main(["run"]) == 1
    assert capsys.readouterr().err.startswith("error: out of memory (Unable to allocate")
