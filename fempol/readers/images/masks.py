"""Interprets one frame of a mask, in 2D or in 3D: which pixels are which cell and its nucleus."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from fempol.errors import InputError, listed
from fempol.fields import Array
from fempol.readers.common.options import Options
from fempol.readers.common.shapes import Contents, Journal, Shape, losses, nucleus_among
from fempol.readers.common.tracks import PART
from fempol.shapes.voxels import cavities

from . import lines
from .background import background_of
from .regions import SPECK, Regions, are_parted, bridged
from .tracing import traced
from .values import Image, rim

# Among blobs, one that is under a sixth as wide as a typical one is debris.
DEBRIS = {2: 0.02, 3: 0.01}
# A hole with this share of its cell's area is plainly the nucleus, unless it is nearly a speck.
PLAIN_NUCLEUS = 0.05


def interpret(
    image: Image,
    background: int,
    options: Options,
    journal: Journal,
    contents: Contents,
    split: bool,
) -> None:
    """Adds the cells of one frame to `contents`, each to be traced when it is asked for.

    With `split`, as in a film, each large piece of a label is a cell, so that a division shows.
    """
    ndim, told = image.values.ndim, options.classes.get("nucleus", [""])[0].lower()
    # The rest of the work is done within the box around the cells.
    if not (boxes := ndimage.find_objects((image.values != background).view(np.uint8))):
        return
    box = tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in boxes[0])
    corner, image = np.array([side.start for side in box]), replace(image, values=image.values[box])

    values, border = lines.without_lines(image, background, options, journal)
    if ndim == 3 and options.values != "blobs":
        values = bridged(values, background, corner[0], journal)
    parted = border is not None or are_parted(values, background)
    if parted and border is None:
        journal.decide("areas that touch only at corners are separate cells")
    regions = Regions(values, background, by_corners=not parted)
    nuclei = []
    if told not in ("", "none", "holes"):
        named = [image.value(text) for text in options.classes["nucleus"]]
        nuclei = [region for region in regions.boxes if regions.value[region] in named]
    elif options.values in (None, "grey"):
        nuclei = regions.guess_nuclei(image, journal)
    if nuclei:
        names = [image.name(value) for value in np.unique(regions.value[nuclei]).tolist()]
        journal.decide(f"regions of the value {listed(names, 8)} within others are their nuclei")
    nuclear = regions.join_nuclei(nuclei) if nuclei else None
    if border is not None and border.any() and regions.large:
        regions.widen(border, journal)

    holes = told or ("holes" if options.values in ("labels", "blobs") else "")
    cutter = _Cutter(regions, nuclear, corner, contents.image_size or (), holes, journal)
    for name, make in _cells(regions, image, options, journal, contents, split, cutter).items():
        contents.add(name, make)


def on_background(
    image: Image, options: Options, journal: Journal, earlier: int | None
) -> tuple[Image, int]:
    """The image with nothing but cells on its background, and that background.

    In a film, the background of the `earlier` frames stays for as long as it reaches the border.
    """
    if "cytoplasm" in options.classes:
        named = [
            [image.value(text) for text in texts if text.lower() not in ("none", "holes")]
            for _, texts in sorted(options.classes.items(), key=lambda c: c[0] != "cytoplasm")
        ]
        where = [np.isin(image.values, values) for values in named if values]
        if not named[0] or not where[0].any():
            raise InputError("no pixel has the value that values= gives for the cytoplasm")
        firsts = [values[0] for values in named if values]
        return replace(image, values=np.select(where, firsts, min(firsts) - 1)), min(firsts) - 1
    if options.background is None and (bare := lines.without_frame(image.values)) is not None:
        image = replace(image, values=bare)
        journal.doubt("the line around the whole image is passed over; background= keeps it")
    if earlier is not None and image.blank is None and earlier in rim(image.values):
        return image, earlier
    background = background_of(image, options.background, journal)
    journal.decide(f"the background is {'blank' if background < 0 else image.name(background)}")
    if not np.iinfo(image.values.dtype).min <= background <= np.iinfo(image.values.dtype).max:
        image = replace(image, values=image.values.astype(np.int64))
    return image, background


def _cells(
    regions: Regions,
    image: Image,
    options: Options,
    journal: Journal,
    contents: Contents,
    split: bool,
    cutter: "_Cutter",
) -> dict[str, Callable[[], Shape]]:
    """The regions that are cells, by name. Either each value is a cell, or each blob is."""
    sizes, ndim = regions.sizes, image.values.ndim
    groups: dict[int, list[int]] = {}
    for region in regions.large if options.values == "labels" else regions.outermost:
        groups.setdefault(int(regions.value[region]), []).append(region)
    if not groups:
        return {}
    blobs = options.values != "labels" and (
        image.coloured or len(groups) == 1 or options.values in ("blobs", "classes")
    )
    journal.decide("each blob is a cell" if blobs else "each value is the label of a cell")
    specks = (sizes > 0) & (sizes < SPECK[ndim])
    if blobs:
        areas = sizes[regions.outermost]
        least = DEBRIS[ndim] * np.quantile(areas, 0.5, weights=areas, method="inverted_cdf")
        if count := specks.sum() + (areas < least).sum():
            journal.doubt(f"specks are passed over: {count}")
    else:
        lost = np.setdiff1d(regions.value[specks], regions.value[regions.large]).tolist()
        if ndim == 3 and lost:
            journal.doubt(
                f"labels of under {SPECK[3]} voxels are passed over: {listed([*map(str, lost)], 8)}"
            )
        contents.passed_over |= {image.name(value): "a speck" for value in lost}
        if sum(map(len, groups.values())) > 2 * len(groups):
            journal.doubt('each value is read as one cell; values="blobs" reads each region')

    cells: dict[str, Callable[[], Shape]] = {}
    for value, found in sorted(groups.items()):
        largest, name = max(found, key=sizes.__getitem__), image.name(value)
        floor = least if blobs else PART * sizes[largest] if split else np.inf
        kept = [r for r in found if sizes[r] >= floor or (r == largest and not blobs)]
        for number, region in enumerate(kept, 1):
            several = f"{name}-{number}" if image.coloured or len(groups) > 1 else str(number)
            whole = len(kept) == 1 and not blobs
            cells[name if len(kept) == 1 else several] = partial(cutter.shape, region, whole)
        contents.numbered |= blobs and len(kept) > 1
    return cells


@dataclass(frozen=True)
class _Cutter:
    """Cuts single cells out of a mask's regions."""

    regions: Regions
    nuclear: Array | None  # the pixels of the nuclei that were made a part of their cells' regions
    corner: Array  # where the regions' first pixel lies in the image
    size: tuple[int, ...]  # of the image
    holes: str  # "none" if the user said that no hole is a nucleus, and "" if nothing was said
    journal: Journal

    def shape(self, region: int, whole_value: bool) -> Shape:
        """One cell. With `whole_value`, the other regions of its value are pieces that it loses."""
        regions, box = self.regions, self.regions.boxes[region]
        mask = regions.pixels[box] == region
        gaps = cavities(mask)
        filled, doubts = mask | (gaps > 0), []
        known = np.zeros_like(mask) if self.nuclear is None else self.nuclear[box] & mask
        if known.any():
            gaps = ndimage.label(known | (gaps > 0))[0]
        areas = np.bincount(gaps.ravel())[1:]
        # A nucleus of a given width takes up a smaller share of a volume than of an area.
        which = nucleus_among(areas, filled.sum() / (mask.ndim - 1), pixels=True)
        if which is None or self.holes == "none" or areas[which] < SPECK[mask.ndim]:
            nucleus = None
        else:
            nucleus = gaps == which + 1
            if not (nucleus & known).any():
                self.journal.decide("the largest hole in a cell is its nucleus")
                doubts = [] if self.holes else _doubts(nucleus, filled, areas)
        kept = 0 if nucleus is None else nucleus.sum()
        alike = (regions.value == regions.value[region]) & whole_value
        alike[regions.pixels[box][filled]] = False
        pieces = regions.sizes[alike].sum()
        notes = losses(filled.sum() - kept, pieces, areas.sum() - kept, solid=mask.ndim == 3)
        corner = self.corner + [side.start for side in box]
        return traced(filled, nucleus, corner, self.size, notes + doubts)


def _doubts(hole: Array, cell: Array, holes: Array) -> list[str]:
    """A note if the hole that is taken for a cell's nucleus could well be something else."""
    plane = lines.widest(hole)
    if lines.pen_width((cell & ~hole)[plane], hole[plane]) < np.inf:
        return [
            'it is an even ring, and is read as cytoplasm around a nucleus; values="outlines" '
            'reads it as a drawn outline, and values="nucleus=holes" as it is'
        ]
    plain = max(
        PLAIN_NUCLEUS ** (cell.ndim / 2) * cell.sum(),
        5 * SPECK[cell.ndim],
        2 * np.sort(np.r_[0, holes])[-2],
    )
    if hole.sum() < plain:
        return [
            'a hole that is small, or one of several, is taken for its nucleus; values="nucleus='
            'none" fills it, and values="nucleus=holes" keeps it'
        ]
    return []
