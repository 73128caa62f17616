"""Interprets one frame of a mask, in 2D or in 3D: which pixels are which cell and its nucleus."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from fempol.errors import listed
from fempol.fields import Array
from fempol.readers.common.options import Options
from fempol.readers.common.shapes import Contents, Journal, Shape, losses, nucleus_among
from fempol.readers.common.tracks import PART
from fempol.shapes.voxels import cavities

from . import lines
from .regions import SMALL, SPECK, Regions, are_parted, bridged
from .tracing import traced
from .values import Image

# Among blobs, one with under this share of a typical one, a sixth as wide or so, is debris.
DEBRIS = {2: 0.02, 3: 0.01}
PLAIN_NUCLEUS = 0.05  # a hole with a smaller share of its cell's area may well be a vesicle


class Mask:
    """One frame as connected regions, with lines, lost slices and nuclei given to their cells."""

    def __init__(self, image: Image, background: int, options: Options, journal: Journal) -> None:
        self._size, self._meaning, self._journal = image.values.shape, options.values, journal
        self._nucleus = options.classes.get("nucleus", [""])[0].lower()
        # The work is done within the box around the cells, which is often a small part of a frame.
        [box] = ndimage.find_objects((image.values != background).view(np.uint8))
        box = tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in box)
        self._image = image = replace(image, values=image.values[box])
        self._corner = np.array([side.start for side in box])

        values, border = lines.without_lines(image, background, options, journal)
        if values.ndim == 3 and options.values != "blobs":
            values = bridged(values, background, self._corner[0], journal)
        parted = border is None and options.values != "labels" and are_parted(values, background)
        if parted:
            journal.doubt('a slanting line one pixel wide parts cells; values="labels" ignores it')
        self._regions = regions = Regions(values, background, border is None and not parted)

        nuclei = regions.guess_nuclei(image, journal) if options.values in (None, "grey") else []
        if self._nucleus not in ("", "none", "holes"):
            named = [image.value(text) for text in options.classes["nucleus"]]
            nuclei = [region for region in regions.boxes if regions.value[region] in named]
        if nuclei:
            journal.decide(f"regions of the value {image.names(regions.value[nuclei])} are nuclei")
        self._nuclear = regions.join_nuclei(nuclei) if nuclei else None
        if border is not None and border.any() and regions.large:
            regions.widen(border, journal)

    def add_cells(self, contents: Contents, split: bool) -> None:
        """Adds each value or else each blob as a cell, which is traced when it is asked for.

        With `split`, as in a film, each large piece of a label is a cell, so that a division shows.
        """
        regions, image, sizes = self._regions, self._image, self._regions.sizes
        groups: dict[int, list[int]] = {}
        for region in regions.large if self._meaning == "labels" else regions.outermost:
            groups.setdefault(int(regions.value[region]), []).append(region)
        if not groups:
            return
        # Users' programs know the cells of a colour stack by the number 0xRRGGBB.
        by_colour = image.coloured and image.values.ndim == 2
        blobs = self._meaning != "labels" and (
            by_colour or len(groups) == 1 or self._meaning in ("blobs", "classes")
        )
        self._journal.decide("each blob is a cell" if blobs else "each value is a cell's label")
        debris = self._pass_over_specks(contents, blobs)
        if not blobs and sum(map(len, groups.values())) > 2 * len(groups):
            self._journal.doubt('each value is read as one cell; values="blobs" reads each region')
        for value, found in sorted(groups.items()):
            name = image.name(value) if by_colour else str(value)
            kept = [max(found, key=sizes.__getitem__)]
            if blobs or split:
                kept = [
                    r for r in found if sizes[r] >= (debris if blobs else PART * sizes[kept[0]])
                ]
            prefix = f"{name}-" if by_colour or len(groups) > 1 else ""
            for number, region in enumerate(kept, 1):
                make = partial(self._shape, region, whole_value=len(kept) == 1 and not blobs)
                contents.add(name if len(kept) == 1 else f"{prefix}{number}", make)
            contents.numbered |= blobs and len(kept) > 1

    def _pass_over_specks(self, contents: Contents, blobs: bool) -> float:
        """Says what is too small for a cell, and returns the least size of a blob that is one."""
        regions, ndim = self._regions, len(self._size)
        specks, areas = (
            (regions.sizes > 0) & (regions.sizes < SPECK[ndim]),
            regions.sizes[regions.outermost],
        )
        least = DEBRIS[ndim] * np.quantile(areas, 0.5, weights=areas, method="inverted_cdf")
        lost = [*map(str, np.setdiff1d(regions.value[specks], regions.value[regions.large]))]
        if not blobs and ndim == 2:
            contents.passed_over |= dict.fromkeys(lost, "a speck")
        elif not blobs and lost:
            text = f"labels of under {SPECK[3]} voxels are passed over: {listed(lost, 8)}"
            self._journal.doubt(text)
        if blobs and (count := specks.sum() + (areas < least).sum()):
            self._journal.doubt(f"specks are passed over: {count}")
        return least

    def _shape(self, region: int, whole_value: bool) -> Shape:
        """One cell. With `whole_value`, the other regions of its value are pieces that it loses."""
        regions, box = self._regions, self._regions.boxes[region]
        mask = regions.pixels[box] == region
        known = np.zeros_like(mask) if self._nuclear is None else self._nuclear[box] & mask
        holes = cavities(mask)
        filled = mask | (holes > 0)
        holes = ndimage.label(known | (holes > 0))[0] if known.any() else holes
        sizes = np.bincount(holes.ravel())[1:]
        # A nucleus of a given width takes up a smaller share of a volume than of an area.
        which = nucleus_among(sizes, filled.sum() / (mask.ndim - 1), pixels=True)
        nucleus, kept = None, 0
        if which is not None and self._nucleus != "none" and sizes[which] >= SPECK[mask.ndim]:
            nucleus, kept = holes == which + 1, sizes[which]
            self._journal.decide("the largest hole or other value within a cell is its nucleus")

        pieces = (regions.value == regions.value[region]) & whole_value
        pieces[regions.pixels[box][filled]] = False
        lost = regions.sizes[pieces].sum()
        notes = losses(filled.sum() - kept, lost, sizes.sum() - kept, solid=mask.ndim == 3)
        if not (self._nucleus or self._meaning in ("labels", "blobs") or known.any()):
            notes += _doubts(filled, nucleus, sizes)
        corner = self._corner + [side.start for side in box]
        return traced(filled, nucleus, corner, self._size, notes)


def _doubts(cell: Array, hole: Array | None, sizes: Array) -> list[str]:
    """A note if a cell, or the hole that is taken for its nucleus, could well be something else."""
    if hole is None:
        return [
            "it looks like an outline that is not closed, but the line itself is read as the cell; "
            'close it, or give values="blobs"'
        ] * lines.is_open_ring(cell[lines.widest(cell)])
    plane = lines.widest(hole)
    if lines.pen_width((cell & ~hole)[plane], hole[plane]) < np.inf:
        return [
            'it is an even ring, and is read as cytoplasm around a nucleus; values="outlines" '
            'reads it as a drawn outline, and values="nucleus=holes" as it is'
        ]
    small = hole.sum() < max(
        PLAIN_NUCLEUS ** (cell.ndim / 2) * cell.sum(), SMALL * SPECK[cell.ndim]
    )
    return [
        "a hole that is small, or one of several, is taken for its nucleus; "
        'values="nucleus=none" fills it, and values="nucleus=holes" keeps it'
    ] * bool(small or (2 * sizes > hole.sum()).sum() > 1)
