"""ImageJ's regions of interest: alone, in a RoiSet.zip, or in a TIFF's overlay."""

import zipfile
from collections.abc import Callable
from functools import partial
from math import comb
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.interpolate import CubicSpline

from fempol.errors import InputError
from fempol.fields import Array
from fempol.readers.common.archives import name_of
from fempol.readers.common.shapes import CORNERS, Contents, Shape, from_rings
from fempol.readers.common.source import MAX_TEXT, check_file, parsing
from fempol.shapes import Ellipse
from fempol.shapes.repair import as_ring

from .annotations import pass_over_regions

SAMPLES = 32  # on each piece of a curve
_MOVE, _CLOSE = 0, 4  # in a Java path, the codes between them are the degrees of Bézier curves


def read_roi(path: Path) -> Contents:
    check_file(path, MAX_TEXT)
    contents = Contents(origin=CORNERS)
    _add(contents, path.stem, _parsed(path.read_bytes()))
    return contents


def read_roi_set(archive: zipfile.ZipFile, members: list[zipfile.ZipInfo]) -> Contents:
    contents = Contents(origin=CORNERS)
    for member in members:
        name = name_of(member)
        if name.suffix.lower() != ".roi":
            contents.add(name.name, "a file that is no ROI")
            continue
        try:
            with parsing("a zipped file"), archive.open(member) as file:
                _add(contents, name.stem, _parsed(file.read(member.file_size)))
        except InputError:
            contents.add(name.stem, "a damaged ROI")
    pass_over_regions(contents, {})
    return contents


def read_overlay(rois: list[bytes]) -> Contents:
    contents = Contents(origin=CORNERS)
    for number, data in enumerate(dict.fromkeys(rois), 1):
        try:
            roi = _parsed(data)
            _add(contents, roi.name.strip() or str(number), roi)
        except InputError:
            contents.add(str(number), "a damaged ROI")
    pass_over_regions(contents, {})
    return contents


def _add(contents: Contents, label: str, roi: Any) -> None:
    contents.add(label, _entry(roi), {"plane": str(roi.t_position - 1)} if roi.t_position else {})


def _parsed(data: bytes) -> Any:
    from roifile import ImagejRoi

    with parsing("an ImageJ ROI"):
        return ImagejRoi.frombytes(data)


def _entry(roi: Any) -> Callable[[], Shape] | str:
    kind = roi.roitype.name.lower()
    if roi.subtype.name in ("TEXT", "IMAGE"):
        return f"an overlay of {roi.subtype.name.lower()}"
    if roi.composite or kind in ("polygon", "freehand", "traced", "oval", "rect"):
        return partial(_shape, roi)
    if kind in ("line", "freeline", "polyline", "angle"):
        return f"an open line (ImageJ's {kind}), not a closed outline"
    return "a point" if kind == "point" else "an empty ROI"


def _shape(roi: Any) -> Shape:
    kind = roi.roitype.name.lower()
    with parsing("an ImageJ ROI"):
        if roi.composite:
            return from_rings([ring for ring in _rings(roi.multi_coordinates) if len(ring) > 2])
        if kind not in ("oval", "rect"):
            points = np.array(roi.coordinates(), dtype=float)
            return Shape(_spline(points) if roi.options & type(roi.options).SPLINE_FIT else points)
    x, y, width, height = roi.left, roi.top, roi.right - roi.left, roi.bottom - roi.top
    if roi.subpixelrect:
        x, y, width, height = roi.xd, roi.yd, roi.widthd, roi.heightd
    if kind == "oval":
        return Shape(Ellipse(width / 2, height / 2, (x + width / 2, y + height / 2)))
    box = shapely.box(x, y, x + width, y + height)
    if radius := min(roi.rounded_rect_arc_size / 2, 0.499 * min(width, height)):
        box = box.buffer(-radius).buffer(radius)
    return Shape(shapely.get_coordinates(box))


def _spline(knots: Array) -> Array:
    """ImageJ's closed cubic spline, whose parameter grows by the root of each side's length."""
    ring = as_ring(knots)
    ring = np.vstack([ring, ring[:1]])
    t = np.r_[0, np.cumsum(np.sqrt(np.hypot(*np.diff(ring, axis=0).T)))]
    parts = max(4, min(SAMPLES, 4000 // len(t)))
    steps = np.arange(parts * (len(t) - 1)) / parts
    return CubicSpline(t, ring, bc_type="periodic")(np.interp(steps, np.arange(len(t)), t))


def _rings(path: Array) -> list[Array]:
    """The rings of a composite, which is stored as a Java path."""
    rings: list[list[Array]] = []
    k = 0
    while k < len(path):
        if (code := int(path[k])) not in range(_CLOSE + 1):
            raise ValueError(f"its path has the unknown step {code}")
        count = {_MOVE: 1, _CLOSE: 0}.get(code, code)
        points = path[k + 1 : k + 1 + 2 * count].astype(float).reshape(count, 2)
        k += 1 + 2 * count
        if code == _MOVE:
            rings.append([points])
        elif code != _CLOSE:
            t = np.linspace(0, 1, 1 + (SAMPLES if code > 1 else 1))[1:, None]
            weights = [comb(code, i) * t**i * (1 - t) ** (code - i) for i in range(code + 1)]
            rings[-1].append(np.hstack(weights) @ np.vstack([rings[-1][-1][-1], points]))
    return [np.vstack(pieces) for pieces in rings]
