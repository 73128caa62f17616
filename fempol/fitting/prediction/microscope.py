"""The image that a microscope makes of a run, and the unknowns of that image.

None of these unknowns changes the run, so they are fitted without solving the model again.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from fempol.estimate import Estimate
from fempol.fields import Array
from fempol.fitting.data.measurements import Measurements

from .imaging import Imaging
from .view import Densities, View

FLAWS = ("bend", "defocus", "light")
STEP = 1e-6  # of a difference quotient, in units of an unknown's spread


class Unknown(NamedTuple):
    """A number with a Gaussian prior, and the least value that it may take."""

    centre: float
    spread: float
    least: float = -np.inf


def _monomials(dimension: int) -> list[tuple[int, ...]]:
    """The axes that are multiplied in each term of a quadratic, leaving out the constant."""
    return [axes for k in (1, 2) for axes in combinations_with_replacement(range(dimension), k)]


def _unknowns(data: Measurements, radius: float) -> dict[str, Unknown]:
    """Every unknown of the image. Each spread is about the most that a usable film has."""
    size, interior = data.band.size, data.interior
    found = {
        "brightness": Unknown(0, 5),  # a logarithm, which the prior leaves all but free
        "bleaching": Unknown(0, 0.5 / np.ptp(data.t)),  # to 60% over the film
        # A background that was measured and taken off leaves only stray light from the cell itself.
        "background": Unknown(0, size * (0.02 if data.background_is_off else 1), -0.1 * size),
        "glow": Unknown(0, 0.2 * radius, 0),
        "blur": Unknown(0, (0.15 * radius) ** 2, 0),  # a variance
        # The rest allow for flaws that nobody measures, so that the standard errors cover them.
        "bend": Unknown(0, 0.02),  # how far bleaching strays from an exponential, in mid-film
        "defocus": Unknown(0, 1),  # the logarithm of the blur's last variance over its first
        # The illumination is a quadratic in the place, with a slope of 10% and a curvature of 5%.
        **{f"light {axes}": Unknown(0, 0.1 / len(axes)) for axes in _monomials(data.dimension)},
    }
    if interior:
        found |= {
            "spill": Unknown(0.1, 0.2),  # the logarithm of the membrane's light over the band's
            "visibility": Unknown(1, 0.5),  # a marker's light in the cytoplasm over a bound one's
            "haze": Unknown(0, 0.02 * size),  # light in the cytoplasm that is not the marker's
        }
    return found


def _known(imaging: Imaging, names: list[str], exchange: bool) -> dict[str, float]:
    """The unknowns that the user's knowledge fixes, with the allowances that it makes needless."""
    known = {name: value for name, value in vars(imaging).items() if value is not None}
    if len(known) == len(vars(imaging)):
        known |= {name: 0.0 for name in names if name.startswith("light")}
    if "bleaching" in known:
        known["bend"] = 0.0
    if "blur" in known:
        known |= {"blur": known["blur"] ** 2, "defocus": 0.0}
    if not exchange:  # the band shows ρ itself, so its glow is a part of the brightness
        known |= {"glow": 0.0, "spill": 0.0}
    return known


class Microscope:
    """Predicts every measured value from a run's `Densities`.

    Its `settings` are the unknowns that are not known, each counted from its prior's centre in
    units of its prior's spread.

    Attributes:
        size: The number of settings.
    """

    def __init__(
        self, data: Measurements, imaging: Imaging, radius: float, mu: float, exchange: bool
    ) -> None:
        """`mu` is a typical value of μ, from which the brightness is first guessed."""
        self._data, self._unit = data, data.band.size / mu
        every = _unknowns(data, radius)
        self._known = _known(imaging, list(every), exchange)
        self._free = {name: each for name, each in every.items() if name not in self._known}
        self.size = len(self._free)
        self._centre = data.points.mean(axis=(0, 1))
        self._reach = np.sqrt(np.mean(np.sum((data.points - self._centre) ** 2, axis=-1)))
        self._at_points = self.light_shapes(data.points)
        self._at_patches = self.light_shapes(data.samples).mean(axis=2)
        self._elapsed = data.t - data.kymograph.t[0]
        self._share = (data.t - data.t[0]) / np.ptp(data.t)  # of the film that has passed

    def light_shapes(self, points: Array) -> Array:
        """The terms of the illumination at these points, along the last axis. The first is 1."""
        scaled = (points - self._centre) / self._reach
        terms = [(), *_monomials(self._data.dimension)]
        return np.stack([scaled[..., list(axes)].prod(axis=-1) for axes in terms], axis=-1)

    def bounds(self, flawless: bool, darkness: float | None) -> tuple[Array, Array]:
        """The least and the greatest value of each setting.

        If `flawless`, the FLAWS are held at none. A `darkness` holds a background that is not known
        at that share of the band's darkest values.
        """
        low, high = [], []
        for name, unknown in self._free.items():
            ends = np.array([unknown.least, np.inf])
            if flawless and name.split()[0] in FLAWS:
                ends[:] = unknown.centre
            if darkness is not None and name == "background" and self.guesses_background:
                ends[:] = darkness * self._data.darkest
            low.append((ends[0] - unknown.centre) / unknown.spread)
            high.append((ends[1] - unknown.centre) / unknown.spread)
        return np.array(low), np.array(high)

    @property
    def guesses_background(self) -> bool:
        """Whether the background is neither given nor measured."""
        return "background" in self._free and not self._data.background_is_off

    def numbers(self, settings: Array) -> dict[str, float]:
        """The value of every unknown, whether it is fitted or known."""
        pairs = zip(self._free.items(), settings.tolist(), strict=True)
        return self._known | {name: u.centre + u.spread * x for (name, u), x in pairs}

    def estimates(self, settings: Array, errors: Array) -> dict[str, Estimate]:
        """The same with their standard errors, and with the blur as a standard deviation."""
        spreads = {
            name: u.spread * e for (name, u), e in zip(self._free.items(), errors, strict=True)
        }
        found = {k: Estimate(v, spreads.get(k, 0)) for k, v in self.numbers(settings).items()}
        variance = found["blur"]
        low, blur, high = np.sqrt(np.maximum(variance + variance.error * np.arange(-1, 2), 0))
        return found | {"blur": Estimate(blur, max(blur - low, high - blur))}

    def strain(self, settings: Array) -> float:
        """How many spreads from their priors' centres the unknowns lie that can hide a misfit.

        Strong bleaching and a high background are common, and do not count. Nor does the bend of
        the bleaching, if the whole cell's brightness has measured it.
        """
        kinds = {"glow", "blur", *FLAWS} - ({"bend"} if self._data.interior else set())
        return float(np.linalg.norm(settings[[name.split()[0] in kinds for name in self._free]]))

    def brightness(self, numbers: dict[str, float]) -> float:
        """The value that μ = 1 has in the first frame."""
        return self._unit * float(np.exp(numbers["brightness"]))

    def fading(self, numbers: dict[str, float]) -> Array:
        """The share of the light that bleaching leaves in each frame."""
        bend = 4 * self._share * (1 - self._share) * numbers["bend"]
        return np.exp(-numbers["bleaching"] * self._elapsed - bend)

    def imager(self, view: View, densities: Densities) -> Callable[[Array], Array]:
        """A function from the settings to the values of one run. It keeps the blurs it has made."""
        blurs: dict[bytes, Array] = {}
        both = np.column_stack([densities.mu, densities.rho])

        def values(settings: Array) -> Array:
            numbers = self.numbers(settings)
            variances = self._variances(numbers)
            if (key := variances.tobytes()) not in blurs:
                blurs[key] = view.blurred(both, variances)
            band = blurs[key] @ [[1], [numbers["glow"]]]
            return self._data.joined(self._marker(band, densities, numbers))[:, 0] + self._stray(
                numbers
            )

        return values

    def by_settings(self, imager: Callable[[Array], Array], settings: Array) -> Array:
        """The derivatives of the values by the settings."""
        here, steps = imager(settings), STEP * np.eye(len(settings))
        return np.column_stack([(imager(settings + step) - here) / STEP for step in steps])

    def by_run(self, view: View, derivatives: Densities, settings: Array) -> Array:
        """The derivatives of the values, from those of the densities."""
        return self._data.joined(self._seen(view, derivatives, self.numbers(settings)))

    def band(self, view: View, densities: Densities, settings: Array) -> Array:
        """The band's values by frame and point."""
        numbers = self.numbers(settings)
        return self._seen(view, densities, numbers)[0][..., 0] + numbers["background"]

    def _seen(self, view: View, densities: Densities, numbers: dict[str, float]) -> list[Array]:
        sources = densities.mu + numbers["glow"] * densities.rho
        return self._marker(view.blurred(sources, self._variances(numbers)), densities, numbers)

    def _variances(self, numbers: dict[str, float]) -> Array:
        return numbers["blur"] * np.exp(numbers["defocus"] * (self._share - 0.5))

    def _marker(self, band: Array, densities: Densities, numbers: dict[str, float]) -> list[Array]:
        """The marker's own light in each region, by frame, place and column."""
        data = self._data
        light = np.array([1, *(numbers[f"light {axes}"] for axes in _monomials(data.dimension))])
        gain = self.brightness(numbers) * self.fading(numbers)[:, None]
        parts = [(gain * (self._at_points @ light))[..., None] * band]
        if data.interior:
            # The band holds the membrane's light spread over its width, less what spills out.
            gain = gain * data.interior.band * np.exp(numbers["spill"])
            at_patches = self._at_patches @ light
            parts.append((numbers["visibility"] * gain * at_patches)[..., None] * densities.patches)
            masses = light @ (densities.bound + numbers["visibility"] * densities.free)
            parts.append((gain * masses / data.areas[:, None])[:, None])
        return parts

    def _stray(self, numbers: dict[str, float]) -> Array:
        """The light that is not the marker's, in every value."""
        background, haze = numbers["background"], numbers.get("haze", 0)
        # About half of the area that the total covers is cytoplasm.
        return self._data.by_region([background, background + haze, background + haze / 2])
