"""Taking the flicker of pixels out of a film's outlines, so that it does not become velocity.

Each label's path is split into bands by time scale, from one frame to the whole film. Where a band
holds no more than the noise of the pixels would put there, it is dropped; where it holds clearly
more, it is kept whole. An edge that only flickers therefore comes to rest, while a protrusion keeps
its size and its timing, which a linear filter would blur.
"""

import logging
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d

from fempol.fields import Array

from .contour import Contour, Labelled
from .matching import is_simple

log = logging.getLogger(__name__)

# The noise of a traced edge is a standard deviation in pixels, which is measured within bounds.
LEAST_NOISE = 0.1  # that of tracing an exact shape
MOST_NOISE = 0.4  # that of an edge whose pixels are set at random; a moving cell's may be motion
MOST_WHITE_NOISE = 1.0  # where nothing but white noise is seen, as on a still cell
WHITE = 1.5  # noise is white if no slower band holds more than this many times its share
FEWEST_FRAMES = 3  # that tell noise from motion; a shorter film is taken to have the least noise
SIGNIFICANT = 3.0  # a band is motion where it exceeds this many standard deviations of its noise
NEIGHBOURHOOD = (
    4.0  # pixels along the edge over which a band's size is averaged: two bumps of noise
)
LONGEST_SCALE = 64  # frames; beyond it only a steady trend is told from a constant
# The share by which smoothing may change a moving cell's area in a frame. The ratio of the areas
# in two frames is then within 1.5% of that of the pixel counts.
AREA_LEEWAY = 0.007
AT_REST = 0.1  # pixels; an edge whose smoothed motion is less, in the mean square, is still


def denoised(t: Array, frames: list[Labelled], pixel: float) -> list[Contour]:
    """The contours of labelled frames without their flicker. `pixel` is the size of a pixel."""
    contours = [frame.contour for frame in frames]
    perimeter = max(each.perimeter for each in contours)
    count = int(np.clip(2 * perimeter / pixel, 256, 8192))
    shapes = np.array([frame(np.arange(count) / count) for frame in frames])
    centers = np.array([[each.center] for each in contours])
    # White noise goes through the same filters, which tells how much of it each band holds.
    probes = np.random.default_rng(0).standard_normal((len(t), 256))
    gains = [np.sqrt(np.mean(band**2, axis=1, keepdims=True)) for band in _bands(t, probes)]

    bands = _bands(t, shapes)
    # Noise is measured across the edge, since the labels also wander along it.
    chords = np.roll(shapes, -count // 64, axis=1) - np.roll(shapes, count // 64, axis=1)
    across = [np.abs((band * chords.conj()).imag / chords) / pixel for band in bands]
    noise = pixel * _noise(across, gains)
    width = NEIGHBOURHOOD * pixel * count / perimeter
    smooth = shapes - _flicker(bands, gains, noise, width)
    centers = centers - _flicker(_bands(t, centers), gains, noise, 1)
    log.info("The edge flickers by %.2f pixels, which is smoothed in time", noise / pixel)

    mean = Contour.through((centers + smooth).mean(axis=0))
    strays = (mean.distances(points[:: count // 128] - mean.center) for points in centers + smooth)
    at_rest = all(np.mean(each**2) < (AT_REST * pixel) ** 2 for each in strays)
    if at_rest and not _grows(t, contours) and is_simple(mean.cubic(mean.knots[:-1])):
        log.info("The outline moves by no more than its noise, and is taken to be still")
        return [mean] * len(t)
    return list(map(_rebuilt, contours, centers, shapes, smooth))


def _noise(sizes: list[Array], gains: list[Array]) -> float:
    """The noise in pixels, from each band's sizes and those that unit noise would give it."""
    if len(sizes[0]) < FEWEST_FRAMES:
        return LEAST_NOISE
    # Medians pass over protrusions. That of |N(0, 1)| is 0.6745.
    quickest, *slower = (
        np.median(size / gain.clip(1e-9)) / 0.6745 for size, gain in zip(sizes, gains, strict=True)
    )
    most = (
        MOST_WHITE_NOISE
        if max(slower) < WHITE * quickest < WHITE * MOST_WHITE_NOISE
        else MOST_NOISE
    )
    return float(np.clip(quickest, LEAST_NOISE, most))


def _grows(t: Array, contours: list[Contour]) -> bool:
    """Whether the area has a clear trend, which it can have with far less than a pixel's motion."""
    areas, time = np.log([each.area for each in contours]), t - t.mean()
    slope = time @ areas / (time @ time)
    scatter = np.sum((areas - areas.mean() - slope * time) ** 2) / max(len(t) - 2, 1)
    error = np.sqrt(scatter / (time @ time))
    return bool(abs(slope) > max(SIGNIFICANT * error, AREA_LEEWAY / np.ptp(t)))


def _bands(t: Array, values: Array) -> list[Array]:
    """Parts of `values`, from the quickest in time to the slowest, that sum to them less the mean.

    They are the differences between smoothing splines of doubling time scale, in Whittaker's
    discrete form, followed by the straight line and the constant that fit best.
    """
    time = (t - t.mean()) / np.median(np.diff(t))
    values = values - values.mean(axis=0)
    smooth = [values]
    if len(t) > 2:
        rate = 1 / np.diff(time).clip(0.1)  # frames very close in time would spoil the condition
        shape = len(t) - 2, len(t)
        stencil = [rate[:-1], -rate[:-1] - rate[1:], rate[1:]]
        bending = sparse.diags_array(stencil, offsets=[0, 1, 2], shape=shape)
        penalty = bending.T @ bending
        lower = np.array([np.pad(penalty.diagonal(k), (0, k)) for k in range(3)])
        scale = 1
        while scale <= min(len(t) / 4, LONGEST_SCALE):
            matrix = scale**4 * lower + np.eye(3, 1)
            smooth.append(solveh_banded(matrix, values, lower=True))
            scale *= 2
        smooth.append(np.outer(time, time @ values) / (time @ time))
    return [*(finer - coarser for finer, coarser in pairwise(smooth)), smooth[-1]]


def _flicker(bands: list[Array], gains: list[Array], noise: float, width: float) -> Array:
    """The part of the bands that noise explains. Sizes are averaged over `width` labels."""
    flicker = np.zeros_like(bands[0])
    for band, gain in zip(bands, gains, strict=True):
        # A band passes through zero in the midst of real motion, so nearby frames count too.
        power, expected = (
            gaussian_filter1d(np.abs(each) ** 2, 0.7, axis=0) for each in (band, noise * gain)
        )
        power = gaussian_filter1d(power, width, axis=1, mode="wrap")
        threshold = SIGNIFICANT**2 * expected
        flicker += band * (threshold / np.maximum(power, threshold)) ** 2
    return flicker


def _rebuilt(traced: Contour, center: Array, rough: Array, smooth: Array) -> Contour:
    """The contour through the smoothed points, with nearly the area of the traced one.

    Where smoothing would make a thin process cross itself, the frame is smoothed less.
    """
    for share in (1, 0.5, 0.25):
        points = rough + share * (smooth - rough)
        chords = np.roll(points, -1) - np.roll(points, 1)
        excess = (points.conj() * chords).imag.sum() / 4 - traced.area
        leeway = AREA_LEEWAY * traced.area
        offset = (excess - leeway * np.tanh(excess / leeway)) / traced.perimeter
        points = points + 1j * offset * chords / np.abs(chords)
        if is_simple(points):
            return Contour.through(center + points)
    return traced
