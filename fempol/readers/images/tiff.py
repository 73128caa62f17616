"""Decodes TIFF files, page by page. Pixels stay as they are stored: Orientation is not applied."""

import math
from contextlib import closing
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array
from fempol.readers.common.source import head_of, parsing

from .calibration import calibration_of, planes_in_ome
from .raster import MAX_SAMPLES, Raster, check_size, planes

BRIGHT = 64  # of 255; samples that all stay below this would look black, so they are labels
SAME_CELLS = 0.3  # successive frames share more than this part of the pixels that either covers

_CUT = "the image is truncated, or a part of it is in another file"


def is_tiff(path: Path) -> bool:
    return path.is_file() and head_of(path, 4) in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def decode_tiff(path: Path) -> Raster:
    """The file's raster. Its header's claims are checked here, and its pages are read later."""
    import tifffile

    with parsing("a TIFF image"), tifffile.TiffFile(path, _multifile=False) as file:
        # tifffile makes a list of all the planes that the metadata claim. Planes that have no pages
        # of their own are not compressed, so they take at least a bit for each pixel.
        claimed = planes_in_ome(file) or (file.imagej_metadata or {}).get("images", 1)
        if claimed > len(file.pages) and claimed * file.pages.first.size > 8 * file.filehandle.size:
            raise InputError(_CUT)
        every = [s for s in file.series if not s.keyframe.is_reduced] or file.series
        series, page = every[0], every[0].keyframe
        if any((s.shape, s.dtype) != (series.shape, series.dtype) for s in every):
            raise InputError(
                f"it holds {len(every)} images of different sizes or types; save one of them"
            )
        check_size(max(page.size, math.prod(page.chunks)) // min(page.samplesperpixel, MAX_SAMPLES))
        _check_whole(file, every)
        if page.compression not in tifffile.TIFF.DECOMPRESSORS:
            name = getattr(page.compression, "name", page.compression)
            raise InputError(f"its compression, {name}, is not read; save it without, or with LZW")
        if "X" not in series.axes or "Y" not in series.axes:
            raise InputError(f"its axes are {series.axes}, but an image has Y and X")
        axes = "".join(axis if axis in "TZCYXS" else "Q" for axis in f"Q{series.axes}")
        shape = (len(every), *series.shape)
        outer = next(k for k in range(1, len(shape)) if math.prod(shape[k:]) == page.size)
        source = planes(lambda k: _page(file, every, k), shape, outer, series.dtype)
        raster = Raster(source, axes, **calibration_of(file, page))
        if "S" in axes:
            letter = _samples(file, page, raster.middle().arranged("SYX"))
            raster = replace(raster, axes=axes.replace("S", letter))
        return raster if len(every) > 1 else raster.at(0, 0)


def _page(file: Any, every: list[Any], number: int) -> Array:
    """One page of a file that may have been closed, counted through all of its series."""
    page, handle = every[0].keyframe, file.filehandle
    which, k = divmod(int(number), every[0].size // page.size)
    handle.open()
    with parsing("a TIFF image"), closing(handle):
        if (start := every[which].dataoffset) is not None:  # ImageJ may list only the first page
            handle.seek(start + k * page.nbytes)
            return handle.read_array(file.byteorder + page.dtype.char, page.size)
        if not _is_whole(file, page := every[which][k]):
            raise InputError(_CUT)
        for offset in page.dataoffsets if page.keyframe.compression.name == "LZW" else ():
            # A strip begins with the code 256 and then a byte, in nine bits each. imagecodecs
            # crashes the interpreter on a larger second code.
            handle.seek(offset)
            first, second = divmod(int.from_bytes(handle.read(3)) >> 6, 512)
            if first == 256 and second > 257:
                raise InputError("the image is damaged: its LZW data cannot be decoded")
        return page.asarray(maxworkers=1).reshape(every[0].keyframe.shape)


def overlay_of(path: Path) -> list[bytes]:
    """The ROIs that ImageJ saved in the image: its overlay, or else its selection."""
    import tifffile

    if not is_tiff(path):
        return []
    with parsing("a TIFF image"), tifffile.TiffFile(path) as file:
        facts = file.imagej_metadata or {}
    rois = facts.get("Overlays") or facts.get("ROI") or []
    return [rois] if isinstance(rois, bytes) else list(rois)


def _check_whole(file: Any, every: list[Any]) -> None:
    """Refuses a cut file. tifffile would fill what it lacks with zeros, or give fewer pages."""
    count = sum(series.size // series.keyframe.size for series in every)
    for series in every:
        if series.dataoffset is None:
            whole = len(series) * series.keyframe.size == series.size
        else:
            whole = series.dataoffset + series.nbytes <= file.filehandle.size
        if not (whole and _is_whole(file, series[0]) and _is_whole(file, series[-1])):
            raise InputError(_CUT)
    if count < (file.imagej_metadata or {}).get("images", 1):
        raise InputError(_CUT)


def _is_whole(file: Any, page: Any) -> bool:
    return (
        page is not None
        and len(page.dataoffsets) >= math.prod(page.keyframe.chunked)
        and max(np.add(page.dataoffsets, page.databytecounts)) <= file.filehandle.size
    )


def _samples(file: Any, page: Any, samples: Array) -> str:
    """The axis letter for a pixel's samples: S for colours, C for channels, or Q if unclear.

    Unless it is told otherwise, tifffile tags any three or four planes as colours.
    """
    colours = 3 if page.photometric.name in ("RGB", "YCBCR") else 1
    planar = page.planarconfig != 1
    if len(samples) > colours:
        opacity = len(samples) == colours + 1 and tuple(page.extrasamples) in ((1,), (2,))
        if not (opacity or (colours, len(samples)) == (3, 4)) or samples[-1].max() < BRIGHT / 2:
            return "Q" if planar else "C"
    by_default = file.is_shaped and "axes" not in file.shaped_metadata[0]
    if planar and (samples.max() < BRIGHT or (by_default and samples.dtype != np.uint8)):
        return "Q"
    return "Q" if by_default and _are_frames(samples, planar) else "S"


def _are_frames(samples: Array, planar: bool) -> bool:
    """Whether every plane has cells on a zero background, and they move or keep their values."""
    cells = samples != 0
    moves = all(
        (a & b).sum() > SAME_CELLS * (a | b).sum() and (a & ~b).any() and (b & ~a).any()
        for a, b in pairwise(cells)
    )
    alike = planar and all(plane.max() == samples.max() for plane in samples)
    return all(plane.any() and not plane.all() for plane in cells) and (moves or alike)
