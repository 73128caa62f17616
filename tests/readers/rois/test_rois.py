import json
import zipfile

import numpy as np
import pytest
from roifile import ROI_TYPE, ImagejRoi

from fempol import FempolWarning, InputError, read_cell, read_cells
from fempol.readers.common import archives

TRIANGLE = [[10, 10], [50, 10], [10, 40]]


def roi(kind, **box):
    made = ImagejRoi(**box) if box else ImagejRoi.frompoints(TRIANGLE)
    made.roitype = kind
    return made.tobytes()


def test_a_set_of_rois(tmp_path):
    box = {"left": 5, "top": 5, "right": 25, "bottom": 15}
    with zipfile.ZipFile(tmp_path / "RoiSet.zip", "w") as archive:
        for kind in ("polygon", "freehand", "traced", "point"):
            archive.writestr(f"{kind}.roi", roi(ROI_TYPE[kind.upper()]))
        archive.writestr("oval.roi", roi(ROI_TYPE.OVAL, **box))
        archive.writestr("in/box.ROI", roi(ROI_TYPE.RECT, **box))
        archive.writestr("broken.roi", b"Iout")
        archive.writestr("__MACOSX/._oval.roi", b"")
    with pytest.warns(FempolWarning, match="passed over (point: a point|broken: a damaged ROI)"):
        areas = {label: cell.area for label, cell in read_cells(tmp_path / "RoiSet.zip").items()}
    assert areas == pytest.approx(
        {"polygon": 600, "freehand": 600, "traced": 600, "oval": 50 * np.pi, "box": 200}
    )


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.roi", roi(ROI_TYPE.POLYLINE), "open line"),
        ("a.roi", roi(ROI_TYPE.POLYGON)[:68], "truncated"),
        ("a.zip", b"PK\x03\x04 and no more", "truncated"),
        ("a.geojson", b'{"features": [', "truncated"),
        ("a.geojson", b"[" * 100_000, "not GeoJSON"),
        ("a.geojson", b'{"type": "LineString", "coordinates": [[0, 0], [1, 1]]}', "open line"),
        ("a.geojson", b'{"type": "Polygon", "coordinates": [[[0,0,0], [1,1,1], [0,1,2]]]}', "3D"),
        ("a.geojson", b'{"type": "Polygon", "coordinates": "none"}', "not a GeoJSON polygon"),
        ("a.msh", b"$MeshFormat", "read_mesh"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_cell(tmp_path / name)


def test_a_zip_is_not_unpacked_past_the_limit(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.roi", bytes(3_000_000))
    monkeypatch.setattr(archives, "MAX_TEXT", 2_000_000)
    with pytest.raises(InputError, match="unpacks to 3 MB, and the limit is 2 MB"):
        read_cells(tmp_path / "a.zip")


def test_qupath_cells(tmp_path):
    def square(low, high):
        return [[low, low], [high, low], [high, high], [low, high], [low, low]]

    def polygon(*rings):
        return {"type": "Polygon", "coordinates": rings}

    features = [
        {"id": "u1", "geometry": polygon(square(0, 10)), "nucleusGeometry": polygon(square(2, 5))},
        {"geometry": polygon(square(0, 10), square(4, 8)), "properties": {"name": "é"}},
        {
            "geometry": {"type": "MultiPolygon", "coordinates": [[square(0, 9)]]},
            "properties": {"name": "é"},
        },
        {"geometry": {"type": "Point", "coordinates": [1, 2]}},
    ]
    path = tmp_path / "cells.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-16")
    with pytest.warns(FempolWarning, match="4: a point"):
        areas = {label: cell.area for label, cell in read_cells(path).items()}
    assert areas == pytest.approx({"u1": 91, "é": 84, "é-2": 81})


def feature(x, y, side, kind=None, **properties):
    ring = [[x, y], [x + side, y], [x + side, y + side], [x, y + side]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"geometry": geometry, "properties": properties | ({"objectType": kind} if kind else {})}


@pytest.mark.parametrize(
    ("features", "kept"),
    [
        ([feature(0, 0, 20, "annotation"), feature(2, 2, 15, "cell")], ["2"]),
        ([feature(0, 0, 20, "annotation", childObjects=[feature(2, 2, 5, "detection")])], ["2"]),
        (
            [feature(0, 0, 50, "annotation"), *(feature(k, k, 5, "annotation") for k in (1, 9))],
            ["2", "3"],
        ),
        ([feature(0, 0, 50), *(feature(k, k, 5) for k in (1, 9, 20))], ["2", "3", "4"]),
    ],
)
def test_a_region_around_cells_is_no_cell(tmp_path, features, kept):
    (path := tmp_path / "a.geojson").write_text(json.dumps(features))
    with pytest.warns(FempolWarning, match="1: a region around"):
        assert list(read_cells(path)) == kept


def test_where_a_file_has_cells_nothing_else_is_one(tmp_path):
    features = [feature(50, 0, 9, "annotation"), feature(70, 0, 9, "cell")]
    features += [feature(72, 2, 2, "detection"), feature(90, 0, 9, "tile")]
    (path := tmp_path / "a.geojson").write_text(json.dumps(features))
    with pytest.warns(FempolWarning, match="passed over [134]: .*QuPath"):
        assert list(read_cells(path)) == ["2"]


def test_annotations_alone_and_a_growing_cell_are_kept(tmp_path):
    features = [feature(0, 0, side) for side in (4, 5, 6, 7, 30)]
    features += [feature(x, 0, 9, "annotation") for x in (50, 70)]
    (path := tmp_path / "a.geojsonl").write_text("\n".join(map(json.dumps, features)))
    assert len(read_cells(path)) == 7


def test_rois_and_masks_are_paired_on_the_same_pixels(tmp_path):
    def written(*box):
        (tmp_path / "a.geojson").write_text(json.dumps(feature(*box)))
        return tmp_path / "a.geojson"

    def margins(cell):
        outer, inner = cell.membrane.points, cell.nucleus.points
        return [*(inner.min(axis=0) - outer.min(axis=0)), *(outer.max(axis=0) - inner.max(axis=0))]

    cell, nucleus = np.zeros((2, 60, 60), "u1")
    cell[10:50, 10:50], nucleus[20:40, 20:40] = 1, 1
    assert margins(read_cell(cell, nucleus=written(20, 20, 20), smoothing=0)) == [10] * 4
    assert margins(read_cell(written(10, 10, 40), nucleus=nucleus, smoothing=0)) == [10] * 4
