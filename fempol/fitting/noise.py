"""The noise of a kymograph, and whether residuals are more than noise.

Both rest on one assumption: the noise of a frame is independent of the last frame's, while a
model's failure persists. So differences between frames measure the noise, even under a poor fit.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.special import fdtrc

from ..fields import Array

FLOOR = 0.003  # of the brightness: no measurement is taken to be more exact
EVENNESS = 0.25  # of the typical noise: the least that any value is granted
FALSE_ALARMS = 1e-3  # the share of good fits that may be called poor
DIFFERENCES = 2 / 3  # the degrees of freedom in each of a row of differences, which overlap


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
    deviations = _deviations(values - fitted, fitted, FLOOR * rms(values))
    residuals = (values - fitted) / deviations
    level = rms(np.where(np.isnan(values), np.nan, deviations)) / rms(values)

    # Sums over patches of membrane vary more than their terms if neighbours share their noise.
    # Their sums over spells of time vary more again if the model is off.
    redundancy, tests = 1.0, []
    for patches in _patches(points):
        sums = _sums(residuals.T, patches).T
        steps = _steps(sums)[0] ** 2
        variance, freedom = max(steps.mean(), 1), DIFFERENCES * len(steps)
        if fdtrc(freedom, DIFFERENCES * np.isfinite(values).sum(), variance) < 0.01:
            redundancy = max(redundancy, variance)
        for spells in _spells(len(values)):
            blocks = _sums(sums, spells)
            count, ratio = np.isfinite(blocks).sum(), rms(blocks) ** 2 / variance
            tests.append((fdtrc(count, freedom, ratio), ratio, (ratio - 1) * variance * count))
    failed = [test for test in tests if test[0] < FALSE_ALARMS / len(tests)]
    if not failed:
        return Noise(deviations, level, redundancy, 0)
    _, ratio, excess = np.max(failed, axis=0)
    misfit = level * np.sqrt(excess / np.isfinite(values).sum())
    return Noise(deviations, level, redundancy, float(misfit), float(np.sqrt(ratio)))


def _steps(values: Array) -> tuple[Array, tuple[Array, Array]]:
    """The change from each value to the next that its point has, over √2; and where those are."""
    point, frame = np.nonzero(np.isfinite(values.T))
    same = np.diff(point) == 0
    return np.diff(values[frame, point])[same] / np.sqrt(2), (frame[1:][same], point[1:][same])


def _deviations(residuals: Array, fitted: Array, floor: float) -> Array:
    """The variance is fitted as a camera's, plus that of counting photons, plus a relative one."""
    steps, where = _steps(residuals)
    typical = max(rms(steps), floor)
    powers = (np.abs(fitted) / (rms(fitted) or 1))[..., None] ** np.arange(3)
    variance = np.ones(fitted.shape)
    for _ in range(3):  # a square scatters in proportion to its own mean
        scaled = powers[where] / variance[where][:, None]
        terms = nnls(scaled, (steps / typical) ** 2 / variance[where])[0]
        variance = np.maximum(powers @ terms, max(EVENNESS, floor / typical) ** 2)
    return typical * np.sqrt(variance)


def _patches(points: Array) -> Iterator[list[Array]]:
    """All points together, then in 4, 16, … groups of neighbours, and at last one by one."""
    groups = [np.arange(len(points))]
    yield groups
    while len(groups) < len(points):
        for _ in range(2):
            widest = [points[g, np.ptp(points[g], axis=0).argmax()] for g in groups]
            halves = (
                np.array_split(g[x.argsort()], 2) for g, x in zip(groups, widest, strict=True)
            )
            groups = [half for pair in halves for half in pair if len(half)]
        yield groups


def _spells(frames: int) -> Iterator[list[Array]]:
    """All frames together, then in 3, 9, … runs of at least two."""
    count = 1
    while count == 1 or 2 * count <= frames:
        yield np.array_split(np.arange(frames), count)
        count *= 3


def _sums(values: Array, groups: list[Array]) -> Array:
    """The sums of these groups of rows, scaled to keep the variance of independent values."""
    values, starts = values[np.concatenate(groups)], np.cumsum([0, *map(len, groups[:-1])])
    counts = np.add.reduceat(np.isfinite(values).astype(float), starts)
    return np.add.reduceat(np.nan_to_num(values), starts) / np.sqrt(
        np.where(counts, counts, np.nan)
    )
