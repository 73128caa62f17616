"""Masks whose values are classes: which is the cells' border, and which their nuclei."""

from collections.abc import Collection

import numpy as np
from scipy import ndimage

from fempol.fields import Array

from .lines import LINE, SIDES, THIN
from .planes import Image
from .regions import Regions

EMBEDDED = 0.7  # a region with this share of its outline against one other lies in that one
DOUBTFUL = 0.5  # and with this it might
AGAINST = 0.2  # which is enough if its value is known to be that of nuclei


def border_class(image: Image, background: int, found: list[int], notes: list[str]) -> int | None:
    """The value, among those `found`, that is only a thin line along the others."""
    values = image.values
    # Cytoplasm is numbered before its nucleus, and a border after the inside.
    counted = not image.coloured and max(found) <= 4
    for value in _along_many_edges(values, background):
        line = values == value
        rest = ~line & (values != background)
        if line.sum() > 0.7 * rest.sum():
            continue
        width = line.sum() / max((ndimage.maximum_filter(rest, footprint=SIDES) & line).sum(), 1)
        later = counted and value > min(found)
        if width > (2 * THIN if later else THIN):
            continue
        if np.mean(ndimage.distance_transform_edt(~rest)[line] > width + 1) > 0.05:
            continue  # a cell of its own, or cytoplasm, which is seldom even
        wraps = ndimage.maximum_filter(values == background, 9)[line].mean() > 0.5
        if not wraps and not _separates(rest, line):
            continue
        widest = THIN if later or not wraps or len(found) > 3 else 1.5 if counted else LINE
        if width <= widest:
            notes.append(
                f"the value {image.name(value)} is a thin line, and is taken for the cells' "
                "border; values= says otherwise"
            )
            return value
        notes.append(
            f"the value {image.name(value)} is read as thin cytoplasm; if it is the cells' border, "
            f'give values="border={image.name(value)}"'
        )
    return None


def _along_many_edges(values: Array, background: int) -> list[int]:
    """The values that stand at a good share of all the places where two values meet."""
    differ = values[1:] != values[:-1]
    found, counts = np.unique(np.r_[values[1:][differ], values[:-1][differ]], return_counts=True)
    return found[(counts >= 0.1 * counts.sum()) & (found != background)].tolist()


def _separates(cells: Array, line: Array) -> bool:
    return ndimage.label(cells)[1] > ndimage.label(cells | line)[1]


def nuclei_at_edges(regions: Regions, notes: list[str]) -> list[int]:
    """The regions that no other encloses, but that are nuclei all the same."""
    outer = regions.outermost()
    values = {regions.value[region] for region in regions.large}
    enclosed = [region for region in regions.large if region in regions.enclosed]
    few, nucleated = len(values) == 2, len(enclosed) >= max(1, len(outer) / 3)
    if len(values) < 2 or not (few or nucleated or len(outer) > 2 * len(values)):
        return []

    contact = {}
    for region in outer:
        shares: dict[int, float] = {}
        for other, share in regions.neighbours(region).items():
            shares[regions.value[other]] = shares.get(regions.value[other], 0) + share
        contact[region] = max(shares.values(), default=0)
    # A value is the nuclei's if most of its regions lie in others, and some do so wholly.
    inner = np.concatenate([enclosed, [r for r in outer if contact[r] >= DOUBTFUL]]).astype(int)
    kinds, kind = np.unique(regions.value, return_inverse=True)
    total, within = (
        np.bincount(kind[r], regions.sizes[r], len(kinds)) for r in (regions.large, inner)
    )
    nuclear = np.isin(np.arange(len(kinds)), kind[enclosed]) & (within >= 0.4 * total)
    if few:  # and so is the lesser of two, if it is in many regions that each lie against another
        lesser = np.where(total > 0, total, np.inf).argmin()
        against = [contact.get(r, 1) > AGAINST for r in regions.large if kind[r] == lesser]
        nuclear[lesser] |= (
            len(against) > 1 and all(against) and 2 * len(against) <= len(regions.large)
        )
    found = [
        region
        for region in outer
        if (nuclear[kind[region]] and contact[region] > AGAINST)
        or ((few or nucleated) and contact[region] >= EMBEDDED)
    ]
    if few and not found and any(share >= DOUBTFUL for share in contact.values()):
        notes.append(
            "one of its two values lies half inside the other, and is read as a cell; if it is a "
            'nucleus, say so as in values="cytoplasm=1,nucleus=2"'
        )
    return found if len(found) < len(outer) else []


def join_nuclei(regions: Regions, nuclei: Collection[int]) -> Array:
    """Makes each nucleus a part of the cell that it lies against, and returns their pixels."""
    owner = np.arange(len(regions.value))
    nuclei = set(nuclei)
    for nucleus in nuclei:
        hosts = [other for other in regions.neighbours(nucleus) if other not in nuclei]
        if not hosts:
            owner[nucleus] = 0
            continue
        # A nucleus that spans its cell cuts the cytoplasm in two.
        pieces = [host for host in hosts if regions.value[host] == regions.value[hosts[0]]]
        owner[np.isin(owner, owner[pieces]) if len(pieces) > 1 else nucleus] = owner[hosts[0]]
        owner[nucleus] = owner[hosts[0]]
    pixels = np.isin(regions.pixels, list(nuclei))
    regions.pixels = owner[regions.pixels]
    regions.measure()
    return pixels
