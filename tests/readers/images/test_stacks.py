from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from fempol import InputError, read_cell
from fempol.readers import CellFile
from fempol.shapes.surfaces import boundary_of

Z, Y, X = np.mgrid[:24, :48, :64] * np.array([2, 1, 1])[:, None, None, None]
SPACING = (2, 1, 1)


def ball(radius, x=24.2, y=23.6, z=23.3):
    return np.sqrt((X - x) ** 2 + (Y - y) ** 2 + (Z - z) ** 2) <= radius


def volume(radius):
    return 4 / 3 * np.pi * radius**3


def only(stack, label=None, spacing=SPACING, **options):
    file = CellFile(stack, spacing=spacing, **options)
    [label] = [label] if label else file.labels
    cell, notes = file.cell(label)
    return SimpleNamespace(membrane=cell.membrane, nucleus=cell.nucleus, notes=notes)


@pytest.mark.parametrize("center", [(25, 27, 30), (25.5, 27.5, 31.5), (25.3, 26.8, 29.1)])
def test_steps_do_not_inflate_a_ball(center):
    z, y, x = np.mgrid[:21, :54, :52]
    stack = np.linalg.norm(np.stack([x, y, 3 * z], axis=-1) - center, axis=-1) <= 20
    cell = only(stack, "1", (0.75, 0.25, 0.25))
    assert cell.membrane.volume == pytest.approx(volume(20), rel=0.01)
    assert cell.membrane.area == pytest.approx(4 * np.pi * 400, rel=0.02)
    assert boundary_of(cell.membrane).center == pytest.approx(center, abs=0.1)
    assert (cell.nucleus, cell.notes) == (None, [])


def test_smoothing_is_a_choice():
    raw, smooth = (only(ball(15), smoothing=width).membrane for width in (0, 3))
    assert raw.area > 1.1 * smooth.area
    assert raw.volume == pytest.approx(smooth.volume, rel=0.01)


def test_a_thin_protrusion_survives_smoothing_and_meshing(solid_mesh):
    thread = (np.hypot(Y - 23.5, Z - 23) < 1.5) & (X > 24) & (X <= 60)  # 2 × 2 voxels across
    cell = only(ball(15) | thread)
    assert cell.membrane.points[:, 0].max() > 59.5
    assert solid_mesh([cell.membrane], 5).points[:, 0].max() > 59


def test_a_bud_on_a_thread_is_not_cut_off():
    cell = only(ball(12) | ball(6, x=54) | ((Y == 24) & (Z == 24) & (X > 24) & (X < 54)))
    assert cell.membrane.points[:, 0].max() > 59
    assert "smoothed over" in cell.notes[0]


def test_labels_are_made_one_by_one():
    stack = np.where(ball(12, x=15), 70_000, 0) + 7 * (ball(12, x=36) & ~ball(12, x=15))
    stack[ball(8, x=62)], stack[1, 1, 1] = 3, 9
    file = CellFile(stack.astype(float), spacing=SPACING)
    assert file.labels == ["3", "7", "70000"]
    assert file.notes(False) == ["labels of under 30 voxels are passed over: 9"]
    assert file.cell("70000")[0].membrane.volume == pytest.approx(volume(12), rel=0.02)
    with pytest.raises(InputError, match=r"last column, around .* = \(12, 24, 63\).*clear of the"):
        file.cell("3")


def test_the_blobs_of_a_binary_stack():
    file = CellFile(255 * (ball(9, x=12) | ball(11, x=45) | ball(1.2, x=28)), spacing=SPACING)
    places = sorted(boundary_of(file.cell(k)[0].membrane).center[0] for k in file.labels)
    assert (file.labels, file.notes()) == (["1", "2"], ["specks are passed over: 1"])
    assert places == pytest.approx([12, 45], abs=0.1)


@pytest.mark.parametrize(("outside", "inside", "label"), [(255, 0, "1"), (1, 6, "6")])
def test_a_background_that_is_not_zero(outside, inside, label):
    stack = np.where(ball(11), inside, outside)
    guessed, told = (
        CellFile(stack, spacing=SPACING, background=value) for value in (None, outside)
    )
    assert f"the value {outside} surrounds" in guessed.notes()[0]
    assert (told.labels, told.notes()) == ([label], [])
    assert guessed.cell(label)[0].membrane.volume == pytest.approx(volume(11), rel=0.02)


@pytest.mark.parametrize("top", [255, 1.0])
def test_grey_edges(top):
    soft = ndimage.uniform_filter(ball(15).astype(float), (1, 3, 3)).round(6) * top
    assert only(soft.astype(type(top))).membrane.volume == pytest.approx(volume(15), rel=0.02)


@pytest.mark.parametrize("label", [0, 2])
def test_a_large_cavity_is_the_nucleus(label):
    stack = 5 * (ball(18) | ball(5, x=55))
    stack[ball(8, x=28)], stack[11, 23, 10] = label, 0
    cell = only(stack, "5", values="labels")
    assert cell.membrane.volume == pytest.approx(volume(18), rel=0.01)
    assert cell.nucleus.volume == pytest.approx(volume(8), rel=0.04)
    assert cell.notes == ["it is in pieces; all but the largest, 2.3% of its volume, are left out"]


def test_a_second_cavity_is_filled_with_a_note():
    cell = only(ball(18) & ~ball(7, x=31) & ~ball(5, x=15))
    assert boundary_of(cell.nucleus).center[0] == pytest.approx(31, abs=0.2)
    assert "holes that are no nucleus are filled, which adds 2." in cell.notes[0]


@pytest.mark.parametrize(("gap", "trimmed"), [(2, False), (-1, True)])
def test_a_nucleus_close_to_the_membrane(solid_mesh, gap, trimmed):
    nuclei = 4 * ball(9, x=24.2 + 9 - gap) + 2 * ball(5, x=55)
    cell = only(ball(18), nucleus=nuclei)
    assert cell.nucleus.volume == pytest.approx(volume(9), rel=0.1 if trimmed else 0.03)
    assert any("touches the membrane" in note for note in cell.notes) == trimmed
    assert boundary_of(cell.membrane).distance(cell.nucleus.points, 5.0).min() > 0.3
    if trimmed:
        mesh = solid_mesh([cell.membrane, cell.nucleus], 3.6)
        assert abs(mesh.volume_error) < 0.02
        assert mesh.dihedral.min() > 5


def test_a_cell_without_a_nucleus_is_told_so():
    cell = only(ball(15), nucleus=ball(5, x=55))
    assert (cell.nucleus, cell.notes) == (None, ["it has no nucleus in the array"])


@pytest.mark.parametrize("smoothing", [0, None])
@pytest.mark.parametrize("seed", range(3))
def test_any_voxels_give_a_closed_surface(seed, smoothing):
    stack = np.pad(np.random.default_rng(seed).random((9, 10, 11)) < 0.45, 1)
    cell = only(stack, "1", (1, 1, 1), smoothing=smoothing, values="blobs")
    assert 0.7 < cell.membrane.volume / stack.sum() < 2.2


def test_a_rough_cell_is_meshed(solid_mesh):
    noise = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=X.shape), (0.6, 1.2, 1.2))
    cell = only(np.sqrt((X - 24) ** 2 + (Y - 24) ** 2 + (Z - 23) ** 2) + noise / noise.std() < 11)
    mesh = solid_mesh([cell.membrane], 5)
    assert (mesh.volume_error, mesh.area_error) == pytest.approx((0, 0), abs=0.05)


@pytest.mark.parametrize(
    ("stack", "options", "message"),
    [
        (ball(9)[12], {}, "spacing is for a 3D image"),
        (0 * X, {}, "empty"),
        (0 * X + 3, {}, "empty"),
        (np.random.default_rng(0).poisson(20 + 80 * ball(9)), {}, "Segment it first"),
        (ball(9), {"nucleus": ball(3)[1:]}, "different sizes"),
        (ball(15), {"nucleus": ball(8, x=37)}, "lies 40% outside"),
        (ball(15), {"nucleus": ball(15)}, "fills it"),
        (ball(9), {"smoothing": -1}, "negative"),
        (ball(9, z=4), {}, "in the first slice"),
    ],
)
def test_refusals(stack, options, message):
    with pytest.raises(InputError, match=message):
        only(stack, **options)


def test_the_cells_of_a_colour_stack_are_known_by_their_packed_colours(tmp_path):
    colours = np.zeros((*X.shape, 3), np.uint8)
    colours[ball(9, x=16)], colours[ball(7, x=45)] = (255, 0, 0), (0, 200, 10)
    tifffile.imwrite(tmp_path / "a.tif", colours, imagej=True, metadata={"axes": "ZYXS"})
    assert read_cell(tmp_path / "a.tif", label=0x00C80A, spacing=SPACING).volume == pytest.approx(
        volume(7), rel=0.05
    )
