"""Masks: binary, labelled, in classes, or drawn as outlines."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from fempol.errors import InputError
from fempol.fields import Array
from fempol.readers.common.options import Options
from fempol.readers.common.shapes import CENTRES, Contents, Shape, losses, nucleus_among
from fempol.readers.common.source import naming
from fempol.shapes.voxels import cavities

from . import lines
from .background import background_of
from .classes import border_class, join_nuclei, nuclei_at_edges
from .planes import PHOTOGRAPH, Image, frames_of, image_of
from .raster import Raster
from .regions import SPECK, Box, Regions
from .soft_edges import sharpened

SPECK_SHARE = 0.02  # where blobs are not labelled, this share of a typical one is no cell


def read_mask(raster: Raster, options: Options) -> Contents:
    """The cells of an image, or of each frame of a time-lapse as `label/frame`."""
    if options.values == "overlay":
        raise InputError("only a TIFF file has an overlay of ROIs")
    frames = frames_of(raster, options)
    if len(frames) == 1:
        contents = _cells(image_of(frames[0], raster.palette, options), options)
    else:
        contents = Contents()
        for t, pixels in enumerate(frames):
            with naming(f"frame {t}"):
                image = image_of(pixels, raster.palette, options)
                if (image.values == image.values.flat[0]).all():
                    contents.add(f"frame {t}", "empty")
                    continue
                part = _cells(image, options, may_be_empty=True)
            contents.include(part, f"{{}}/{t}".format, {"plane": str(t)})
    contents.calibration = raster.calibration
    return contents


def is_mask(raster: Raster) -> bool:
    """Whether a plane from the middle of the raster is a mask, and not blank or a photograph."""
    middle = [n // 2 for n in raster.pixels.shape]
    index = tuple(np.s_[:] if a in "YXS" else k for a, k in zip(raster.axes, middle, strict=True))
    axes = "".join(axis for axis in raster.axes if axis in "YXS")
    try:
        return bool(read_mask(Raster(raster.pixels[index], axes), Options()).shapes)
    except InputError:
        return False


def _cells(image: Image, options: Options, may_be_empty: bool = False) -> Contents:
    contents = Contents(image_size=image.values.shape, origin=CENTRES)
    notes, guess = contents.notes, options.values is None
    image, background = _cleaned(image, options, notes)
    values, border = _without_borders(image, background, options, notes)
    # Across a line of one pixel, cells touch at their corners.
    parted = border is not None or lines.parted_diagonally(values, background)
    regions = Regions(values, background, connectivity=1 if parted else 2)
    if "nucleus" in options.classes:
        nuclear = [image.value(text) for text in options.classes["nucleus"]]
        nuclei = [r for r in regions.boxes if regions.value[r] in nuclear]
    else:
        nuclei = nuclei_at_edges(regions, notes) if guess else []
    inner = join_nuclei(regions, nuclei) if nuclei else None
    if border is not None and border.any() and regions.large:
        regions.pixels = lines.widened(regions.pixels, border)
        regions.measure()

    by_value: dict[int, list[int]] = {}
    for region in regions.large if options.values == "labels" else regions.outermost():
        by_value.setdefault(int(regions.value[region]), []).append(region)
    if not by_value and not may_be_empty:
        raise InputError(f"the mask is empty: it has no region of {SPECK} pixels or more")
    blobs = image.coloured or len(by_value) == 1 or options.values in ("blobs", "classes")
    if by_value:
        choose = _blobs if blobs and options.values != "labels" else _labels
        for name, (region, total) in choose(by_value, regions, image, contents).items():
            box = regions.boxes[region]
            contents.add(name, partial(_shape, regions.pixels, inner, region, box, total))
    return contents


def _cleaned(image: Image, options: Options, notes: list[str]) -> tuple[Image, int]:
    """The image with sharp edges and nothing but cells on its background, and that background."""
    if image.values.min() == image.values.max():
        raise InputError("the mask is empty: all its pixels have the same value")
    if options.values != "labels" and (sharp := sharpened(image)) is not None:
        image = replace(image, values=sharp)
        notes.append('its soft edges are cut halfway up; values="labels" keeps every value')
    if "cytoplasm" in options.classes:
        return _only_classes(image, options.classes)
    if options.background is None and (bare := lines.without_frame(image.values)) is not None:
        image = replace(image, values=bare)
        notes.append("the line around the whole image is passed over")
    try:
        background = background_of(image, options.background, notes)
    except InputError:
        _refuse_photograph(image.values, 0)  # which would be the better reason
        raise
    if not np.iinfo(image.values.dtype).min <= background <= np.iinfo(image.values.dtype).max:
        image = replace(image, values=image.values.astype(np.int64))
    if options.values != "labels":
        _refuse_photograph(image.values, background)
    return image, background


def _only_classes(image: Image, classes: dict[str, list[str]]) -> tuple[Image, int]:
    """The image with one value for each class, and the background that all else becomes."""
    named = {name: [image.value(text) for text in texts] for name, texts in classes.items()}
    where = {name: np.isin(image.values, values) for name, values in named.items()}
    if not where["cytoplasm"].any():
        raise InputError("no pixel has the value that values= gives for the cytoplasm")
    firsts = [values[0] for values in named.values()]
    background = min(firsts) - 1
    return replace(image, values=np.select(list(where.values()), firsts, background)), background


def _refuse_photograph(values: Array, background: int) -> None:
    """In a mask most pixels are like their neighbours, and the rest differ by any amount."""
    inside = values != background
    steps = []
    for a, b in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        differ = (values[a] != values[b]) & inside[a] & inside[b]
        steps.append(values[a][differ].astype(np.int64) - values[b][differ])
    jumps = np.abs(np.concatenate(steps))
    busy = len(jumps) / max(inside.sum(), 1)
    if busy > 0.5 or (busy > 0.05 and np.mean(jumps == 1) > 0.9 and len(np.unique(values)) > 16):
        raise InputError(
            "this looks like a grey or colour photograph, not a mask: neighbouring pixels of the "
            f"image differ almost everywhere. {PHOTOGRAPH}"
        )


def _without_borders(
    image: Image, background: int, options: Options, notes: list[str]
) -> tuple[Array, Array | None]:
    """The values with outlines filled and borders taken out, and the pixels of those lines."""
    values = image.values
    if options.values == "outlines":
        return lines.filled(values, background)
    borders = [image.value(text) for text in options.classes.get("border", [])]
    if options.values in (None, "grey"):
        foreground = values != background
        if (width := lines.ring_width(foreground)) <= lines.LINE:
            notes.append(
                "its thin lines are taken for the outlines of cells; "
                'values="blobs" reads them as cytoplasm'
            )
            return lines.filled(values, background)
        if width <= lines.THIN:
            notes.append(
                'its thin rings are read as cytoplasm; values="outlines" reads them as drawn lines'
            )
        found, sizes = np.unique(values[foreground], return_counts=True)
        if len(found) == 1 and sizes[0] >= 10 * SPECK and lines.thickness(foreground) <= 1.5:
            raise InputError(
                "the mask has only thin lines, which enclose no cell; close them, "
                'or give values="blobs"'
            )
        if len(found) > 1:
            value = border_class(image, background, found.tolist(), notes)
            borders = [] if value is None else [value]
    if not borders:
        return values, None
    border = np.isin(values, borders)
    return np.where(border, background, values), border


def _labels(
    by_value: dict[int, list[int]], regions: Regions, image: Image, contents: Contents
) -> dict[str, tuple[int, int]]:
    """All of a value as one cell: its largest region, and the pixels of them all."""
    values, index = np.unique(regions.value[1:], return_inverse=True)
    sizes = regions.sizes
    totals = dict(zip(values.tolist(), np.bincount(index, sizes[1:]).tolist(), strict=True))
    for value in np.setdiff1d(regions.value[sizes > 0], regions.value[regions.large]).tolist():
        contents.add(image.name(value), "a speck")
    if sum(map(len, by_value.values())) > 2 * len(by_value):
        contents.notes.append('each value is read as one cell; values="blobs" reads each region')
    return {
        image.name(value): (max(by_value[value], key=sizes.__getitem__), totals[value])
        for value in sorted(by_value)
    }


def _blobs(
    by_value: dict[int, list[int]], regions: Regions, image: Image, contents: Contents
) -> dict[str, tuple[int, int]]:
    """Each region as a cell of its own."""
    sizes = regions.sizes
    areas = np.sort([sizes[region] for found in by_value.values() for region in found])
    typical = areas[np.searchsorted(np.cumsum(areas), areas.sum() / 2)]
    cells = {}
    for value, found in sorted(by_value.items()):
        found = [region for region in found if sizes[region] >= SPECK_SHARE * typical]
        name = image.name(value)
        for number, region in enumerate(found, 1):
            several = f"{name}-{number}" if image.coloured or len(by_value) > 1 else str(number)
            cells[name if len(found) == 1 else several] = region, sizes[region]
    if specks := len(areas) - len(cells) + ((sizes > 0) & (sizes < SPECK)).sum():
        contents.notes.append(f"specks are passed over: {specks}")
    return cells


def _shape(regions: Array, nuclei: Array | None, region: int, box: Box, total: int) -> Shape:
    """`nuclei` marks the pixels of nuclei that were made a part of their cell's region."""
    mask = regions[box] == region
    gaps = cavities(mask)
    filled, own = mask | (gaps > 0), mask.sum()
    if nuclei is not None and (known := nuclei[box] & mask).any():
        gaps = ndimage.label(known | (gaps > 0))[0]
    areas = np.bincount(gaps.ravel())[1:]
    which = nucleus_among(areas, filled.sum(), pixels=True)
    nuclear = 0 if which is None else areas[which]
    notes = losses(filled.sum() - nuclear, total - own, areas.sum() - nuclear)
    if any(side.start == 0 or side.stop == n for side, n in zip(box, regions.shape, strict=True)):
        notes.append("it touches the image's border, which becomes part of its membrane")
    nucleus = None if which is None else _contour(gaps == which + 1, box, "low")
    return Shape(_contour(filled, box, "high"), nucleus, notes)


def _contour(mask: Array, box: Box, connected: str) -> Array:
    """The outline as (column, row), halfway between the centres of pixels inside and outside."""
    from skimage.measure import find_contours

    contours = find_contours(np.pad(mask, 1).astype(float), 0.5, fully_connected=connected)
    outer = min(contours, key=lambda contour: contour[:, 0].min())
    return outer[:, ::-1] + [box[1].start - 1, box[0].start - 1]
