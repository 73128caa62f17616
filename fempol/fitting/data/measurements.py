"""All that was measured on one cell, as one vector of values with a noise model for each region."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array

from .kymograph import Kymograph, interior_of
from .noise import FLOOR, Noise, measured_noise, noise_without_model, rms

FEWEST_REPEATS = 20  # The noise is told from at least this many second differences in time.
FEWEST_TOTALS = 6  # A region inside the cell is used if so many frames have it, to tell its noise.
MOST_CROWDED = 0.8  # If more of the band is crowded, it is all used, or nothing would be left.
DIMMEST = 0.05  # A dark cytoplasm's noise and misfit are judged against this share of the band.
# A pattern in the residuals makes a fit poor if it is over this share of the brightness. A smaller
# one only widens the errors. A bare kymograph is taken at its word. A band that we measure has
# errors of a percent or two from the mask's pixels, and a real cytoplasm varies in thickness.
POOR_BARE, POOR_BAND, POOR_INSIDE = 0.005, 0.03, 0.1


@dataclass(frozen=True, eq=False)
class Region:
    """The band, the patches of cytoplasm, or the whole cell.

    Attributes:
        values: The mean brightness, by frame and place. NaN is missing.
        places: Where those lie in one frame, which tells the neighbours apart.
        size: The typical brightness, of which the noise and the misfit are shares.
        poor: The misfit beyond which a fit is poor.
    """

    name: str
    values: Array
    places: Array
    size: float
    poor: float

    @cached_property
    def seen(self) -> Array:
        return np.isfinite(self.values)


class Measurements:
    """A kymograph's values from its first frame that has any, region after region.

    Attributes:
        first: The number of that frame in the kymograph.
        t, points, samples: The times, the band's points and the patches' samples, each by frame.
        regions: The band, and for a film the cytoplasm and the whole cell. They may be empty.
        values: Those of all regions that are not missing.
    """

    def __init__(self, kymograph: Kymograph) -> None:
        self.kymograph, self.interior = kymograph, interior_of(kymograph)
        band, count = kymograph.values, len(kymograph.t)
        if self.interior and self.interior.crowded[np.isfinite(band)].mean() <= MOST_CROWDED:
            band = np.where(self.interior.crowded, np.nan, band)
        _check(band)
        self.first = first = int(np.isfinite(band).any(axis=1).argmax())
        self.t, self.dimension = kymograph.t[first:], kymograph.points.shape[-1]
        self.points = np.broadcast_to(kymograph.points, (*band.shape, self.dimension))[first:]
        size, poor = rms(band), POOR_BAND if self.interior else POOR_BARE
        self.band = Region("band", band[first:], self.points[0], size, poor)
        self.regions, self.samples = [self.band], np.empty((len(self.t), 0, 1, self.dimension))
        if interior := self.interior:
            self.samples = np.broadcast_to(interior.samples, (count, *interior.samples.shape[1:]))
            self.samples, self.areas = self.samples[first:], interior.area[first:]
            total = (interior.total / interior.area)[:, None]
            for name, values, places in (
                ("cytoplasm", interior.cytoplasm[first:], self.samples[0].mean(axis=1)),
                ("whole cell", total[first:], np.zeros((1, 2))),
            ):
                if np.isfinite(values).sum(axis=0).max(initial=0) < FEWEST_TOTALS:
                    values = np.full(values.shape, np.nan)
                own = rms(values) if np.isfinite(values).any() else 0
                self.regions.append(
                    Region(name, values, places, max(own, DIMMEST * size), POOR_INSIDE)
                )
        self.values = self.joined([region.values for region in self.regions])

    def joined(self, parts: Sequence[Array]) -> Array:
        """One vector from an array for each region, without the missing values."""
        pairs = zip(parts, self.regions, strict=False)
        return np.concatenate([part[region.seen] for part, region in pairs])

    def by_region(self, numbers: Sequence[float]) -> Array:
        """A vector like `values` that has one number throughout each region."""
        return np.repeat(numbers[: len(self.regions)], self._counts)

    @cached_property
    def _counts(self) -> list[int]:
        return [int(region.seen.sum()) for region in self.regions]

    def split(self, vector: Array) -> list[tuple[Region, Array]]:
        """Each region that has values, with its part of a vector, by frame and place."""
        found = []
        for region, part in zip(
            self.regions, np.split(vector, np.cumsum(self._counts)[:-1]), strict=True
        ):
            if len(part):
                found.append((region, np.full(region.values.shape, np.nan)))
                found[-1][1][region.seen] = part
        return found

    def noise(self, fitted: Array) -> dict[Region, Noise]:
        """What the residuals of these fitted values show, in each region."""
        return {
            region: measured_noise(region.values, part, region.places, region.size)
            for region, part in self.split(fitted)
        }

    def weights(self, noise: dict[Region, Noise], widened: bool = True) -> Array:
        """The factors that give residuals the weight of independent values of variance 1.

        If `widened`, a region with a pattern in its residuals counts for less, as if it were noise.
        """
        return np.concatenate(
            [(each.weights / each.widening**widened)[r.seen] for r, each in noise.items()]
        )

    @cached_property
    def own_weights(self) -> Array:
        """Weights from the data alone, which are therefore the same for every model."""
        return np.concatenate(
            [
                1 / noise_without_model(region.values, FLOOR * region.size)[region.seen]
                for region, _ in self.split(self.values)
            ]
        )

    @property
    def background_is_off(self) -> bool:
        """Whether the background was measured around the cell, and taken off."""
        return self.interior is not None and self.interior.background_is_off

    @cached_property
    def darkest(self) -> float:
        """The brightness of the band's darkest twentieth, which no background exceeds by much."""
        return max(0.0, float(np.nanquantile(self.band.values, 0.05)))

    @property
    def is_uniform(self) -> bool:
        """Whether the band shows nothing but a constant and noise."""
        band = self.band
        mean = np.full(band.values.shape, np.nanmean(band.values))
        return not measured_noise(band.values, mean, band.places).misfit


def _check(band: Array) -> None:
    seen = np.isfinite(band)
    if (repeats := np.maximum(seen.sum(axis=0) - 2, 0).sum()) < FEWEST_REPEATS:
        raise InputError(
            f"the kymograph is too small to tell its noise: its {seen.any(axis=1).sum()} frames "
            f"have {repeats} values besides each point's first two, but need {FEWEST_REPEATS}"
        )
    if not np.nanmean(band) > 0:
        raise InputError(
            "the kymograph's mean brightness is not above zero; was too much background taken off?"
        )
