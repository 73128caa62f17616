"""The smooth surface around a set of voxels, as the zero set of an implicit function."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from fempol.errors import InputError
from fempol.fields import Array

from .placement import moved, placement
from .surfaces import ClosedSurface, Surface

# How often `level_set` adds back what blurring took away. More rounds would begin to bring back the
# voxels' steps.
CORRECTIONS = 6
# The implicit function is kept this far from zero, so that no triangle shrinks to a point.
CLEAR = 0.01


def level_set(mask: Array, widths: Array) -> Array:
    """An implicit function that is positive within the smoothed mask.

    `widths` are those of the Gaussian along each axis, in voxels. Blurring alone shrinks whatever
    is curved, and wipes out what is thin. So what the body lacks of the mask is blurred and added,
    a few times over: that restores volume, but not the steps.
    """
    wanted = mask.astype(np.float32)
    implicit = ndimage.gaussian_filter(wanted, widths, mode="constant") - 0.5
    for _ in range(CORRECTIONS if widths.any() else 0):
        rise = np.sqrt(sum(slope**2 for slope in np.gradient(implicit)))
        filled = np.clip(0.5 + implicit / np.maximum(rise, 1e-6), 0, 1)  # of each voxel, roughly
        implicit += 0.7 * ndimage.gaussian_filter(wanted - filled, widths, mode="constant")
    return implicit


def largest_piece(mask: Array, corners: bool = False) -> Array:
    """The largest piece of the mask. Voxels connect by faces, or with `corners` by those too."""
    pieces, _ = ndimage.label(mask, np.ones((3, 3, 3)) if corners else None)
    return mask & (pieces == np.bincount(pieces[mask], minlength=1).argmax())


def cavities(mask: Array) -> Array:
    """Numbers the cavities of a mask of any dimension from 1 up. All else is 0."""
    inner = (slice(1, -1),) * mask.ndim
    space = np.ones([n + 2 for n in mask.shape], bool)  # np.pad is slow for many small regions
    space[inner] = ~mask
    return np.maximum(ndimage.label(space)[0][inner] - 1, 0)


def body(implicit: Array) -> Array:
    """The largest piece where the implicit function is positive, with its cavities filled.

    Voxels that meet only along an edge are joined, as marching cubes could not tell what to do.
    """
    inside = implicit > 0
    while True:
        before = inside.copy()
        for axis in range(3):
            seen, height = np.moveaxis(inside, axis, 0), np.moveaxis(implicit, axis, 0)
            for view, heights in ((seen, height), (seen[:, ::-1], height[:, ::-1])):
                gap = view[:, :-1, :-1] & view[:, 1:, 1:] & ~view[:, 1:, :-1] & ~view[:, :-1, 1:]
                higher = heights[:, 1:, :-1] > heights[:, :-1, 1:]
                view[:, 1:, :-1] |= gap & higher
                view[:, :-1, 1:] |= gap & ~higher
        if np.array_equal(before, inside):
            inside = largest_piece(inside)
            return inside | (cavities(inside) > 0)


def contour(implicit: Array, inside: Array, corner: Array, steps: Array) -> Surface:
    """The surface around the voxels `inside`, where the implicit function is zero.

    `steps` are a voxel's sides, and the first voxel is at `corner` × `steps`.
    """
    from skimage.measure import marching_cubes

    signed = np.where(inside, np.maximum(implicit, CLEAR), np.minimum(implicit, -CLEAR))
    points, triangles, *_ = marching_cubes(signed, 0, method="lorensen")
    return Surface(((points + corner) * steps)[:, ::-1], triangles)


@dataclass(frozen=True, eq=False)
class Source:
    """The voxels that a surface was traced from, as `contour` takes them, and its smoothing."""

    mask: Array
    corner: Array
    steps: Array
    width: float


def with_source(surface: Surface, source: Source) -> Surface:
    """The surface, which now remembers its voxels for `retraced`."""
    vars(surface)["_source"] = source
    return surface


def retraced(surface: ClosedSurface, factor: float) -> Surface | None:
    """The surface with `factor` times its smoothing, or None if it was not smoothed from voxels."""
    source = vars(surface).get("_source")
    if source is None or not source.width:
        return None
    widths = factor * source.width / source.steps
    margin = np.ceil(2 * widths).astype(int) + 2
    implicit = level_set(np.pad(source.mask, np.column_stack([margin, margin])), widths)
    if (inside := body(implicit)).sum() < source.mask.sum() / 2:
        raise InputError("the smoothing wipes out most of the cell")
    scale, shift = placement(surface)
    other = contour(implicit, inside, source.corner - margin, source.steps)
    return moved(other, scale, np.broadcast_to(shift, 3))
