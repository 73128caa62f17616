import numpy as np
import pytest
import shapely
import tifffile
from PIL import Image

from fempol import FempolWarning, InputError, read_cell, read_cells
from fempol.readers.images import raster

Y, X = np.mgrid[:120, :160]


def disc(x, y, radius):
    return np.hypot(X - x, Y - y) <= radius


CELL, NUCLEUS = disc(50.3, 40.6, 30), disc(55, 38, 9)


@pytest.fixture
def saved(tmp_path):
    def save(pixels, name="mask.png", **options):
        if name.endswith(".tif") and not isinstance(pixels, Image.Image):
            tifffile.imwrite(tmp_path / name, pixels, **options)
        else:
            image = pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)
            image.save(tmp_path / name, **options)
        return tmp_path / name

    return save


def test_a_rasterised_disc(saved):
    cell = read_cell(saved(CELL))
    assert cell.perimeter == pytest.approx(60 * np.pi, rel=0.01)
    assert cell.area == pytest.approx(900 * np.pi, rel=0.005)
    assert shapely.Polygon(cell.membrane.points).centroid.coords[0] == pytest.approx(
        (50.3, 40.6), abs=0.1
    )
    assert cell.y_down
    assert len(cell.mesh().points) < 2600


def palette(classes):
    image = Image.fromarray(classes.astype("u1"))
    image.putpalette([200, 200, 0, 0, 90, 0, 9, 9, 9])
    return image


CLASSES = CELL.astype("u1") + NUCLEUS
COLOURS = np.array([[250, 240, 230], [0, 180, 0], [0, 0, 0]], "u1")
FORMS = {
    "hole.png": (CELL & ~NUCLEUS).astype("u1") * 255,
    "classes.png": CLASSES * 100,
    "deep.png": CLASSES.astype("u2") * 30000,
    "colours.png": COLOURS[CLASSES],
    "grey as colour.png": np.dstack([CLASSES] * 3),
    "clear.png": np.dstack([COLOURS[CLASSES], CELL.astype("u1") * 255]),
    "palette.png": palette(CLASSES),
    "palette from 1.png": palette((CLASSES + 1) % 3),
    "floats.tif": CLASSES.astype("f4"),
    "one plane.tif": CLASSES[None],
    "colours.tif": COLOURS[CLASSES],
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_cell_and_its_nucleus(saved, name):
    cell = read_cell(saved(FORMS[name], name))
    assert (cell.membrane.area, cell.nucleus.area) == pytest.approx(
        (CELL.sum(), NUCLEUS.sum()), rel=0.01
    )


def test_a_compressed_tiff(saved):
    path = saved(Image.fromarray(CLASSES), "lzw.tif", compression="tiff_lzw")
    assert read_cell(path).nucleus.area == pytest.approx(NUCLEUS.sum(), rel=0.01)


def test_an_inverted_mask(saved):
    with pytest.warns(FempolWarning, match="taken for background"):
        assert read_cell(saved(~CELL)).area == pytest.approx(CELL.sum(), rel=0.01)


def test_specks_and_pinholes_are_no_cells_or_nuclei(saved):
    mask = (CELL | disc(130, 90, 2.5) | disc(100, 100, 1)) & ~disc(50, 40, 2) & ~disc(60, 50, 1)
    with pytest.warns(FempolWarning, match="specks"):
        assert read_cell(saved(mask)).nucleus is None


def test_nuclei_are_paired_by_overlap_and_a_bad_cell_costs_no_other(saved):
    cells = saved((7 * CELL + 3 * disc(120, 80, 25) + 5 * disc(40, 100, 15)).astype("u1"))
    nuclei = saved(
        (3 * NUCLEUS + 5 * disc(120, 80, 5) + 7 * disc(52, 100, 7)).astype("u1"), "nuclei.png"
    )
    with pytest.warns(FempolWarning, match=r"mask.png, cell 5: the nucleus crosses"):
        found = read_cells(cells, nucleus=nuclei)
    areas = {label: cell.nucleus.area for label, cell in found.items()}
    assert areas == pytest.approx({"3": 81, "7": NUCLEUS.sum()}, rel=0.02)
    with pytest.raises(InputError, match="different sizes"):
        read_cells(cells, nucleus=saved(NUCLEUS[:100], "small.png"))


def test_a_nucleus_that_only_touches_the_membrane_is_trimmed(saved):
    nucleus = saved(disc(71, 40, 10) & CELL, "nucleus.png")
    with pytest.warns(FempolWarning, match="trimmed"):
        cell = read_cell(saved(CELL), nucleus=nucleus)
    assert cell.mesh().area == pytest.approx(CELL.sum() - 100 * np.pi, rel=0.02)


def test_blobs_of_a_binary_mask_are_cells_and_pieces_of_a_label_are_not(saved):
    other = disc(120, 80, 20)
    assert list(read_cells(saved(CELL | other))) == ["1", "2"]
    with pytest.warns(FempolWarning, match="cell 4: it is in pieces"):
        assert list(read_cells(saved((4 * (CELL | other) + disc(20, 100, 9)).astype("u1")))) == [
            "1",
            "4",
        ]


def test_the_calibration_is_said_and_not_applied(saved):
    path = saved(CLASSES, "um.tif", imagej=True, resolution=(4, 4), metadata={"unit": "um"})
    with pytest.warns(FempolWarning, match="0.25 um per pixel"):
        pixels = read_cell(path)
    assert read_cell(path, scale=0.25).area == pytest.approx(pixels.area / 16)


@pytest.mark.parametrize(
    ("name", "pixels", "cause"),
    [
        ("a.png", 0 * CLASSES, "empty"),
        ("a.png", disc(9, 9, 1), "empty"),
        ("a.png", np.random.default_rng(0).poisson(20 + 80 * CELL).astype("u1"), "photograph"),
        ("a.png", (X // 4 + 9).astype("u1"), "photograph"),
        ("a.png", np.random.default_rng(0).integers(0, 256, (50, 50, 3), "u1"), "photograph"),
        ("a.tif", CELL / 3, "photograph"),
        ("a.tif", np.stack([CLASSES] * 5), "3D"),
    ],
)
def test_what_is_no_mask(saved, name, pixels, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_cells(saved(pixels, name))


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_truncated_and_oversized_images(saved, name, monkeypatch):
    path = saved(CLASSES, name)
    with monkeypatch.context() as patch, pytest.raises(InputError, match="19,200 pixels"):
        patch.setattr(raster, "MAX_PIXELS", 10_000)
        read_cell(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=f"{name}.*truncated"):
        read_cell(path)
