"""A run of many segments, in memory and in its folder."""

import os
import shutil

import numpy as np
import psutil
import pytest

from fempol import InputError, load
from fempol.results.result import run_of
from fempol.results.storage import folder as storage
from fempol.transient import recorder

FIELDS = ("points", "triangles", "rho", "mu", "c", "edge_speed", "arclength", "membrane_points")


def assert_same(one, other):
    assert np.array_equal(one.t, other.t)
    for t in one.t:
        for name in FIELDS:
            assert np.array_equal(getattr(one.at(t), name), getattr(other.at(t), name))


@pytest.fixture
def every_commit_counts(monkeypatch):
    monkeypatch.setattr(recorder, "INTERVAL", 0)
    monkeypatch.setattr(recorder, "PATIENCE", 0)


def test_a_stored_or_saved_moving_run_is_the_run(tmp_path, glider):
    kept = glider.run()
    glider.run(folder=tmp_path / "stored")
    kept.save(tmp_path / "saved")
    load(tmp_path / "saved").save(tmp_path / "saved", overwrite=True)
    for name in ("stored", "saved"):
        assert_same(stored := load(tmp_path / name), kept)
        assert (stored.remeshings, str(stored)) == (10, str(kept))
        run = run_of(stored)
        assert len(run.segments) == 6  # those that no frame and no checkpoint needed are left out
        assert np.array_equal(run.checkpoint.motion["points"], run.segments[-1].grid.points)
        assert run.setup.measured["counts"].tolist() == [0, 1, 2]


def test_a_kill_between_any_two_writes_loses_nothing(tmp_path, glider, every_commit_counts):
    copies = []

    def copy(_):  # the new mesh and frame are on disk, and the checkpoint that counts them is not
        copies.append(shutil.copytree(tmp_path / "run", tmp_path / str(len(copies))))

    whole = glider.run(range(5), tmp_path / "run", before_commit=copy)
    for saved, folder in enumerate(copies):
        for name in ("frames.bin", "segments.bin"):
            with (folder / name).open("ab") as file:
                file.write(b"half a record")
        run = run_of(load(folder))
        assert len(run) == saved
        assert len(run.checkpoint.state) == len(run.segments[-1].grid.points)
        glider.go_on(*storage.read(folder), folder)
        assert_same(load(folder), whole)


def test_a_checkpoint_may_lie_in_a_segment_without_frames(tmp_path, glider, every_commit_counts):
    with recorder.recording(*glider.start([0, 5], tmp_path), tmp_path) as first:
        first.add(glider.frame(first.frame_type, 0, 0))
        for number in (1, 2):
            first.begin_segment(grid := glider.grid(number, number), grid.points[:, 0])
            first.commit()
    with recorder.recording(*storage.read(tmp_path), tmp_path) as second:
        assert np.array_equal(second.grid.points[:, 0], second.checkpoint.state)
        assert second.last_time == 0
        second.add(glider.frame(second.frame_type, 2, 5))
        second.commit()
    assert [len(segment.frames) for segment in run_of(load(tmp_path)).segments] == [1, 0, 1]
    assert len(load(tmp_path).at(5).points) == len(grid.points)


def test_many_segments_take_no_more_files_maps_or_checkpoint(tmp_path, glider, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    process, sizes = psutil.Process(), []
    files = process.num_fds()
    for count in (4, 600):
        glider.run(np.linspace(0, 1, count), tmp_path, remeshings=3)
        sizes.append((tmp_path / "checkpoint.npz").stat().st_size)
    stored = load(tmp_path)
    maps = [entry for entry in process.memory_maps(False) if str(tmp_path) in entry.path]
    assert (len(run_of(stored).segments), len(maps)) == (301, 2)
    assert process.num_fds() <= files
    assert sizes[1] < sizes[0] + 200


@pytest.mark.parametrize("name", ["frames.bin", "segments.bin"])
@pytest.mark.parametrize("share", [0, 0.5, 0.999])
def test_a_damaged_moving_run_is_refused(tmp_path, glider, name, share):
    glider.run(range(4), tmp_path)
    os.truncate(tmp_path / name, int(share * (tmp_path / name).stat().st_size))
    with pytest.raises(InputError, match="damaged"):
        load(tmp_path)
