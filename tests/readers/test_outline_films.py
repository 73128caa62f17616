"""Films from tables, contours, ROI sets and GeoJSON, against the discs that were written."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from roifile import ImagejRoi

from fempol import FempolWarning, InputError, read_cells, read_film, read_films

FAULTS = Path(__file__).parent / "faults"
TIMES = (0.5, 2.0, 3.25, 7.0)


def disc(k, which=0):
    """A disc that grows and moves to the right; the second one lies below the first."""
    z = (
        40
        + 3 * k
        + 50j * (1 + which)
        + (12 + k + 4 * which) * np.exp(np.pi * 1j * np.arange(48) / 24)
    )
    return z.view(float).reshape(-1, 2).round(3)


def radii(film):
    return [round(np.sqrt(cell.area / np.pi), 1) for cell in film.cells]


def table(path, header, rows, separator=","):
    lines = [header, *([*before, *point] for *before, ring in rows for point in ring)]
    text = "\n".join(separator.join(map(str, line)) for line in lines)
    path.write_text(text.replace(".", ",") if separator == ";" else text)
    return path


@pytest.mark.parametrize(
    ("name", "separator"), [("t", ","), ("Time (min)", ";"), ("time_s", ";"), ("POSITION_T", "\t")]
)
@pytest.mark.parametrize("frames", [False, True])
def test_a_column_of_uneven_times_in_any_order(tmp_path, name, frames, separator):
    rows = [[k + 1] * frames + [TIMES[k], disc(k)] for k in (2, 0, 3, 1)]
    film = read_film(
        table(tmp_path / "a.csv", ["frame_no"] * frames + [name, "x", "y"], rows, separator)
    )
    assert film.t == pytest.approx([0, 1.5, 2.75, 6.5])
    assert radii(film) == [12, 13, 14, 15]


@pytest.mark.parametrize(
    ("name", "form"), [("Frame", "{}"), ("timepoint", "t{:03}"), ("t", "{}.0")]
)
def test_a_column_of_frames_of_which_one_is_lost(tmp_path, name, form):
    rows = [[form.format(k + 8), disc(k)] for k in (0, 1, 2, 4)]
    with pytest.warns(FempolWarning, match="lost in frame"):
        film = read_film(table(tmp_path / "a.csv", [name, "x", "y"], rows), interval=2.5)
    assert film.t == pytest.approx([0, 2.5, 5, 10])


@pytest.mark.parametrize("name", ["cell_id", "TRACK_ID"])
def test_ids_name_the_tracks_and_nuclei_stay_with_their_cells(tmp_path, name):
    rows = [
        [TIMES[k], "ab"[which], part, ring.mean(axis=0) + share * (ring - ring.mean(axis=0))]
        for k in range(4)
        for which in (0, 1)
        for ring in [disc(k, which)]
        for part, share in (("membrane", 1), ("nucleus", 0.5))
    ]
    films = read_films(table(tmp_path / "a.csv", ["time", name, "part", "x", "y"], rows))
    assert {k: radii(film)[-1] for k, film in films.items()} == pytest.approx(
        {"a": 15 * 0.75**0.5, "b": 19 * 0.75**0.5}, abs=0.1
    )


@pytest.mark.parametrize("spelling", ["2", "2.00", "２.0", "nan", "", "about 2"])
def test_one_time_that_is_written_otherwise_takes_no_point_out(tmp_path, spelling):
    path = table(tmp_path / "a.csv", ["time", "x", "y"], [[TIMES[k], disc(k)] for k in range(3)])
    lines = path.read_text().split("\n")
    lines[60] = lines[60].replace("2.0", spelling, 1)
    path.write_text("\n".join(lines), "utf-8")
    if spelling in ("2", "2.00", "２.0"):
        assert [len(cell.membrane.points) for cell in read_film(path).cells] == [48] * 3
    else:
        with pytest.raises(InputError, match="line 61: 'time' has a stray"):
            read_film(path)


def test_napari_counts_frames_along_its_first_axis(tmp_path):
    rows = [[k, "polygon", float(k), disc(k)] for k in range(3)]
    header = ["index", "shape-type", "axis-0", "axis-1", "axis-2"]
    assert radii(read_film(table(tmp_path / "a.csv", header, rows), interval=2)) == [12, 13, 14]


@pytest.mark.parametrize(
    ("header", "before", "cause"),
    [
        (["fov", "frame"], [(1, 0), (1, 1), (2, 0), (2, 1)], "fields of view"),
        (["time"], [("0:10",), ("0:20",), ("0:30",)], "not all numbers"),
        (["cell"], [(1,), (2,), (3,)], "no frames or times"),
    ],
)
def test_a_table_that_is_no_film(tmp_path, header, before, cause):
    rows = [[*each, disc(k)] for k, each in enumerate(before)]
    path = table(tmp_path / "a.csv", [*header, "x", "y"], rows)
    assert len(read_cells(path)) == len(rows)
    with pytest.raises(InputError, match=cause):
        read_film(path, interval=2)


def test_contours_from_quimp_and_amoepy():
    film = read_film(FAULTS / "quimp_snake.snQP", interval=4)
    assert (film.t.tolist(), film.y_down) == ([0, 4, 8], True)
    assert [cell.area for cell in film.cells] == pytest.approx([754.0, 791.7, 829.4], rel=0.002)
    film = read_film(FAULTS / "contour_rows.txt")
    assert film.t.tolist() == [0, 2.5, 5, 7.5]
    assert film.at(7.5).area == pytest.approx(226.2, rel=0.005)


@pytest.mark.parametrize("position", ["t", "z", "position", "name"])
def test_a_set_of_rois_by_each_kind_of_position(tmp_path, position):
    with zipfile.ZipFile(path := tmp_path / "RoiSet.zip", "w") as archive:
        for k, which in [(3, 1), (3, 0), (1, 0), (1, 1), (0, 0), (0, 1), (2, 1), (2, 0)]:
            roi = ImagejRoi.frompoints(
                disc(k, which), **{position: k} if position != "name" else {}
            )
            name = f"{k + 1:04}-{which:04}-0040" if position == "name" else f"roi {k}{which}"
            archive.writestr(f"{name}.roi", roi.tobytes())
    found = sorted(map(radii, read_films(path, interval=3).values()))
    assert found == [[12, 13, 14, 15], [16, 17, 18, 19]]


def test_qupath_leaves_out_the_plane_of_the_first_frame(tmp_path):
    planes = [{}, {"plane": {"c": -1, "z": 0, "t": 1}}, {"plane": {"c": -1, "z": 0, "t": 2}}]
    features = [
        {"geometry": {"type": "Polygon", "coordinates": [disc(k).tolist()], **plane}}
        for k, plane in enumerate(planes)
    ]
    (path := tmp_path / "a.geojson").write_text(json.dumps(features))
    assert radii(read_film(path, interval=3)) == [12, 13, 14]
