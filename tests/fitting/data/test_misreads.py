"""Kymographs as people have them, and files that are easily misread."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

import fempol
from fempol import FempolWarning, InputError, Kymograph

FILES = Path(__file__).with_name("misreads")
ROUND = fempol.Cell(fempol.Circle(20, center=(30, 25)))


@pytest.fixture(scope="module")
def cell():
    return fempol.read_cell(FILES / "film_mask.tif").normalised()


def test_frames_have_their_own_times(cell):
    data = Kymograph.from_time_lapse(FILES / "time_stamps.ome.tif", cell)
    assert data.t.tolist() == [0, 2, 4, 6, 16, 26, 36]


def test_a_mask_of_another_size_gets_a_warning(cell):
    with pytest.warns(FempolWarning, match="60 × 56 pixels, but the frames have 120 × 112"):
        Kymograph.from_time_lapse(FILES / "other_size.tif", cell)


@pytest.mark.parametrize("offset", [0, 100])
def test_a_blank_frame_is_missing(cell, offset):
    frames = tifffile.imread(FILES / "blank_frame.tif") + offset
    with pytest.warns(FempolWarning, match="blank and are left out: 3"):
        data = Kymograph.from_time_lapse(frames, cell, interval=5)
    for values in (data.values, data.total[:, None]):
        assert np.isnan(values).all(axis=1).tolist() == [k == 3 for k in range(6)]


def test_an_image_with_time_down_needs_its_points(cell):
    path = FILES / "kymograph_image.tif"
    with pytest.raises(InputError, match=r"from_image or Kymograph\(t, points, values\)"):
        Kymograph.from_time_lapse(path, cell, interval=1)
    with pytest.raises(InputError, match="Give start="):
        Kymograph.from_image(path, cell, interval=1)
    data = Kymograph.from_image(path, cell, start=(50, 28), clockwise=True, interval=1)
    assert np.array_equal(data.values, tifffile.imread(path)) and data.values.shape == (20, 110)


@pytest.mark.parametrize("clockwise", [True, False])
def test_an_image_goes_around_the_outline_from_its_start(clockwise):
    options = {"start": (30, 0), "clockwise": clockwise, "t": [0, 3]}
    data = Kymograph.from_image(np.ones((2, 8)), ROUND.normalised(2), **options)
    turn = 2 * np.pi * (np.arange(8) + 0.5) / 8  # From the top, clockwise is to the right.
    expected = 2 * np.column_stack([np.sin(turn) * (1 if clockwise else -1), -np.cos(turn)])
    assert np.allclose(data.points, expected, atol=1e-3)


def test_an_image_goes_along_its_line():
    line = [(10, 25), (30, 25), (30, 5)]
    data = Kymograph.from_image(np.ones((2, 4)), ROUND.normalised(2), line=line, interval=1)
    assert np.allclose(data.points, [(-1.5, 0), (-0.5, 0), (0, -0.5), (0, -1.5)])


@pytest.mark.parametrize(
    ("name", "frames"), [("brightness_column", 4), ("closed_loop", 3), ("frame_column", 4)]
)
def test_a_table_that_was_misread(name, frames):
    data = Kymograph.from_table(FILES / f"{name}.csv")
    assert data.values.shape == (frames, 12) and data.t.tolist() == list(range(frames))
    assert data.values.mean() == pytest.approx(205.5, rel=1e-4)


def test_frame_numbers_take_an_interval_and_times_do_not():
    assert Kymograph.from_table(FILES / "frame_column.csv", interval=5).t.tolist() == [0, 5, 10, 15]
    with pytest.raises(InputError, match="takes no interval"):
        Kymograph.from_table(FILES / "closed_loop.csv", interval=5)


def test_a_table_of_a_moving_outline_has_points_for_each_frame(tmp_path):
    rows = [(t, t + k, k * k, 10 * t + k) for t, count in ((0, 6), (2, 8)) for k in range(count)]
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header="t,x,y,mu", comments="")
    data = Kymograph.from_table(tmp_path / "a.csv")
    frame, point = np.nonzero(np.isfinite(data.values))
    read = np.column_stack([data.t[frame], data.points[frame, point], data.values[frame, point]])
    assert np.array_equal(read, rows)
