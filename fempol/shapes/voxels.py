"""From a set of voxels to the smooth surface around them."""

import numpy as np
from scipy import ndimage

from fempol.fields import Array

from .surfaces import Surface

CORRECTIONS = 6
CLEAR = 0.01  # levels are kept this far from zero, so that no triangle shrinks to a point


def level_set(mask: Array, widths: Array) -> Array:
    """Values that are positive within the smoothed mask; `widths` are in voxels along each axis.

    Blurring alone shrinks whatever is curved, and wipes out what is thin. So what the body lacks of
    the mask is blurred and added, a few times over: that restores volume, but not the steps.
    """
    wanted = mask.astype(np.float32)
    level = ndimage.gaussian_filter(wanted, widths, mode="constant") - 0.5
    for _ in range(CORRECTIONS if widths.any() else 0):
        rise = np.sqrt(sum(slope**2 for slope in np.gradient(level)))
        filled = np.clip(0.5 + level / np.maximum(rise, 1e-6), 0, 1)  # of each voxel, roughly
        level += 0.7 * ndimage.gaussian_filter(wanted - filled, widths, mode="constant")
    return level


def largest_piece(mask: Array, corners: bool = False) -> Array:
    """Of those that hang together by faces, or else by `corners` too."""
    pieces, _ = ndimage.label(mask, np.ones((3, 3, 3)) if corners else None)
    return mask & (pieces == np.bincount(pieces[mask], minlength=1).argmax())


def cavities(mask: Array) -> Array:
    """Labels what a mask of any dimension encloses from 1 up."""
    inner = (slice(1, -1),) * mask.ndim
    space = np.ones([n + 2 for n in mask.shape], bool)  # np.pad is slow for many small regions
    space[inner] = ~mask
    return np.maximum(ndimage.label(space)[0][inner] - 1, 0)


def body(level: Array) -> Array:
    """The largest piece where the level is positive, with its cavities filled.

    Voxels that meet only along an edge are joined, as marching cubes could not tell what to do.
    """
    inside = level > 0
    while True:
        before = inside.copy()
        for axis in range(3):
            seen, height = np.moveaxis(inside, axis, 0), np.moveaxis(level, axis, 0)
            for view, heights in ((seen, height), (seen[:, ::-1], height[:, ::-1])):
                gap = view[:, :-1, :-1] & view[:, 1:, 1:] & ~view[:, 1:, :-1] & ~view[:, :-1, 1:]
                higher = heights[:, 1:, :-1] > heights[:, :-1, 1:]
                view[:, 1:, :-1] |= gap & higher
                view[:, :-1, 1:] |= gap & ~higher
        if np.array_equal(before, inside):
            inside = largest_piece(inside)
            return inside | (cavities(inside) > 0)


def contour(level: Array, inside: Array, corner: Array, steps: Array) -> Surface:
    """The surface around `inside`, where the level is zero. Voxel 0 is at `corner` × `steps`."""
    from skimage.measure import marching_cubes

    signed = np.where(inside, np.maximum(level, CLEAR), np.minimum(level, -CLEAR))
    points, triangles, *_ = marching_cubes(signed, 0, method="lorensen")
    return Surface(((points + corner) * steps)[:, ::-1], triangles)
