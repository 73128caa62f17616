"""The one decoder of TIFF files. Pixels stay as they are stored: Orientation is not applied."""

import math
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array
from fempol.readers.common.source import head_of, parsing

from .raster import Raster, check_size

_DIM = 32  # a sample that never reaches this holds labels, not light or opacity
_METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "μm": 1e-6, "um": 1e-6, "nm": 1e-9}
_METRES |= dict.fromkeys(("micron", "microns"), 1e-6)


def is_tiff(path: Path) -> bool:
    return head_of(path, 4) in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def decode_tiff(path: Path) -> Raster:
    import tifffile

    with parsing("a TIFF image"), tifffile.TiffFile(path, _multifile=False) as file:
        every = [s for s in file.series if not s.keyframe.is_reduced] or file.series
        series, page = every[0], every[0].keyframe
        if any((s.shape, s.dtype) != (series.shape, series.dtype) for s in every):
            raise InputError(
                f"it holds {len(every)} images of different sizes or types; save one of them"
            )
        colours = page.samplesperpixel if page.samplesperpixel <= 4 else 1
        check_size(len(every) * math.prod(series.shape) // colours)
        _check_whole(file, every)
        if page.compression not in tifffile.TIFF.DECOMPRESSORS:
            name = getattr(page.compression, "name", page.compression)
            raise InputError(f"its compression, {name}, is not read; save it without, or with LZW")
        pixels = series.asarray() if len(every) == 1 else np.stack([s.asarray() for s in every])
        axes = "Q" * (len(every) > 1) + series.axes
        if "X" not in axes or "Y" not in axes:
            raise InputError(f"its axes are {axes}, but an image has Y and X")
        axes = "".join(axis if axis in "TZCYXS" else "Q" for axis in axes)
        if "S" in axes:
            axes = axes.replace("S", _samples(file, page, np.moveaxis(pixels, axes.index("S"), 0)))
        return Raster(pixels, axes, **_calibration(file, page))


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
    """tifffile fills what a cut file lacks with zeros, or gives the pages that are left."""
    pages = [page for series in every for page in (series.pages[0], series.pages[-1])]
    cut = any(
        page is None or max(np.add(page.dataoffsets, page.databytecounts)) > file.filehandle.size
        for page in pages
    )
    planes = sum(math.prod(series.shape) // series.keyframe.size for series in every)
    if cut or planes < (file.imagej_metadata or {}).get("images", 1):
        raise InputError("the image is truncated, or a part of it is in another file")


def _samples(file: Any, page: Any, samples: Array) -> str:
    """What a pixel's samples are. tifffile calls any three or four planes colours by default."""
    colours = 3 if page.photometric.name in ("RGB", "YCBCR") else 1
    if len(samples) > colours:
        opacity = len(samples) == colours + 1 and tuple(page.extrasamples) in ((1,), (2,))
        if not (opacity or (colours, len(samples)) == (3, 4)) or samples[-1].max() < _DIM:
            return "C" if page.planarconfig == 1 else "Q"
    planar = page.planarconfig != 1
    by_default = file.is_shaped and "axes" not in file.shaped_metadata[0]
    if planar and (samples.max() < 2 * _DIM or (by_default and samples.dtype != np.uint8)):
        return "Q"
    return "Q" if by_default and _are_frames(samples, planar) else "S"


def _are_frames(samples: Array, planar: bool) -> bool:
    """Whether every plane has cells on a zero background, and they move or keep their values."""
    cells = samples != 0
    if not all(0 < plane.mean() < 0.95 for plane in cells):
        return False
    moves = all(
        (a & b).sum() > 0.3 * (a | b).sum() and (a & ~b).any() and (b & ~a).any()
        for a, b in pairwise(cells)
    )
    return moves or (planar and all(plane.max() == samples.max() for plane in samples))


def _calibration(file: Any, page: Any) -> dict[str, Any]:
    with suppress(ValueError, TypeError, SyntaxError):  # a stack without one says so
        return (file.is_ome and _ome(file.ome_metadata)) or _imagej(file, page)
    return {}


def _ome(text: str) -> dict[str, Any]:
    from xml.etree import ElementTree

    if (pixels := ElementTree.fromstring(text).find(".//{*}Pixels")) is None:
        return {}
    unit, spacing = pixels.get("PhysicalSizeXUnit", "µm"), {}
    for axis in "XYZ":
        if size := pixels.get(f"PhysicalSize{axis}"):
            own = pixels.get(f"PhysicalSize{axis}Unit", "µm")
            spacing[axis] = _converted(float(size), own, unit)
    names = tuple(each.get("Name", "") for each in pixels.findall("{*}Channel"))
    facts = {
        "spacing": spacing,
        "unit": unit if spacing else None,
        "interval": float(pixels.get("TimeIncrement", 0)),
        "channels": names if all(names) else (),
    }
    return {name: fact for name, fact in facts.items() if fact}


def _imagej(file: Any, page: Any) -> dict[str, Any]:
    facts = file.imagej_metadata or {}
    found: dict[str, Any] = {"interval": float(facts.get("finterval", 0)) or None}
    unit = facts.get("unit") or {3: "cm"}.get(page.resolutionunit)
    x, y = page.resolution
    if not x or not y:
        return found
    if not unit or str(unit).startswith("pixel"):  # the ratios may still be known
        steps = {"X": 1 / x, "Y": 1 / y, "Z": abs(float(facts.get("spacing", 0)))}
        return found | ({"spacing": steps} if steps["Z"] else {})
    unit, depth = (str(u).replace("\\u00B5", "µ") for u in (unit, facts.get("zunit", unit)))
    spacing = {"X": 1 / x, "Y": 1 / y}
    if "spacing" in facts:
        spacing["Z"] = _converted(abs(float(facts["spacing"])), depth, unit)
    return found | {"spacing": spacing, "unit": unit}


def _converted(length: float, unit: str, wanted: str) -> float:
    known = unit in _METRES and wanted in _METRES
    return length * (_METRES[unit] / _METRES[wanted]) if known else length
