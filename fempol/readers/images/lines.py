"""Masks in which cells are drawn as outlines, or have a class for their borders."""

import numpy as np
from scipy import ndimage

from fempol.fields import Array

from .planes import rim

LINE = 2.5  # pixels; a ring up to this thick is a drawn line, not cytoplasm
THIN = 3.6  # and up to this it might be one
SIDES = ndimage.generate_binary_structure(2, 1)
_AROUND = np.ones((3, 3), bool)


def thickness(mask: Array) -> float:
    """The mean width of the mask's strokes, or infinity if they are plainly no strokes."""
    from skimage.morphology import skeletonize

    if not mask.any() or ndimage.minimum_filter(mask, 3, mode="constant").sum() > 0.7 * mask.sum():
        return np.inf
    return mask.sum() / max(skeletonize(mask).sum(), 1)


def faces_of(lines: Array) -> tuple[Array, Array]:
    """The outermost lines, and a label from 1 up for each space that lines enclose."""
    spaces = ndimage.label(~np.pad(lines, 1))[0]
    strokes, count = ndimage.label(lines, _AROUND)
    outer = np.zeros(count + 1, bool)
    outer[strokes[ndimage.maximum_filter(spaces == 1, 3)[1:-1, 1:-1]]] = True
    outer[0] = False
    return outer[strokes], np.maximum(spaces[1:-1, 1:-1] - 1, 0)


def ring_width(foreground: Array) -> float:
    """The thickness of the foreground if it is even rings around much more space, or infinity."""
    if ndimage.minimum_filter(foreground, 5).sum() > 0.85 * foreground.sum():
        return np.inf
    outer, faces = faces_of(foreground)
    if np.count_nonzero(faces) < 1.5 * outer.sum():
        return np.inf
    width = thickness(outer)
    # A nucleus that is off centre leaves a crescent, which no pen draws.
    swollen = ndimage.minimum_filter(outer, 3 if width <= LINE else 5, mode="constant")
    return width if swollen.sum() < 0.1 * outer.sum() else np.inf


def filled(values: Array, background: int) -> tuple[Array, Array]:
    """What the outlines enclose, in their own values, and the lines that belong to those cells."""
    lines = values != background
    outer, faces = faces_of(lines)
    numbers, first = np.unique(faces, return_index=True)
    above = np.maximum(first - faces.shape[1], 0)  # a face's first pixel lies under its own line
    fill = np.full(faces.max() + 1, background, values.dtype)
    fill[numbers] = np.where(outer.flat[above], values.flat[above], background)
    fill[0] = background
    cells = np.where(fill[faces] != background, faces, 0)
    # Junctions that are one pixel wide lie between cells, and are part of neither.
    low = ndimage.minimum_filter(np.where(cells > 0, cells, cells.max() + 1), footprint=SIDES)
    shared = outer & (ndimage.maximum_filter(cells, footprint=SIDES) > low)
    return fill[faces], outer & (shared.sum() < 0.05 * outer.sum())


def without_frame(values: Array) -> Array | None:
    """The mask without a thin line that was drawn around the whole image, if it has one."""
    ink = values[0, 0]
    for width in range(min(int(LINE) + 1, min(values.shape) // 4)):
        inner = values[width : values.shape[0] - width, width : values.shape[1] - width]
        if (rim(inner) == ink).all():
            continue
        if not width or np.mean(rim(inner) == ink) > 0.2:
            break
        # Zeros around a cell are its background, unless they are the ink of other lines too.
        drawn = (inner == ink).sum() >= 50 and thickness(inner == ink) <= LINE
        if drawn or (ink and np.mean(rim(inner) == 0) > 0.8):
            return np.pad(inner, width, "edge")
        break
    return None


def parted_diagonally(values: Array, background: int) -> bool:
    """Whether a line of single pixels runs slantwise between two areas of one value."""
    a, b, c, d = np.s_[:-1, :-1], np.s_[1:, 1:], np.s_[:-1, 1:], np.s_[1:, :-1]
    inside = values != background
    corners = [
        (p, q, inside[p] & (values[p] == values[q]) & ~inside[r] & ~inside[s])
        for p, q, r, s in ((a, b, c, d), (c, d, a, b))
    ]
    if sum(where.sum() for *_, where in corners) < 4:
        return False
    areas = ndimage.label(inside)[0]
    pairs = np.hstack([np.sort([areas[p][w], areas[q][w]], axis=0) for p, q, w in corners])
    (first, second), counts = np.unique(pairs, axis=1, return_counts=True)
    large = np.bincount(areas.ravel()) >= 50
    return bool(((first != second) & large[first] & large[second] & (counts >= 4)).any())


def widened(regions: Array, border: Array) -> Array:
    """The regions, each with the pixels of the border that are nearest to it."""
    distance, nearest = ndimage.distance_transform_edt(regions == 0, return_indices=True)
    reach = 2 * np.median(distance[border]) + 2  # a stray stroke is no part of a cell
    return np.where(border & (distance <= reach), regions[tuple(nearest)], regions)
