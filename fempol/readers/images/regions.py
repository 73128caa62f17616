"""Finds a mask's connected regions, in 2D or 3D, and which of them are nuclei of which."""

from collections import Counter
from collections.abc import Collection

import numpy as np
from scipy import ndimage

from fempol.errors import InputError, listed
from fempol.fields import Array
from fempol.readers.common.shapes import Journal
from fempol.shapes.voxels import cavities

from .lines import FEW
from .values import Image, rim

SPECK = {2: 10, 3: 30}  # pixels and voxels; a region about three across is too small for a cell
SMALL = 5  # a region under this many specks may be a crumb of a cell, or a pinhole in it
MAX_REGIONS = 200_000  # a mask of cells has fewer, and noise has more
NUCLEATED = 1 / 3  # if this share of the cells hold another region, the mask shows nuclei
EMBEDDED = 0.7  # a region with this share of its edge against one other value lies in that value
AGAINST = 0.2  # and with this share it does more than touch it
CORNERS = 4  # areas that touch at this many corners, and at no side, have a thin line between them
MAX_LOST = 2  # slices in a row; over a wider gap a cell's shape could only be invented
BLUNT = 0.5  # a cell tapers; an end with this share of its widest section has been cut off


class Regions:
    """Pixels of one value that touch, numbered from 1. Arrays over regions begin with a dummy."""

    def __init__(self, values: Array, background: int, by_corners: bool) -> None:
        from skimage.measure import label

        connectivity = values.ndim if by_corners else 1
        self.pixels, count = label(values, background, True, connectivity)
        if count > MAX_REGIONS:
            raise InputError(f"this is noise or a photograph, not a mask: it has {count:,} regions")
        self.value = np.zeros(count + 1, values.dtype)
        self.value[self.pixels] = values
        self._measure()

    def _measure(self) -> None:
        self.sizes = np.bincount(self.pixels.ravel(), minlength=len(self.value))
        self.sizes[0] = 0
        self.boxes = dict(enumerate(ndimage.find_objects(self.pixels), 1))
        self.large = np.flatnonzero(self.sizes >= SPECK[self.pixels.ndim]).tolist()
        self.enclosed: set[int] = set()
        for region in self.large:
            crop = self.pixels[self.boxes[region]]
            self.enclosed.update(np.unique(crop[cavities(crop == region) > 0]).tolist())
        self.outermost = [region for region in self.large if region not in self.enclosed]

    def _neighbours(self, region: int) -> Counter[int]:
        """How many of the pixels around a region belong to each other region, or to none (0)."""
        box = tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in self.boxes[region])
        crop = self.pixels[box]
        mask = (crop == region) | (cavities(crop == region) > 0)
        return Counter(crop[ndimage.binary_dilation(mask) & ~mask].tolist())

    def widen(self, lines: Array, journal: Journal) -> None:
        """Gives each pixel of the lines to the nearest region, unless it is a stray stroke.

        A stroke that leads away from a cell is a protrusion that is too thin to have an inside.
        """
        distance, nearest = ndimage.distance_transform_edt(self.pixels == 0, return_indices=True)
        near = lines & (distance <= 2 * np.median(distance[lines]) + 2)
        if not rim(lines).any():  # otherwise, loose ends are the outlines of cut cells
            near = ndimage.binary_propagation(near, np.ones((3,) * near.ndim), lines)
        if (stray := 1 - near.sum() / lines.sum()) > FEW:
            journal.doubt(f"{stray:.0%} of its lines enclose nothing; is an outline not closed?")
        self.pixels = np.where(near, self.pixels[*nearest], self.pixels)
        self._measure()

    def guess_nuclei(self, image: Image, journal: Journal) -> list[int]:
        """The regions that no other encloses, but that are nuclei which reach the membrane."""
        kinds = Counter(self.value[self.large].tolist())
        inner = [region for region in self.large if region in self.enclosed]
        # Values are classes, and not labels, if they are few or if many cells hold another.
        classes = len(kinds) == 2 or len(inner) >= max(1, NUCLEATED * len(self.outermost))
        contact = dict.fromkeys(inner, 1.0)
        if len(kinds) > 1 and (classes or len(self.outermost) > 2 * len(kinds)):
            for region in self.outermost:
                around, shares = self._neighbours(region), Counter[int]()
                for other in around.keys() - {0}:
                    shares[self.value[other]] += around[other]
                contact[region] = max(shares.values(), default=0) / max(around.total(), 1)
        lying = Counter(self.value[r] for r, share in contact.items() if share >= 0.5)
        nuclear = {value for value, count in kinds.items() if 2 <= count <= 2 * lying[value]}
        found = [
            region
            for region, share in contact.items()
            if share >= (AGAINST if self.value[region] in nuclear else EMBEDDED if classes else 1)
        ]
        found = found if len(found) < len(self.large) else inner

        if doubtful := [r for r in found if r not in self.enclosed or not classes]:
            journal.doubt(
                f"a region of the value {image.names(self.value[doubtful])} lies in another, and "
                'is taken for its nucleus; values="labels" reads it as a cell'
            )
        if classes and (half := [r for r in contact if contact[r] >= 0.5 and r not in found]):
            journal.doubt(
                f"a region of the value {image.names(self.value[half])} lies half inside another, "
                'and is read as a cell; if it is a nucleus, say so: values="cytoplasm=1,nucleus=2"'
            )
        return found

    def join_nuclei(self, nuclei: Collection[int]) -> Array:
        """Makes each nucleus a part of the cell that it lies against, and returns their pixels."""
        owner, others = np.arange(len(self.value)), {0, *nuclei}
        for nucleus in nuclei:
            hosts = [r for r, _ in self._neighbours(nucleus).most_common() if r not in others]
            # A nucleus that spans its cell cuts the cytoplasm in two.
            pieces = [host for host in hosts if self.value[host] == self.value[hosts[0]]]
            if len(pieces) > 1:
                owner[np.isin(owner, owner[pieces])] = owner[hosts[0]]
            owner[nucleus] = owner[hosts[0]] if hosts else 0
        pixels = np.isin(self.pixels, list(nuclei))
        self.pixels = owner[self.pixels]
        self._measure()
        return pixels


def are_parted(values: Array, background: int) -> bool:
    """Whether a line of single pixels, as a watershed leaves, runs slantwise between two cells."""
    a, b = np.s_[..., :-1, :-1], np.s_[..., 1:, 1:]
    c, d = np.s_[..., :-1, 1:], np.s_[..., 1:, :-1]
    inside = values != background
    corners = [
        (p, q, inside[p] & (values[p] == values[q]) & ~inside[r] & ~inside[s])
        for p, q, r, s in ((a, b, c, d), (c, d, a, b))
    ]
    if sum(np.count_nonzero(where) for *_, where in corners) < CORNERS:
        return False
    areas = ndimage.label(inside)[0]
    pairs = np.hstack([np.sort([areas[p][w], areas[q][w]], axis=0) for p, q, w in corners])
    (first, second), counts = np.unique(pairs, axis=1, return_counts=True)
    large = np.bincount(areas.ravel()) >= SMALL * SPECK[values.ndim]
    return bool(((first != second) & large[first] & large[second] & (counts >= CORNERS)).any())


def bridged(values: Array, background: int, start: int, journal: Journal) -> Array:
    """The stack with its cells filled in where a segmentation lost one or two of their slices.

    Two regions are one cell if they have one value and face each other with blunt ends, across
    slices that are blank or in a stack of labels. `start` is the number of the first slice.
    """
    from skimage.measure import label

    regions, mended = label(values, background), values.copy()
    sections = np.max([np.bincount(r.ravel(), minlength=regions.max() + 1) for r in regions], 0)
    labelled = len(np.unique(values)) > 2
    for below in range(len(values) - 2):
        open_end, blank = regions[below] > 0, True
        for above in range(below + 2, len(values)):
            open_end &= regions[above - 1] == 0
            blank, short = blank and not regions[above - 1].any(), above - below <= MAX_LOST + 1
            if not (open_end.any() and (short or blank)):
                break
            facing = open_end & (regions[above] > 0) & (regions[above] != regions[below])
            pairs = zip(regions[below][facing], regions[above][facing], strict=True)
            lost = "slice " + listed([str(start + k) for k in range(below + 1, above)], 4)
            for (a, b), area in Counter(pairs).items():
                ends = facing & (regions[below] == a) & (regions[above] == b)
                blunt = area >= max(SPECK[2], BLUNT * min(sections[a], sections[b]))
                alike = values[below][ends][0] == values[above][ends][0]
                if blunt and short and alike and (blank or labelled):
                    mended[below + 1 : above, ends] = values[below][ends]
                    journal.doubt(
                        f"a cell is missing from {lost}, and is filled in there; "
                        'values="blobs" reads its pieces as cells'
                    )
                elif blunt or (blank and short and area >= SPECK[2]):
                    journal.doubt(
                        f"two regions face each other across {lost}, and are not joined; if they "
                        'are one cell, mend the stack there, and if not, give values="blobs"'
                    )
    return mended
