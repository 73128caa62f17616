"""ImageJ's regions of interest, alone or in a RoiSet.zip."""

import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import shapely

from ..errors import InputError
from ..shapes import Ellipse
from .shapes import Contents, Shape, from_rings
from .source import MAX_TEXT, check_file, parsing

MAX_MEMBERS = 200_000


def read_roi(path: Path) -> Contents:
    check_file(path, MAX_TEXT)
    contents = Contents()
    contents.add(path.stem, _entry(_parsed(path.read_bytes())))
    return contents


def read_roi_set(path: Path) -> Contents:
    check_file(path, MAX_TEXT)
    contents = Contents()
    with parsing("a zip file"), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        if (size := sum(member.file_size for member in members)) > MAX_TEXT:
            raise InputError(
                f"the zip unpacks to {size / 1e6:,.0f} MB, "
                f"and the limit is {MAX_TEXT / 1e6:,.0f} MB"
            )
        if len(members) > MAX_MEMBERS:
            raise InputError(f"the zip holds {len(members):,} files; the limit is {MAX_MEMBERS:,}")
        for member in members:
            name = PurePosixPath(member.filename)
            if name.name.startswith("."):  # what macOS adds
                continue
            if name.suffix.lower() != ".roi":
                contents.add(name.name, "a file that is no ROI")
                continue
            try:
                with parsing("a zipped file"), archive.open(member) as file:
                    contents.add(name.stem, _entry(_parsed(file.read(member.file_size))))
            except InputError:
                contents.add(name.stem, "a damaged ROI")
    return contents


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
            return from_rings(
                [np.array(r, float) for r in roi.coordinates(multi=True) if len(r) > 2]
            )
        if kind not in ("oval", "rect"):
            return Shape(np.array(roi.coordinates(), dtype=float))
    x, y, width, height = roi.left, roi.top, roi.right - roi.left, roi.bottom - roi.top
    if roi.subpixelrect:
        x, y, width, height = roi.xd, roi.yd, roi.widthd, roi.heightd
    if kind == "oval":
        return Shape(Ellipse(width / 2, height / 2, (x + width / 2, y + height / 2)))
    box = shapely.box(x, y, x + width, y + height)
    if radius := min(roi.rounded_rect_arc_size / 2, 0.499 * min(width, height)):
        box = box.buffer(-radius).buffer(radius)
    return Shape(shapely.get_coordinates(box))
