"""Stacks and films that release 0.2.0 misread, and other inputs of the same kinds."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageDraw
from scipy import ndimage

from fempol import FempolWarning, InputError, read_cell, read_cells
from fempol.readers import CellFile

FOLDER = Path(__file__).parent / "misreads"
VOLUME = 17628  # of the one cell in each of the stacks, counted in voxels of 2 × 1 × 1
Z, Y, X = np.mgrid[:14, :30, :56] * np.array([2, 1, 1])[:, None, None, None]
ROWS, COLUMNS = np.mgrid[:100, :140]


def ball(x, radius=10.4, z=13):
    return np.sqrt((X - x) ** 2 + (Y - 14.6) ** 2 + (Z - z) ** 2) <= radius


def disc(x, radius):
    return np.hypot(COLUMNS - x, ROWS - 50) <= radius


def read(source, **options):
    """The cells, and all the warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as said:
        cells = read_cells(source, **options)
    return list(cells.values()), " ".join(str(each.message) for each in said)


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("membrane_shell.tif", {}, "outlines"),
        ("slice_outlines.tif", {}, "outlines"),
        ("border_named.tif", {"values": "cytoplasm=1,border=2"}, ""),
        ("lost_slice.tif", {}, "slice 8"),
        ("unit_mix.tif", {}, "200 nm per pixel"),
        ("y_unit.tif", {}, "0.2 um per pixel"),
        ("volume_background.tif", {}, ""),
        ("slices_as_channels.tif", {"spacing": (2, 1, 1)}, 'axes="ZYX"'),
        ("planes_folder", {"spacing": (2, 1, 1)}, ""),
    ],
)
def test_the_stacks(name, options, said):
    [cell], text = read(FOLDER / name, **options)
    assert (cell.volume, cell.nucleus) == (pytest.approx(VOLUME, rel=0.02), None)
    assert said in text


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("absurd_z_step.tif", "2e-12.*spacing="),
        ("slices_as_channels.tif", 'axes="ZYX"'),
        ("planes_folder", "stack of 20 planes"),
    ],
)
def test_refusals_name_the_option_that_settles_them(name, cause):
    with pytest.raises(InputError, match=cause):
        read_cells(FOLDER / name)


def test_blobs_keep_their_numbers_through_a_film():
    cells = read_cells(FOLDER / "film_identity.tif")
    for label, area in (("1", 613), ("2", 1257)):
        assert [cells[f"{label}/{k}"].area for k in range(5)] == pytest.approx([area] * 5, rel=0.01)


def test_labels_that_swap_are_kept_with_a_warning():
    a, b = disc(30, 20), disc(100, 14)
    with pytest.warns(FempolWarning, match="passes to another cell.*frame 2"):
        cells = read_cells(np.array([a + 2 * b, a + 2 * b, 2 * a + b]), axes="TYX")
    assert cells["1/2"].area == pytest.approx(b.sum(), rel=0.01)


@pytest.mark.parametrize(
    ("facts", "cause"),
    [
        ({"zunit": "furlong", "spacing": 0.5}, "um, um, furlong"),
        ({"yunit": "pixel", "spacing": 0.5}, "um, pixel, um"),
        ({"spacing": 0}, "absurd"),
        ({"spacing": 500}, "absurd"),
    ],
)
def test_a_calibration_that_cannot_be_used(tmp_path, facts, cause):
    path, facts = tmp_path / "a.tif", {"axes": "ZYX", "unit": "um"} | facts
    tifffile.imwrite(path, ball(14).astype("u1"), imagej=True, resolution=(4, 4), metadata=facts)
    with pytest.raises(InputError, match=f"{cause}.*spacing="):
        read_cell(path)
    assert read(path, spacing=(2, 1, 1))[0][0].volume == pytest.approx(2 * ball(14).sum(), rel=0.02)


def test_one_label_loses_two_slices_and_its_neighbour_none():
    stack = ball(14) + 2 * ball(40)
    stack[6:8][stack[6:8] == 2] = 0
    cells, said = read(stack, spacing=(2, 1, 1))
    assert [cell.volume for cell in cells] == pytest.approx([2 * ball(14).sum()] * 2, rel=0.04)
    assert "slice 6, 7" in said


def test_cells_above_each_other_are_not_bridged():
    z, y, x = np.mgrid[:44, :24, :24]
    stack = np.minimum(*(np.hypot(np.hypot(x - 12, y - 12), z - c) for c in (11, 31))) < 9.6
    file = CellFile(stack, spacing=(1, 1, 1))
    assert (file.labels, "across slice 21" in file.notes()[0]) == (["1", "2"], True)


def test_a_gap_too_wide_to_bridge_is_named():
    stack = ball(14)
    stack[5:9] = 0
    assert "across slice 5, 6, 7, 8" in CellFile(stack, spacing=(2, 1, 1)).notes()[0]


@pytest.mark.parametrize("mask", [disc(70, 30), ball(14)])
def test_a_photograph_with_nan_around_its_cell(mask):
    light = np.where(mask, np.random.default_rng(0).normal(900, 50, mask.shape), np.nan)
    [cell], said = read(light, spacing=(1, 1, 1) if mask.ndim == 3 else None)
    size = cell.volume if mask.ndim == 3 else cell.area
    assert (size, "not NaN" in said) == (pytest.approx(mask.sum(), rel=0.02), True)


def test_an_unusual_z_step_is_said(tmp_path):
    facts = {"axes": "ZYX", "unit": "um", "spacing": 0.03}
    tifffile.imwrite(tmp_path / "a.tif", ball(14).astype("u1"), imagej=True, metadata=facts)
    assert "0.03 × 1 × 1, which is unusual" in CellFile(tmp_path / "a.tif").notes()[0]


def test_a_folder_that_lacks_a_slice_or_holds_two_series(tmp_path):
    for k in (1, 2, 4):
        Image.fromarray(ball(14)[k + 4]).save(tmp_path / f"z{k}.png")
    with pytest.raises(InputError, match=r"skip after z2\.png"):
        read_cell(tmp_path, spacing=(2, 1, 1))
    Image.fromarray(ball(14)[0]).save(tmp_path / "nuclei1.png")
    with pytest.raises(InputError, match="not one stack"):
        read_cell(tmp_path, spacing=(2, 1, 1))


@pytest.mark.parametrize("width", [3, 4, 5, 7])
def test_outlines_drawn_with_a_thick_pen(width):
    drawn, filled = (Image.new("1", (140, 100)) for _ in range(2))
    ImageDraw.Draw(drawn).ellipse((15, 15, 125, 85), outline=1, width=width)
    ImageDraw.Draw(filled).ellipse((15, 15, 125, 85), fill=1)
    [cell], said = read(np.asarray(drawn))
    assert (cell.area, cell.nucleus) == (pytest.approx(np.sum(filled), rel=0.01), None)
    assert 'values="blobs"' in said


@pytest.mark.parametrize("width", [4, 9, 15])
def test_a_round_ring_may_be_either(width):
    ring = disc(70, 40) & ~disc(70, 40 - width)
    assert 'values="outlines"' in read(ring)[1]
    assert read_cell(ring, values="outlines").area == pytest.approx(1600 * np.pi, rel=0.01)
    assert read_cell(ring, values="nucleus=holes").area == pytest.approx(ring.sum(), rel=0.02)


def test_outlines_of_a_tissue_that_the_image_cuts():
    lines = (ROWS % 30 // 2 == 8) | (COLUMNS % 36 // 2 == 8)
    assert [cell.area for cell in read(lines)[0]] == pytest.approx([31 * 37] * 6, rel=0.04)


def test_a_border_class_that_fills_thin_protrusions():
    cell = disc(40, 25) | ((ROWS % 14 < 2) & (abs(ROWS - 50) < 20) & (abs(COLUMNS - 85) < 45))
    [found], said = read(2 * cell - ndimage.binary_erosion(cell))
    assert (found.nucleus, "cells' border" in said) == (None, True)
    assert found.area == pytest.approx(cell.sum(), rel=0.03)


def test_an_outline_that_is_not_closed_is_not_lost_in_silence():
    rings = [disc(x, 30) & ~disc(x, 29) for x in (35, 103)]
    cells, said = read(rings[0] | (rings[1] & (ROWS > 24)))
    assert (len(cells), "enclose nothing" in said) == (1, True)
    thick = disc(70, 40) & ~disc(70, 35) & ((abs(COLUMNS - 70) > 1) | (ROWS > 50))
    assert "not closed" in read(thick)[1]


@pytest.mark.parametrize("radius", [15, 24, 45])
def test_a_small_hole_is_a_nucleus_only_with_a_warning(radius):
    mask = disc(70, radius) & ~disc(73, 3.5)
    [cell], said = read(mask)
    assert (cell.nucleus.area, "nucleus=none" in said) == (pytest.approx(37, rel=0.05), True)
    assert read(mask, values="nucleus=none")[0][0].nucleus is None


@pytest.mark.parametrize("shift", range(-4, 12, 2))
def test_no_shift_makes_a_cell_a_nucleus_in_silence(shift):
    mask = np.where(disc(87 - shift, 14), 2, disc(55, 35))
    cells, said = read(mask)
    assert "values=" in said or len(cells) == 2
    assert len(read(mask, values="labels")[0]) == 2


def test_decisions_are_logged_once_for_a_film(caplog):
    with caplog.at_level("INFO", "fempol.readers"):
        read_cells(np.array([disc(40 + k, 20) for k in range(3)]), axes="TYX")
    for decision in ("axes are TYX", "background is 0", "each blob is a cell"):
        assert caplog.text.count(decision) == 1
