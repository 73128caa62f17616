"""Masks: binary, labelled, or in classes of colour."""

from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

from ..errors import InputError
from ..fields import Array
from .images import Image, frame, read_image
from .shapes import Contents, Shape, losses, nucleus_among

SPECK = 10  # pixels; anything smaller is no cell
SPECK_SHARE = 0.02  # and where blobs are not labelled, neither is this share of a typical one
MAX_REGIONS = 200_000

Box = tuple[slice, slice]


def read_mask(path: Path) -> Contents:
    from skimage.measure import label

    image = read_image(path)
    values, background = image.values, _background(image)
    _refuse_photograph(values, background)
    regions, count = label(values, background=background, connectivity=2, return_num=True)
    if count > MAX_REGIONS:
        raise InputError(f"this is noise or a photograph, not a mask: it has {count:,} regions")
    boxes: dict[int, Box] = dict(enumerate(ndimage.find_objects(regions), 1))
    sizes = np.bincount(regions.ravel())
    value_of = np.zeros(count + 1, values.dtype)
    value_of[regions] = values

    by_value: dict[int, list[int]] = {}
    for region in _outermost(regions, boxes, sizes):
        by_value.setdefault(int(value_of[region]), []).append(region)
    if not by_value:
        raise InputError(f"the mask is empty: it has no region of {SPECK} pixels or more")

    contents = Contents(image_size=values.shape, calibration=image.calibration)
    if background > 0 and not image.coloured:
        contents.notes.append(
            f"the value {background} surrounds the image, and is taken for background"
        )
    cells = _blobs(by_value, sizes, image) if image.coloured or len(by_value) == 1 else None
    if cells is None:  # labels: all of a value is one cell
        cells = {str(v): max(by_value[v], key=sizes.__getitem__) for v in sorted(by_value)}
        totals = {str(v): sizes[1:][value_of[1:] == v].sum() for v in by_value}
        for value in np.setdiff1d(value_of[1:], value_of[1:][sizes[1:] >= SPECK]):
            contents.add(str(value), "a speck")
    else:
        totals = {name: sizes[region] for name, region in cells.items()}
        specks = sum(map(len, by_value.values())) - len(cells) + (sizes[1:] < SPECK).sum()
        if specks:
            contents.notes.append(f"specks are passed over: {specks}")
    for name, region in cells.items():
        contents.add(name, partial(_shape, regions, region, boxes[region], totals[name]))
    return contents


def _background(image: Image) -> int:
    """Zero, unless another value frames the image, or it is in colour."""
    values = image.values
    if values.min() == values.max():
        raise InputError("the mask is empty: all its pixels have the same value")
    if image.coloured and values.min() < 0:
        return -1
    found, counts = np.unique(frame(values), return_counts=True)
    needed = 0.9 if (values == 0).any() else 0 if image.coloured else 0.5
    return int(found[counts.argmax()]) if counts.max() > needed * counts.sum() else 0


def _refuse_photograph(values: Array, background: int) -> None:
    """In a mask most pixels are like their neighbours, and the rest differ by any amount."""
    inside = values != background
    steps = []
    for a, b in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        differ = (values[a] != values[b]) & inside[a] & inside[b]
        steps.append(values[a][differ].astype(np.int64) - values[b][differ])
    jumps = np.abs(np.concatenate(steps))
    busy = len(jumps) / inside.sum()
    if busy > 0.5 or (busy > 0.05 and np.mean(jumps == 1) > 0.9 and len(np.unique(values)) > 16):
        raise InputError(
            "this looks like a grey or colour photograph, not a mask: neighbouring pixels differ "
            "almost everywhere. Segment it first"
        )


def _outermost(regions: Array, boxes: dict[int, Box], sizes: Array) -> list[int]:
    """The regions that are no specks, and that no other encloses."""
    large = [region for region in boxes if sizes[region] >= SPECK]
    enclosed: set[int] = set()
    for region in large:
        crop = regions[boxes[region]]
        enclosed.update(np.unique(crop[_holes(crop == region) > 0]).tolist())
    return [region for region in large if region not in enclosed]


def _holes(mask: Array) -> Array:
    """Labels what the mask encloses from 1 up."""
    around = ndimage.label(~np.pad(mask, 1))[0][1:-1, 1:-1]
    return np.maximum(around - 1, 0)


def _blobs(by_value: dict[int, list[int]], sizes: Array, image: Image) -> dict[str, int]:
    """Each region as a cell of its own."""
    areas = np.sort([sizes[region] for found in by_value.values() for region in found])
    typical = areas[np.searchsorted(np.cumsum(areas), areas.sum() / 2)]
    cells = {}
    for value, found in sorted(by_value.items()):
        found = [region for region in found if sizes[region] >= SPECK_SHARE * typical]
        name = (
            f"rgb({value >> 16},{value >> 8 & 255},{value & 255})" if image.coloured else str(value)
        )
        for number, region in enumerate(found, 1):
            several = f"{name}-{number}" if image.coloured else str(number)
            cells[name if len(found) == 1 else several] = region
    return cells


def _shape(regions: Array, region: int, box: Box, total: int) -> Shape:
    mask = regions[box] == region
    holes = _holes(mask)
    areas, filled = np.bincount(holes.ravel())[1:], mask | (holes > 0)
    which = nucleus_among(areas, filled.sum(), pixels=True)
    pinholes = areas.sum() - (0 if which is None else areas[which])
    notes = losses(mask.sum() + pinholes, total - mask.sum(), pinholes)
    if any(side.start == 0 or side.stop == n for side, n in zip(box, regions.shape, strict=True)):
        notes.append("it touches the image's border, which becomes part of its membrane")
    nucleus = None if which is None else _contour(holes == which + 1, box, "low")
    return Shape(_contour(filled, box, "high"), nucleus, notes)


def _contour(mask: Array, box: Box, connected: str) -> Array:
    """The outline as (column, row), halfway between the centres of pixels inside and outside."""
    from skimage.measure import find_contours

    contours = find_contours(np.pad(mask, 1).astype(float), 0.5, fully_connected=connected)
    outer = min(contours, key=lambda contour: contour[:, 0].min())
    return outer[:, ::-1] + [box[1].start - 1, box[0].start - 1]
