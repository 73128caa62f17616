"""Films of masks: their times, and the identity of their cells."""

import warnings

import numpy as np
import pytest
import shapely
import tifffile
from PIL import Image

from fempol import FempolWarning, InputError, read_film, read_films

Y, X = np.mgrid[:60, :120]


def disc(x, y=30, radius=11):
    return (np.hypot(X - x, Y - y) <= radius).astype("u1")


def places(film):
    return [round(shapely.Polygon(cell.membrane.points).centroid.x) for cell in film.cells]


def said(read, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = read(*arguments, **options)
    return found, " ".join(str(each.message) for each in caught)


CRAWLS = np.array([disc(20 + 4 * k) for k in range(5)])
PLACES = [20, 24, 28, 32, 36]


def test_an_array_with_an_interval_or_times_and_a_scale():
    film = read_film(CRAWLS, interval=2.5, scale=0.5)
    assert film.t.tolist() == [0, 2.5, 5, 7.5, 10]
    assert places(film) == [10, 12, 14, 16, 18]
    assert film.cells[3].area == pytest.approx(disc(20).sum() / 4, rel=0.01)
    assert read_film(CRAWLS, t=[3, 4, 6, 10, 11]).t.tolist() == [0, 1, 3, 7, 8]
    assert places(read_film(np.moveaxis(CRAWLS, 0, 2), interval=1, axes="YXT")) == PLACES
    assert places(read_film(list(CRAWLS), interval=1)) == PLACES
    with pytest.warns(FempolWarning, match="no times.*interval="):
        assert read_film(CRAWLS).t[-1] == 4


def test_times_from_the_file(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, CRAWLS, imagej=True, metadata={"axes": "TYX", "finterval": 30})
    assert (read_film(path).t[-1], read_film(path, interval=2).t[-1]) == (120, 8)
    stamps = {"DeltaT": [500, 2500, 4500, 14500, 24500], "DeltaTUnit": ["ms"] * 5}
    facts = {"axes": "TYX", "TimeIncrement": 2, "Plane": stamps}
    tifffile.imwrite(path, CRAWLS, ome=True, metadata=facts)
    assert read_film(path).t == pytest.approx([0, 2, 4, 14, 24])
    with pytest.warns(FempolWarning, match="own times are uneven"):
        assert read_film(path, interval=2).t[-1] == 8


@pytest.mark.parametrize(("axes", "kind"), [("ZYX", "slices"), ("CYX", "channels")])
def test_frames_that_imagej_calls_something_else(tmp_path, axes, kind):
    tifffile.imwrite(tmp_path / "a.tif", CRAWLS, imagej=True, metadata={"axes": axes})
    with pytest.warns(FempolWarning, match=f'{kind}.*axes="TYX"'):
        assert places(read_film(tmp_path / "a.tif", interval=1)) == PLACES


def test_a_folder_is_read_in_the_order_of_its_numbers(tmp_path):
    for number, mask in zip((8, 9, 10, 12, 13), CRAWLS, strict=True):
        Image.fromarray(255 * mask).save(tmp_path / f"well2_t{number}.png")
    (tmp_path / "notes.txt").write_text("no image")
    film, text = said(read_film, tmp_path, interval=3)
    assert (film.t.tolist(), places(film)) == ([0, 3, 6, 12, 15], PLACES)
    assert "skip after well2_t10.png" in text
    Image.fromarray(CRAWLS[0, 1:]).save(tmp_path / "well2_t11.png")
    with pytest.raises(InputError, match=r"differ in size.*well2_t11"):
        read_film(tmp_path, interval=3)


@pytest.mark.parametrize("labels", [[(1, 1)] * 5, [(1, 2), (1, 2), (2, 1), (7, 1), (2, 9)]])
def test_identity_does_not_rest_on_labels(labels):
    masks = [
        a * disc(30, 16 + 7 * k) + b * disc(80, 44 - 7 * k, 9) for k, (a, b) in enumerate(labels)
    ]
    films = read_films(np.array(masks), interval=1)
    assert {label: places(film) for label, film in films.items()} == {"1": [30] * 5, "2": [80] * 5}
    assert places(read_film(np.array(masks), 2, 1)) == [80] * 5
    with pytest.raises(InputError, match=r"2 tracks.*1 \(frames 0 to 4\)"):
        read_film(np.array(masks), interval=1)


def test_a_label_from_a_later_frame_finds_its_track():
    masks = CRAWLS * np.arange(1, 6)[:, None, None] + 9 * disc(90)
    assert places(read_film(masks, 4, 1)) == PLACES


def test_a_label_that_is_reused_far_away_is_another_cell():
    masks = np.array([disc(20)] * 3 + [disc(95)] * 2)
    films, text = said(read_films, masks, 1)
    assert {label: places(film) for label, film in films.items()} == {
        "1": [20] * 3,
        "1-2": [95] * 2,
    }
    assert "lost after frame 2" in text
    film, text = said(read_film, masks, interval=1, values="labels")
    assert (len(film.t), "frame 3 it barely overlaps" in text) == (5, True)


def test_a_drifting_stage_does_not_swap_neighbours():
    masks = [sum(disc(x + 20 * k, 30, r) for x, r in ((12, 9), (33, 8), (54, 9))) for k in range(3)]
    film, text = said(read_film, np.array(masks), 1, 1)
    assert (places(film), "stage drifts" in text) == ([12, 32, 52], True)


@pytest.mark.parametrize("other", [0, 2])
def test_a_lost_frame_is_bridged(other):
    masks = CRAWLS * np.array([1, 1, 0, 1, 1], "u1")[:, None, None] + other * disc(90)
    with pytest.warns(FempolWarning, match="lost in frame 2, which is bridged"):
        film = read_film(masks, 1, 2)
    assert film.t.tolist() == [0, 2, 6, 8]
    assert film.at(4).membrane.points[:, 0].mean() == pytest.approx(28, abs=0.5)


@pytest.mark.parametrize("labels", [(1, 1, 0), (1, 2, 0), (2, 3, 0), (1, 1, 5)])
def test_a_division_and_a_merger_end_the_track(labels):
    a, b, other = labels
    masks = [disc(40, radius=15)] * 3 + [a * disc(29, radius=10) + b * disc(51, radius=10)] * 2
    masks = np.array(masks) + other * disc(100)
    film, text = said(read_film, masks, 1, 1)
    assert (len(film.t), "divides in frame 3" in text) == (3, True)
    films, text = said(read_films, masks[::-1], 1)
    assert sorted(len(film.t) for film in films.values()) == [2, 2, 3] + [5] * bool(other)
    assert "merges with another cell in frame 2" in text


def test_a_cell_that_leaves_the_image_or_enters_it():
    masks = np.array([disc(x) for x in (90, 97, 104, 111, 118)])
    film, text = said(read_film, masks, interval=1)
    assert (places(film), "edge in frame 3" in text) == ([90, 97, 104], True)
    film, text = said(read_film, masks[::-1], interval=1)
    assert (film.t.tolist(), "begins in frame 2" in text) == ([0, 1, 2], True)
    with pytest.raises(InputError, match="clear of the image's edge in 0 of the frames"):
        read_film(masks[3:], interval=1)


@pytest.mark.parametrize("radii", [(0, 4, 6, 8), (5, 6, 7, 8)])
def test_a_mother_and_its_bud_are_joined(radii):
    masks = np.array([np.where(disc(40, radius=16), 1, 2 * disc(54 + r, radius=r)) for r in radii])
    film = said(read_film, masks + 3 * disc(100), [1, 2], 1)[0]
    areas = np.count_nonzero(masks, axis=(1, 2))
    assert [cell.area for cell in film.cells] == pytest.approx(areas, rel=0.01)
    with pytest.raises(InputError, match="do not touch in frame 0"):
        read_film(masks + 3 * disc(100), [1, 3], 1)


def test_nuclei_from_a_hole_a_class_a_channel_or_a_second_film():
    nuclei = np.array([disc(x + 2, radius=4.5) for x in PLACES])
    for source, options in (
        (CRAWLS - nuclei, {}),
        (CRAWLS + nuclei, {}),
        (np.stack([CRAWLS, nuclei], 1), {"nucleus_channel": 1}),
        (CRAWLS, {"nucleus": nuclei}),
    ):
        cells = read_film(source, interval=1, **options).cells
        assert [c.nucleus.points[:, 0].mean() - 2 for c in cells] == pytest.approx(PLACES, abs=0.1)
    nuclei[2] = 0
    with pytest.warns(FempolWarning, match="frame 2, it has no nucleus"):
        assert read_film(CRAWLS, interval=1, nucleus=nuclei).at(2).nucleus is not None


def test_a_hole_in_one_frame_is_no_nucleus_and_a_bad_nucleus_costs_no_frame():
    masks = CRAWLS.copy()
    masks[1] -= disc(24, radius=5)
    with pytest.warns(FempolWarning, match="frame 1, it has a hole that most frames lack"):
        assert read_film(masks, interval=1).at(1).nucleus is None
    nuclei = np.array([disc(x + 9 * (x == 28), radius=4.5) for x in PLACES])
    with pytest.warns(FempolWarning, match="frame 2, its nucleus is left out: the nucleus crosses"):
        assert len(read_film(CRAWLS, interval=1, nucleus=nuclei).t) == 5


def test_debris_in_the_first_frame_and_a_frame_of_noise():
    masks = CRAWLS.copy()
    masks[0] += disc(100, 10, 4)
    masks[3] = np.random.default_rng(0).integers(0, 200, X.shape)
    film, text = said(read_film, masks, interval=1)
    assert (places(film), "photograph" in text) == ([20, 24, 28, 36], True)


def test_an_inverted_film_keeps_its_background_when_a_cell_is_cut():
    masks = np.array([disc(x, radius=26) for x in (70, 85, 100, 115)])
    film, text = said(read_film, 1 - masks, interval=1)
    assert (places(film), "edge in frame 2" in text) == ([70, 85], True)


def test_parts_that_a_watershed_line_separates_are_joined():
    masks = (CRAWLS * np.where(X < 28, 1, 2) * (X != 28))[1:4]
    film = said(read_film, masks, [1, 2], 1)[0]
    assert [cell.area for cell in film.cells] == pytest.approx([disc(28).sum()] * 3, rel=0.02)


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (np.stack([CRAWLS] * 5), {"axes": "TZYX"}, "solid cell that moves is not supported"),
        (np.stack([CRAWLS] * 5), {"spacing": (2, 1, 1)}, "solid cell that moves"),
        (np.stack([CRAWLS] * 5), {}, "solid cell that moves"),
        (np.stack([CRAWLS] * 3), {}, "solid cell that moves"),
        (CRAWLS, {"spacing": (2, 1, 1)}, "solid cell that moves"),
        (CRAWLS[0], {}, "only one frame"),
        (0 * CRAWLS, {}, "no cell in any frame"),
        (CRAWLS, {"label": 4}, "no cell '4'"),
        (CRAWLS, {"interval": 0}, "positive"),
        (CRAWLS, {"interval": 1, "t": range(5)}, "not both"),
        (CRAWLS, {"t": [0, 1]}, "2 times, but there are 5 frames"),
        (CRAWLS, {"t": [0, 1, 1, 2, 3]}, "must rise"),
        (CRAWLS, {"nucleus": CRAWLS[:, 1:]}, "different sizes"),
    ],
)
def test_refusals(source, options, cause):
    with pytest.raises(InputError, match=cause):
        read_film(source, **options)


def test_a_real_crawling_cell(films):
    masks = tifffile.imread(films / "t98g_crawling_mask.tif")[:8]
    areas = [cell.area for cell in read_film(masks, interval=10, scale=0.87).cells]
    assert areas == pytest.approx(0.87**2 * np.count_nonzero(masks, axis=(1, 2)), rel=0.02)


def test_real_bacteria_on_a_drifting_stage(solid_samples):
    film, text = said(read_film, solid_samples / "bacteria_trpL_labels.tif", 1, 1)
    assert (len(film.t), "divides in frame 10" in text) == (10, True)
    assert (np.diff([cell.area for cell in film.cells]) > 0).all()
