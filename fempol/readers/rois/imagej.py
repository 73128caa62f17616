"""ImageJ's regions of interest: alone, in a RoiSet.zip, or in a TIFF's overlay."""

import logging
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.interpolate import BPoly, CubicSpline

from fempol.errors import InputError
from fempol.fields import Array
from fempol.readers.common.archives import name_of
from fempol.readers.common.shapes import CORNERS, Contents, Shape, Sighting, from_rings
from fempol.readers.common.source import MAX_TEXT, check_file, parsing
from fempol.shapes import Ellipse
from fempol.shapes.repair import as_ring

from .annotations import pass_over_regions

log = logging.getLogger(__name__)

SAMPLES = 32  # points on each piece of a curve; a quarter circle then loses 0.04% of its area
_MOVE, _CLOSE = 0, 4  # in a Java path, the codes between them are the degrees of Bézier curves


def read_roi(path: Path) -> Contents:
    check_file(path, MAX_TEXT)
    return _contents([(path.stem, _parsed(path.read_bytes()))])


def read_roi_set(archive: zipfile.ZipFile, members: list[zipfile.ZipInfo]) -> Contents:
    def read(member: zipfile.ZipInfo) -> tuple[str, Any]:
        if (name := name_of(member)).suffix.lower() != ".roi":
            return name.name, "a file that is no ROI"
        with suppress(InputError), parsing("a zipped file"), archive.open(member) as file:
            return name.stem, _parsed(file.read(member.file_size))
        return name.stem, "a damaged ROI"

    return _contents([read(member) for member in members])


def read_overlay(rois: list[bytes]) -> Contents:
    def read(number: int, data: bytes) -> tuple[str, Any]:
        with suppress(InputError):
            return (roi := _parsed(data)).name.strip() or str(number), roi
        return str(number), "a damaged ROI"

    return _contents([read(*each) for each in enumerate(dict.fromkeys(rois), 1)])


def _contents(rois: list[tuple[str, Any]]) -> Contents:
    """From labelled ROIs, among which a text stands for what could not be read."""
    contents, kept = Contents(origin=CORNERS), {}
    for name, roi in rois:
        if isinstance(roi, str):
            contents.add(name, roi)
            continue
        place = {"plane": str(roi.t_position - 1)} if roi.t_position else {}
        if (label := contents.add(name, _entry(roi), place)) in contents.shapes:
            kept[label] = roi
    _add_sightings(contents, kept)
    pass_over_regions(contents, {})
    return contents


def _add_sightings(contents: Contents, rois: dict[str, Any]) -> None:
    """A ROI's frame is the first of its positions that differs among the ROIs; 0 means none."""
    positions = {
        "frames": [roi.t_position for roi in rois.values()],
        "slices": [roi.z_position or roi.position for roi in rois.values()],
        # The ROI Manager names a ROI after its slice, its y and its x.
        "names": [
            int(k.split("-")[0]) if re.match(r"\d{4,6}-\d{4}.?-\d{4}", k) else 0 for k in rois
        ],
    }
    for source, frames in positions.items():
        if len(set(frames) - {0}) > 1:
            log.info("the ROIs' %s give their frames", source)
            contents.sightings = {k: Sighting(t) for k, t in zip(rois, frames, strict=True) if t}
            return


def _parsed(data: bytes) -> Any:
    from roifile import ImagejRoi

    with parsing("an ImageJ ROI"):
        return ImagejRoi.frombytes(data)


def _entry(roi: Any) -> Callable[[], Shape] | str:
    """What makes the ROI's shape, or else what the ROI is, in words."""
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
            curve = BPoly(np.vstack([rings[-1][-1][-1], points])[:, None], [0, 1])
            rings[-1].append(curve(np.linspace(0, 1, 1 + (SAMPLES if code > 1 else 1))[1:]))
    return [np.vstack(pieces) for pieces in rings]
