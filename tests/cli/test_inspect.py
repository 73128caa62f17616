"""`fempol inspect` says what was found, and draws each outline where its pixels are."""

import importlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
import trimesh
from PIL import Image

from fempol import cli
from fempol.readers import formats

FAULTS = Path(__file__).parents[1] / "readers" / "faults"
Z, Y, X = np.mgrid[:14, :40, :60]


@pytest.fixture
def inspect(tmp_path, monkeypatch, capsys):
    """Runs the command, and gives what it printed and the views that it would have drawn."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        views = []
        module = importlib.import_module("fempol.cli.inspect")
        monkeypatch.setattr(module, "inspection", lambda drawn, *_: views.extend(drawn))
        assert cli.main(["inspect", *map(str, words)]) == status
        return "".join(capsys.readouterr()), views

    return run


def assert_on_its_pixels(view):
    """The outline's box is that of the image's foreground, to within a pixel."""
    rows, columns = np.nonzero(view.image)
    points = np.concatenate(view.lines["membrane"]) / view.pixel
    assert points.min(axis=0) == pytest.approx([columns.min() - 0.5, rows.min() - 0.5], abs=0.9)
    assert points.max(axis=0) == pytest.approx([columns.max() + 0.5, rows.max() + 0.5], abs=0.9)


def test_a_film_with_its_calibration_and_times(inspect):
    masks = (np.hypot(X - 18 - 2 * Z, Y - 22) < 11)[:8].astype("u1")
    masks[3] = 0
    facts = {"axes": "TYX", "finterval": 2.5, "unit": "um"}
    tifffile.imwrite("a.tif", masks, imagej=True, resolution=(5, 5), metadata=facts)
    said, views = inspect("a.tif", "--scale", 0.2)
    for words in (
        "axes are TYX",
        "0.2 um",
        "0 to 17.5",
        "8 frames, with 1 track",
        "lost in frame 3",
    ):
        assert words in said
    assert views[-1].title == "frame 7, t = 17.5"
    for view in views:
        assert_on_its_pixels(view)
    assert "7 cells" in inspect("a.tif", "--no-film")[0]


def test_a_stack_is_cut_in_three_planes(inspect):
    np.save("a.npy", (X - 35) ** 2 / 15**2 + (Y - 18) ** 2 / 11**2 + (Z - 7) ** 2 / 5**2 < 1)
    assert "spacing=" in inspect("a.npy", status=2)[0]
    said, views = inspect("a.npy", "--spacing", 2, 1, 1, "--scale", 3)
    assert float(said.split("volume")[1].split()[1]) == pytest.approx(27 * 4.19 * 1650, rel=0.03)
    assert [view.axes for view in views] == ["xy", "xz", "yz"]
    for view in views:
        assert_on_its_pixels(view)


def test_a_film_in_a_table_is_parsed_once(inspect, monkeypatch):
    read, calls = formats.read_table, []
    monkeypatch.setattr(formats, "read_table", lambda *given: calls.append(1) or read(*given))
    said, views = inspect(FAULTS / "contour_rows.txt")
    assert "its time, and then x and y" in said
    assert (len(views), len(calls)) == (4, 1)


def test_a_cell_that_cannot_be_used_is_named_and_marked(inspect):
    Path("a.txt").write_text("0,0,4,0,4,3\n0,0,2,2,2,0,0,2\n")
    said, [view] = inspect("a.txt")
    assert "cell 2: it cannot be used" in said.split("Please check")[1]
    assert {kind: len(lines) for kind, lines in view.lines.items()} == {
        "membrane": 1,
        "left out": 1,
    }


def test_a_surface_with_its_nucleus(inspect):
    trimesh.util.concatenate([trimesh.creation.icosphere(2, r) for r in (3, 1.2)]).export("a.stl")
    said, views = inspect("a.stl")
    assert "1 cell, 1 with a nucleus" in said
    assert np.hypot(*np.concatenate(views[1].lines["nucleus"]).T) == pytest.approx(1.2, rel=0.03)


@pytest.mark.parametrize(
    ("name", "words"),
    [("photo_with_overlay.tif", "1 cell"), ("reversed_curves.msh", "groups of elements are")],
)
def test_the_picture_is_written(tmp_path, capsys, name, words):
    picture = tmp_path / "a.png"
    assert cli.main(["inspect", str(FAULTS / name), "--picture", str(picture)]) == 0
    assert words in capsys.readouterr().out
    assert np.ptp(np.asarray(Image.open(picture))) == 255
    assert cli.main(["inspect", str(picture), "--picture", str(picture)]) == 2
