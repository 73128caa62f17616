import numpy as np
import pytest
import tifffile
from scipy import ndimage

import fempol
from fempol import MovingCell
from fempol.shapes.moving.moving_cell import track_of

Y, X = np.mgrid[:90, :130]
RADIUS, ANGLE = np.hypot(X - 45, Y - 45), np.arctan2(Y - 45, X - 45)


def traced(masks):
    cells = []
    for mask in masks:
        labels = ndimage.label(mask)[0]
        body = ndimage.binary_fill_holes(labels == np.bincount(labels[mask]).argmax())
        cells.append(fempol.read_cell(body.astype(np.uint8)))
    return MovingCell(np.arange(len(cells)), cells)


def noise(seed, count, size):
    return size * np.random.default_rng(seed).normal(size=(count, *X.shape))


@pytest.mark.parametrize(("count", "size"), [(3, 0.5), (8, 1), (20, 0.5)])
def test_a_cell_whose_edge_only_flickers_is_still(count, size):
    film = traced(RADIUS + noise(count, count, size) < 30)
    assert track_of(film).is_still
    assert film.at(0).area == pytest.approx(np.pi * 30**2, rel=0.01)


def test_a_flickering_cell_that_travels_does_so_rigidly():
    distances = np.hypot(X - 40 - 2.3 * np.arange(16)[:, None, None], Y - 45)
    paths = track_of(traced(distances + noise(0, 16, 0.5) < 28)).membrane.following([0, 0.3, 0.7])
    velocities = np.array([paths.velocities(time) for time in np.linspace(0, 15, 40)])
    assert np.abs(velocities - [2.3, 0]).max() < 0.1


@pytest.mark.parametrize("duration", [0.3, 2.5])
def test_a_protrusion_keeps_its_height_and_its_time(duration):
    heights = 6 * np.exp(-(((np.arange(13) - 6) / duration) ** 2))
    edges = 30 + heights[:, None, None] * np.exp(-((ANGLE / 0.3) ** 2))
    film = traced(RADIUS + noise(1, 13, 0.5) < edges)
    found = [film.at(time).membrane.points[:, 0].max() - 75 for time in film.t]
    assert found == pytest.approx(heights, abs=1)


def test_growth_by_a_twentieth_of_a_pixel_a_frame_is_seen():
    film = traced(30.1 + 0.05 * np.arange(16)[:, None, None] > RADIUS)
    assert film.at(15).area / film.at(0).area == pytest.approx((30.85 / 30.1) ** 2, abs=0.01)


@pytest.mark.filterwarnings("ignore::fempol.FempolWarning")
def test_a_bacteriums_area_follows_its_pixel_counts(solid_samples):
    path = solid_samples / "bacteria_trpL_labels.tif"
    film, counts = fempol.read_film(path, 1, interval=1), []
    for time, labels in zip(film.t, tifffile.imread(path), strict=False):
        column, row = track_of(film).membrane.center(time).round().astype(int)
        counts.append(np.sum(labels == labels[row, column]))
    areas = np.array([film.at(time).area for time in film.t])
    assert len(areas) == 10
    assert areas / areas[0] == pytest.approx(np.divide(counts, counts[0]), rel=0.015)


@pytest.mark.parametrize(
    ("folder", "name"),
    [("films", "t98g_crawling_mask.tif"), ("solid_samples", "t98g_one_cell_mask.tif")],
)
def test_a_real_films_area_follows_its_pixel_counts(request, folder, name):
    masks = tifffile.imread(request.getfixturevalue(folder) / name) > 0
    film, counts = traced(masks), masks.sum(axis=(1, 2))
    areas = np.array([film.at(time).area for time in film.t])
    assert areas / areas[0] == pytest.approx(counts / counts[0], rel=0.015)
