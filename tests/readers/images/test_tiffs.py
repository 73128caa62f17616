"""TIFF files: their codecs, channels, frames and overlays."""

import json

import numpy as np
import pytest
import tifffile
from roifile import ROI_TYPE, ImagejRoi

from fempol import FempolWarning, InputError, read_cell, read_cells
from fempol.readers.images.decoding import decode_image

Y, X = np.mgrid[:60, :90]
CELL, NUCLEUS = np.hypot(X - 30, Y - 24) < 20, np.hypot(X - 33, Y - 24) < 7
FRAMES = np.stack([np.roll(CELL, 9 * t, axis=1) for t in range(3)]).astype("u1")


@pytest.fixture
def saved(tmp_path):
    def save(pixels, name="a.tif", **options):
        tifffile.imwrite(tmp_path / name, pixels, **options)
        return tmp_path / name

    return save


def centre(curve):
    return tuple((curve.points.min(axis=0) + curve.points.max(axis=0)) / 2)


@pytest.mark.parametrize("compression", [None, "lzw", "zstd", "packbits", "zlib", "lzma"])
@pytest.mark.parametrize("kind", [">u2", ">i4", "<i8", ">f4"])
def test_labels_and_places_do_not_depend_on_the_encoding(saved, kind, compression):
    flipped = [(274, "H", 1, 4, False)]
    path = saved((300 * CELL).astype(kind), compression=compression, extratags=flipped)
    [(label, cell)] = read_cells(path).items()
    assert (label, centre(cell.membrane)) == ("300", pytest.approx((30, 24), abs=0.1))


@pytest.mark.parametrize(
    ("axis", "options"),
    [
        (0, {}),
        (0, {"imagej": True}),
        (0, {"ome": True, "metadata": {"axes": "CYX", "Channel": {"Name": ["GFP", "DAPI"]}}}),
        (2, {"planarconfig": "contig", "photometric": "minisblack"}),
    ],
)
def test_channels(saved, axis, options):
    path = saved(np.stack([CELL, NUCLEUS], axis).astype("u2"), **options)
    with pytest.raises(InputError, match="channel"):
        read_cell(path)
    assert read_cell(path, channel=1).area == pytest.approx(NUCLEUS.sum(), rel=0.02)
    cell = read_cell(path, nucleus_channel="dapi" if "ome" in options else 1)
    assert cell.area == pytest.approx((CELL & ~NUCLEUS).sum(), rel=0.01)


@pytest.mark.parametrize("value", [1, 255])
@pytest.mark.parametrize("count", [3, 4, 5])
def test_planes_without_a_name_are_never_colours(saved, count, value):
    options = {"photometric": "rgb", "planarconfig": "separate"} if count < 5 else {}
    path = saved(value * FRAMES[np.arange(count) % 3], **options)
    with pytest.raises(InputError, match=f"stack of {count} planes"):
        read_cells(path)
    assert list(read_cells(path, axes="TYX")) == [f"{value}/{t}" for t in range(count)]


def test_frames_along_the_last_axis(saved):
    path = saved(np.moveaxis(FRAMES, 0, 2) * np.array([100, 101, 102], "u1"))
    with pytest.raises(InputError, match="stack of 3 planes"):
        read_cells(path)
    assert list(read_cells(path, axes="YXT")) == ["100/0", "101/1", "102/2"]


def test_colours_in_planes(saved):
    colours = np.array([[0, 0, 0], [0, 180, 0], [250, 0, 90]], "u1")[CELL * 1 + NUCLEUS]
    path = saved(np.moveaxis(colours, 2, 0), photometric="rgb", planarconfig="separate")
    assert read_cell(path).nucleus.area == pytest.approx(NUCLEUS.sum(), rel=0.02)


def test_each_frame_has_its_own_nucleus(saved):
    nuclei = np.stack([np.hypot(X - 39, Y - 24) < radius for radius in (9, 8, 7)])
    pixels = np.stack([FRAMES, nuclei], 1).astype("u1")
    both = saved(pixels, imagej=True, metadata={"axes": "TCYX"})
    apart = [saved(pixels[:, k], f"{k}.tif", photometric="minisblack") for k in (0, 1)]
    for cells in (read_cells(both, nucleus_channel=1), read_cells(*apart, axes="TYX")):
        assert list(cells) == ["1/0", "1/1", "1/2"]
        areas = [cell.nucleus.area for cell in cells.values()]
        assert areas == pytest.approx(nuclei.sum(axis=(1, 2)), rel=0.05)


def test_an_empty_frame_is_passed_over(saved):
    path = saved(
        FRAMES * np.array([1, 0, 1], "u1")[:, None, None], imagej=True, metadata={"axes": "TYX"}
    )
    with pytest.warns(FempolWarning, match="frame 1: empty"):
        assert list(read_cells(path)) == ["1/0", "1/2"]


def test_pages_written_one_by_one(saved):
    for frame in FRAMES:
        path = saved(frame, append=True)
    assert centre(read_cell(path, "1/2", axes="TYX").membrane) == pytest.approx((48, 24), abs=0.1)


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "resolution": (4, 5), "metadata": {"unit": "um", "spacing": 2}},
        {
            "ome": True,
            "photometric": "minisblack",
            "metadata": {
                **{"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.2},
                **{"PhysicalSizeZ": 2000, "PhysicalSizeZUnit": "nm"},
            },
        },
    ],
)
def test_a_volume_keeps_its_axes_and_spacing(saved, options):
    path = saved(FRAMES, **options | {"metadata": options["metadata"] | {"axes": "ZYX"}})
    raster = decode_image(path).squeezed()
    assert (raster.axes, raster.spacing) == ("ZYX", pytest.approx({"X": 0.25, "Y": 0.2, "Z": 2}))
    assert np.array_equal(raster.pixels, FRAMES)


@pytest.mark.parametrize("imagej", [False, True])
def test_a_time_lapse_that_is_cut_short(saved, imagej):
    path = saved(FRAMES, imagej=imagej, photometric="minisblack", metadata={"axes": "TYX"})
    path.write_bytes(path.read_bytes()[:12_000])
    with pytest.raises(InputError, match="truncated"):
        read_cells(path)


def test_an_overlay_is_read_unless_the_image_is_a_mask(saved):
    roi = ImagejRoi.frompoints([[10, 10], [50, 10], [10, 40]], name="mine")
    roi.roitype = ROI_TYPE.POLYGON
    photographs = np.random.default_rng(0).integers(0, 255, (2, 60, 90), "u1")
    for key in ("Overlays", "ROI"):
        path = saved(photographs, imagej=True, metadata={key: roi.tobytes()})
        assert read_cell(path, "mine").area == pytest.approx(600)
    path = saved(FRAMES[0], imagej=True, metadata={"Overlays": [roi.tobytes()]})
    with pytest.warns(FempolWarning, match="overlay"):
        assert read_cell(path).area == pytest.approx(CELL.sum(), rel=0.01)
    assert read_cell(path, values="overlay").area == pytest.approx(600)


@pytest.mark.filterwarnings("ignore::fempol.FempolWarning")
def test_a_real_time_lapse(samples):
    folder, name = samples.parent / "cells3d", "t98g_one_cell_mask.tif"
    if not folder.is_dir():
        pytest.skip("there is no folder cells3d beside the samples")
    cells = read_cells(folder / name)
    assert list(cells) == [f"255/{t}" for t in range(37)]
    areas = json.loads((folder / "expected.json").read_text())[name]["area"]
    assert [cell.area for cell in cells.values()] == pytest.approx(areas, rel=0.01)
