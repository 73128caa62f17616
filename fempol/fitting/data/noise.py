"""The noise of a kymograph, and whether residuals are more than noise.

Both rest on one assumption: the noise of a frame is independent of the last frame's, while a
model's failure persists. So second differences in time measure the noise, even of a poor fit.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import sqrt

import numpy as np
from scipy.optimize import nnls
from scipy.special import chdtrc, fdtrc

from fempol.fields import Array

FLOOR = 0.003  # of the brightness: no measurement is taken to be more exact
EVENNESS = 0.25  # of the typical noise: the least that any value is granted
FALSE_ALARMS = 1e-3  # the share of good fits that may be called poor
DIFFERENCES = 0.5  # the degrees of freedom in each of a row of second differences, which overlap
OUTLYING = 3.5  # standard deviations, beyond which a difference is a transient and not noise
WIDE = 32  # points; so many cannot share most of their noise


@dataclass(frozen=True, eq=False)
class Noise:
    """What residuals show. `level` and `misfit` are shares of the root mean square brightness."""

    deviations: Array  # the standard deviation of each value
    level: float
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


def guessed_noise(values: Array) -> Noise:
    """Something to go by until there are residuals."""
    return Noise(np.full(values.shape, 0.05 * rms(values)), 0.05, 1, 0)


def measured_noise(values: Array, fitted: Array, points: Array) -> Noise:
    """An analysis of variance, by scale along the membrane and by spell of time."""
    deviations = _deviations(values - fitted, fitted, FLOOR * rms(values))
    level = rms(np.where(np.isnan(values), np.nan, deviations)) / rms(values)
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
    misfit = level * sqrt(sum(excesses.values()) / count)
    return Noise(deviations, level, redundancy, misfit, sqrt(worst))


def _bends(values: Array) -> tuple[Array, tuple[Array, Array]]:
    """Second differences of the values that each column has, over √6; and where they are."""
    column, row = np.nonzero(np.isfinite(values.T))
    same = column[2:] == column[:-2]
    return np.diff(values[row, column], 2)[same] / sqrt(6), (row[1:-1][same], column[1:-1][same])


def _deviations(residuals: Array, fitted: Array, floor: float) -> Array:
    """The variance is fitted as a camera's, plus that of counting photons, plus a relative one."""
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
    """Each frame's mean, then how its quarters differ from that, and their quarters from them.

    They come by frame and patch, with the variance of the values if those are independent, and
    with the share of the patches that is free to vary.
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
    """All frames together, then in 3, 9, … runs of at least two."""
    count = 1
    while count == 1 or 2 * count <= frames:
        yield np.array_split(np.arange(frames), count)
        count *= 3


def _sums(values: Array, groups: list[Array]) -> tuple[Array, Array]:
    """The sums of these groups of rows, and how many values each has."""
    values, starts = values[np.concatenate(groups)], np.cumsum([0, *map(len, groups[:-1])])
    counts = np.add.reduceat(np.isfinite(values).astype(float), starts)
    return np.add.reduceat(np.nan_to_num(values), starts), counts
