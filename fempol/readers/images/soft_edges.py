"""Masks whose edges were blurred by drawing or resizing."""

import numpy as np
from scipy import ndimage

from fempol.fields import Array

from .planes import Image, samples

REACH = 3  # pixels from a soft edge to the values on its sides
BLUR = 12  # the same, if the mask has only two values


def sharpened(image: Image) -> Array | None:
    """Each pixel of a soft edge with the nearest of the values beside it; None if it has none."""
    values = image.values
    high, low = ndimage.maximum_filter(values, 3), ndimage.minimum_filter(values, 3)
    edge = high != low
    found, on_edges = np.unique(values[edge], return_counts=True)
    if len(found) < 4 or edge.mean() > 0.7:
        return None
    # A value is a class or a label if it fills areas, and does not only turn up along edges.
    plain = np.flatnonzero(~edge)[:: 1 + values.size // 2_000_000]
    kinds, inside = np.unique(values.flat[plain], return_counts=True)
    inside = inside * ((~edge).sum() / len(plain))
    k = np.minimum(np.searchsorted(found, kinds), len(found) - 1)
    solid = kinds[inside >= 0.25 * np.where(found[k] == kinds, on_edges[k], 0)]
    between = np.setdiff1d(found, solid)
    if len(solid) < 2 or len(between) < 2:
        return None
    soft = np.isin(values, between)
    light = sum(samples(values)) if image.coloured else values
    ramp = (ndimage.minimum_filter(light, 3) < light) & (light < ndimage.maximum_filter(light, 3))
    if soft.sum() < 0.1 * edge.sum() or ramp[soft].mean() < 0.5:
        return None
    return _of_two(image, soft, solid) if len(solid) == 2 else _of_many(image, soft)


def _distance(image: Image, a: Array, b: Array) -> Array:
    if not image.coloured:
        return np.abs(a.astype(float) - b)
    return np.sum([(p - q) ** 2.0 for p, q in zip(samples(a), samples(b), strict=True)], axis=0)


def _of_two(image: Image, soft: Array, solid: Array) -> Array | None:
    values = image.values
    near = [ndimage.maximum_filter(values == value, 2 * BLUR + 1)[soft] for value in solid]
    if np.mean(near[0] & near[1]) < 0.9 or soft.sum() > 3 * min((values == v).sum() for v in solid):
        return None
    first, second = (_distance(image, values, value) for value in solid)
    return np.where(first < second, solid[0], solid[1])


def _of_many(image: Image, soft: Array) -> Array | None:
    rows, columns = np.nonzero(soft)
    values, solid = np.pad(image.values, REACH), np.pad(~soft, REACH)
    own = image.values[soft]
    best, least = own.copy(), np.full(len(own), np.inf)
    for i, j in np.ndindex(2 * REACH + 1, 2 * REACH + 1):
        other = values[rows + i, columns + j]
        distance = np.where(solid[rows + i, columns + j], _distance(image, own, other), np.inf)
        best, least = np.where(distance < least, other, best), np.minimum(distance, least)
    if np.isinf(least).mean() > 0.05:
        return None
    sharp = image.values.copy()
    sharp[soft] = best
    return sharp
