"""What a mask's values mean: its background, outlines, borders, nuclei and soft edges."""

import warnings

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage.segmentation import find_boundaries

from fempol import FempolWarning, InputError, read_cell, read_cells

Y, X = np.mgrid[:120, :200]


def disc(x, y, radius):
    return np.hypot(X - x, Y - y) <= radius


def eroded(mask, pixels):
    return ndimage.binary_erosion(mask, iterations=pixels)


def areas(mask, note=None, **options):
    with warnings.catch_warnings(record=True, action="always") as said:
        cells = read_cells(mask, **options)
    assert note is None or any(note in str(each.message) for each in said)
    return sorted(cell.area for cell in cells.values())


def like(*masks, rel=0.02):
    return pytest.approx(sorted(mask.sum() for mask in masks), rel=rel)


A, B = disc(45, 50, 30), disc(140, 70, 38)
C = disc(92, 50, 24) & ~A & ~B  # which touches both
LABELS = (A + 2 * B + 3 * C).astype("u1")
WHITE, BLUE = (255, 255, 255), (30, 60, 250)


def painted(classes, *colours):
    return np.array(colours, "u1")[classes.astype(int)]


@pytest.mark.parametrize("width", [1, 2])
@pytest.mark.parametrize("ink", ["white", "black", "colour", "labels"])
def test_drawn_outlines(ink, width):
    line = (A | B) & ~eroded(A | B, width)
    inks = {
        "white": line,
        "black": ~line,
        "colour": painted(line, WHITE, BLUE),
        "labels": line * LABELS,
    }
    assert areas(inks[ink], "outlines") == like(A, B)


def test_outlines_that_touch_and_those_of_nuclei():
    nucleus = disc(40, 50, 10)
    line = find_boundaries(LABELS, mode="inner")
    assert areas(line) == like(A, B, C)
    assert areas(line * LABELS) == like(A, B, C)
    assert areas(line | nucleus) == like(A & ~nucleus, B, C)
    assert areas(line | (nucleus & ~eroded(nucleus, 1))) == like(A & ~nucleus, B, C)


def test_thick_outlines_are_said_and_open_ones_refused():
    line = A & ~eroded(A, 3)
    assert areas(line, 'values="outlines"') == like(line, rel=0.03)
    assert areas(line, values="outlines") == like(A)
    with pytest.raises(InputError, match="only thin lines"):
        read_cells(B & ~eroded(B, 1) & (Y > 40))


@pytest.mark.filterwarnings("ignore:.*(even ring|thin cytoplasm)")
@pytest.mark.parametrize("nucleus", [disc(45, 50, 26), disc(47, 50, 26.5), disc(45, 50, 24)])
def test_thin_cytoplasm_is_no_outline(nucleus):
    for mask in (
        A & ~nucleus,
        A + nucleus.astype("u1"),
        painted(A * 1 + nucleus, WHITE, BLUE, (9, 0, 0)),
    ):
        assert read_cell(mask).nucleus.area == pytest.approx(nucleus.sum(), rel=0.01)


@pytest.mark.parametrize("width", [1, 2, 3])
def test_a_border_class_between_cells_that_touch(width):
    inside = sum(eroded(cell, width) for cell in (A, B, C))
    classes = np.where(inside, 1, 2 * (LABELS > 0))
    assert areas(classes, "border") == like(A, B, C)
    nucleus = disc(140, 70, 12)
    assert areas(np.where(nucleus, 3, classes)) == like(A, B & ~nucleus, C)
    cut = np.s_[:, 30:]
    assert areas(classes[cut]) == like(A[cut], B, C)


def test_labels_with_a_value_for_their_outlines():
    cells = [A, B, C, disc(20, 105, 12), disc(60, 105, 12)]
    labels = sum(k * cell for k, cell in enumerate(cells, 1))
    assert areas(np.where(find_boundaries(labels, mode="inner"), 255, labels)) == like(*cells)


@pytest.mark.parametrize("ink", [0, 255])
def test_a_frame_around_outlines(ink):
    line = np.pad(((A | B) & ~eroded(A | B, 1))[1:-1, 1:-1], 1, constant_values=True)
    assert areas(np.where(line, ink, 255 - ink), "whole image") == like(A, B)


def test_classes_can_be_named():
    nucleus, debris = disc(140, 70, 12), disc(20, 105, 9)
    classes = np.select([nucleus, eroded(A | B, 6), A | B, debris], [5, 7, 6, 8])
    for values in ("cytoplasm=7, nucleus=5, border=6", {"cytoplasm": [6, 7], "nucleus": 5}):
        assert areas(classes, values=values) == like(A, B & ~nucleus)
    colours = painted(B * 1 + nucleus, WHITE, BLUE, (255, 0, 0))
    assert areas(colours, values="cytoplasm=rgb(30,60,250),nucleus=red") == like(B & ~nucleus)


@pytest.mark.parametrize("others", [False, True])
@pytest.mark.parametrize("colour", [False, True])
def test_a_nucleus_that_reaches_the_membrane(others, colour):
    nuclei = (disc(66, 50, 11) & A) | (others & disc(140, 70, 12))
    cells = [A, B] if others else [A]
    classes = sum(cells) + nuclei
    mask = painted(classes, WHITE, BLUE, (255, 0, 0)) if colour else classes
    assert areas(mask, "touches the membrane") == like(*(cell & ~nuclei for cell in cells))


def test_nuclei_that_all_reach_the_membrane():
    nuclei = (disc(70, 50, 12) & A) | (disc(173, 70, 12) & B)
    assert areas((A | B) * 1 + nuclei) == like(A & ~nuclei, B & ~nuclei)


def test_a_few_values_for_many_cells_are_said():
    dots = [disc(20 + 30 * k, 105, 9) for k in range(3)]
    kinds = A + 2 * (B | sum(dots))
    assert len(areas(kinds, 'values="blobs"')) == 2
    assert areas(kinds, values="blobs") == like(A, B, *dots)


def test_neighbours_are_no_nuclei():
    assert areas(A + 2 * (disc(80, 50, 14) & ~A)) == like(A, disc(80, 50, 14) & ~A)
    inner = disc(45, 50, 12)
    assert areas(A * 1 + inner, values="labels") == like(A & ~inner, inner)


@pytest.mark.parametrize("blur", [0.5, 1, 2])
def test_soft_edges(blur):
    grey = ndimage.gaussian_filter((A | B).astype(float), blur)
    tinted = (grey[..., None] * np.subtract(BLUE, WHITE) + WHITE).round().astype("u1")
    for mask in ((255 * grey).round().astype("u1"), (grey / grey.max()).round(3), tinted):
        assert areas(mask, "soft edges") == like(A, B)


@pytest.mark.parametrize("method", [Image.BILINEAR, Image.LANCZOS, Image.BOX])
def test_resized_classes(method):
    nucleus = disc(140, 70, 16)
    mask = Image.fromarray(((A | B) * 120 + 135 * nucleus).astype("u1")).resize((150, 90), method)
    assert [area / 0.75**2 for area in areas(np.asarray(mask))] == like(A, B & ~nucleus)


def test_backgrounds():
    cut = disc(20, 60, 55)
    for mask in (cut, painted(cut, WHITE, BLUE), painted(cut, (9, 9, 9), BLUE), 200 * cut + 5):
        assert areas(mask) == like(cut)
    with pytest.raises(InputError, match='background="1"'):
        read_cells(~cut)
    assert areas(~cut, background="white") == like(cut)
    assert areas(painted(cut, BLUE, WHITE), background="#1e3cfa") == like(cut)
    tight = disc(100, 60, 50)[12:109, 52:149]
    assert areas(tight) == like(tight)
    assert areas(LABELS.astype(int) - 1) == like(A, B, C)
    assert areas(np.where(LABELS, LABELS - 1.0, np.nan)) == like(A, B, C)


def test_cells_that_fill_the_image():
    tiles = (X % 50 != 49) & (Y % 60 != 59)
    assert len(areas(tiles[:-1, :-1])) == 8
    assert areas(A & (X - Y != -5)) == like(A & (X - Y < -5), A & (X - Y > -5))
    mosaic = 1 + X // 50 + 4 * (Y // 60)
    assert areas(mosaic) == pytest.approx([3000] * 8, rel=0.01)
    assert areas(mosaic - 1, background="none") == pytest.approx([3000] * 8, rel=0.01)


def test_a_photograph_can_be_cut_at_half_its_brightness():
    photograph = np.random.default_rng(0).normal(20 + 200 * A, 5)
    with pytest.raises(InputError, match='values="grey"'):
        read_cell(photograph)
    assert read_cell(photograph, values="grey").area == pytest.approx(A.sum(), rel=0.01)


def test_nuclei_as_a_second_array():
    with pytest.warns(FempolWarning, match="cell 2, 3: it has no nucleus"):
        cells = read_cells(LABELS, disc(45, 50, 10))
    assert cells["1"].nucleus.area == pytest.approx(100 * np.pi, rel=0.02)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"background": 9}, "the commonest are 0, 2, 1, 3"),
        ({"background": "blak"}, "neither a whole number nor a colour"),
        ({"values": "label"}, "one of labels"),
        ({"values": "nucleous=2"}, "did you mean 'nucleus'"),
        ({"values": "cytoplasm=9"}, "no pixel has"),
        ({"values": "cytoplasm=1,nucleus=1"}, "value of its own"),
        ({"axes": "TYX"}, "does not fit"),
        ({"axes": "row"}, "a letter for each axis"),
        ({"channel": 1}, "no channel '1'"),
        ({"channel": 0, "nucleus_channel": 0}, "must differ"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(InputError, match=cause):
        read_cells(LABELS, **options)
