"""The noise of a kymograph, and whether residuals are more than noise.

Both rest on one assumption: the noise of a frame is independent of the last frame's, while a
model's failure persists. So second differences in time measure the noise, even of a poor fit.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import sqrt

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import nnls
from scipy.special import chdtrc, fdtrc

from fempol.fields import Array

# No measurement is taken to be more exact than this share of the brightness. Otherwise data
# without noise would ask for a mesh without error.
FLOOR = 0.003
# Every value is granted this share of the typical noise, so that a dark frame cannot outweigh the
# rest of the film.
EVENNESS = 0.25
FALSE_ALARMS = 1e-3  # The share of good fits in whose residuals a pattern may be found by chance.
DIFFERENCES = 0.5  # Second differences overlap, so each is worth half a degree of freedom.
OUTLYING = 3.5  # A difference of more standard deviations than this is a transient, and not noise.
WIDE = 32  # So many points cannot share most of their noise; what they share is a misfit.


@dataclass(frozen=True, eq=False)
class Noise:
    """What residuals show. `size` and `misfit` are shares of the typical brightness."""

    deviations: Array  # the standard deviation of each value
    size: float  # their root mean square
    redundancy: float  # how many values are worth one independent value
    misfit: float  # the size of what is not noise, or 0 if nothing stands out
    widening: float = 1  # of standard errors, so that they cover that misfit too

    @property
    def weights(self) -> Array:
        """The factors that give residuals the weight of independent values of variance 1."""
        return 1 / (self.deviations * np.sqrt(self.redundancy))


def rms(values: Array) -> float:
    """The root mean square of what is not missing."""
    return float(np.sqrt(np.nanmean(np.square(values))))


def noise_without_model(values: Array, floor: float) -> Array:
    """The standard deviation of each value, with a running mean in time in place of a model."""
    sums, counts = (
        uniform_filter1d(each, 5, axis=0, mode="nearest")
        for each in (np.nan_to_num(values), np.isfinite(values).astype(float))
    )
    return _deviations(values, sums / np.maximum(counts, 0.1), floor)


def measured_noise(values: Array, fitted: Array, points: Array, typical: float = 0) -> Noise:
    """Tells noise from misfit in the residuals, which are by frame and point.

    It is an analysis of variance. The residuals are split into scales, from the whole membrane to
    a few points. At each scale, F tests compare their sums over spells of time with their noise.
    The `typical` brightness is by default the values' root mean square.
    """
    typical = typical or rms(values)
    deviations = _deviations(values - fitted, np.nan_to_num(fitted), FLOOR * typical)
    share = rms(np.where(np.isnan(values), np.nan, deviations)) / typical
    count, redundancy, tests = np.isfinite(values).sum(), 1.0, []
    for contrasts, independent in _scales((values - fitted) / deviations, points):
        if not len(bends := np.abs(_bends(contrasts)[0])):
            continue
        # A scale has a variance above 1 if neighbours share their noise.
        bends = bends[bends < OUTLYING * max(1, np.median(bends) / 0.6745)]
        variance, freedom = max(1, np.mean(bends**2)), DIFFERENCES * independent * len(bends)
        if chdtrc(freedom, freedom * variance) < 0.01:
            redundancy = max(redundancy, variance)
        # Sums over spells of time vary more than that if the model is off.
        size = len(points) / contrasts.shape[1]
        for spells in _spells(len(values)):
            sums, counts = _sums(contrasts, spells)
            squares = sums[counts > 0] ** 2 / counts[counts > 0]
            blocks, ratio = independent * len(squares), squares.mean() / variance
            if size >= WIDE and variance > size / 2:  # the frames are too few to follow a misfit
                tests.append((0, size, variance, blocks * squares.mean()))
            excess = blocks * variance * (ratio - 1)
            tests.append((fdtrc(blocks, freedom, ratio), size, ratio, excess))

    worst, excesses = 1.0, dict[float, float]()
    for chance, size, ratio, excess in tests:
        if chance < FALSE_ALARMS / len(tests):
            worst, excesses[size] = max(worst, ratio), max(excesses.get(size, 0), excess)
    misfit = share * sqrt(sum(excesses.values()) / count)
    return Noise(deviations, share, redundancy, misfit, sqrt(worst))


def _bends(values: Array) -> tuple[Array, tuple[Array, Array]]:
    """Second differences in time, skipping missing values, and the frame and point of each.

    They are divided by √6, which gives them the variance of the values' own noise.
    """
    column, row = np.nonzero(np.isfinite(values.T))
    same = column[2:] == column[:-2]
    return np.diff(values[row, column], 2)[same] / sqrt(6), (row[1:-1][same], column[1:-1][same])


def _deviations(residuals: Array, fitted: Array, floor: float) -> Array:
    """The standard deviation of each value, which is at least `floor`.

    The variance is fitted as a quadratic in the brightness: a constant for the camera, a linear
    term for counting photons, and a square for noise that is a share of the brightness.
    """
    bends, where = _bends(residuals)
    typical = max(rms(bends), floor)
    powers = (np.abs(fitted) / (rms(fitted) or 1))[..., None] ** np.arange(3)
    variance = np.ones(fitted.shape)
    for _ in range(3):  # a square scatters in proportion to its own mean
        scaled = powers[where] / variance[where][:, None]
        terms = nnls(scaled, (bends / typical) ** 2 / variance[where])[0]
        variance = np.maximum(powers @ terms, max(EVENNESS, floor / typical) ** 2)
    return typical * np.sqrt(variance)


def _scales(values: Array, points: Array) -> Iterator[tuple[Array, float]]:
    """The values split into ever finer scales, as in a wavelet transform along the membrane.

    The first scale is each frame's mean. The next is how each quarter of the points differs from
    that mean, and so on. Each is an array by frame and patch, scaled so that independent values of
    variance 1 give it variance 1. It comes with the share of its entries that is free to vary.
    """
    patches = [np.arange(len(points))]
    above, room, independent = np.zeros((1, 1)), np.zeros((1, 1)), 1.0
    while True:
        sums, counts = _sums(values.T, patches)
        shares = 1 / np.where(counts, counts, np.nan)
        means = sums * shares
        variances = np.where(shares > room, shares - room, np.nan)
        yield ((means - above) / np.sqrt(variances)).T, independent
        if 4 * len(patches) > len(points):
            return
        for _ in range(2):
            patches = [half for patch in patches for half in _halves(patch, points)]
        above, room, independent = means.repeat(4, axis=0), shares.repeat(4, axis=0), 3 / 4


def _halves(patch: Array, points: Array) -> list[Array]:
    widest = np.ptp(points[patch], axis=0).argmax()
    return np.array_split(patch[points[patch, widest].argsort()], 2)


def _spells(frames: int) -> Iterator[list[Array]]:
    """The frames as one spell, then cut into 3, 9, … spells of at least two frames."""
    count = 1
    while count == 1 or 2 * count <= frames:
        yield np.array_split(np.arange(frames), count)
        count *= 3


def _sums(values: Array, groups: list[Array]) -> tuple[Array, Array]:
    """The sums of these groups of rows, and how many values each has."""
    values, starts = values[np.concatenate(groups)], np.cumsum([0, *map(len, groups[:-1])])
    counts = np.add.reduceat(np.isfinite(values).astype(float), starts)
    return np.add.reduceat(np.nan_to_num(values), starts), counts
