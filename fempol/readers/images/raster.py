"""An image's pixels with named axes and their calibration, whatever file they came from."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fempol.errors import InputError, listed
from fempol.fields import Array

MAX_PIXELS = 150_000_000


@dataclass(frozen=True)
class Raster:
    """`axes` has a letter for each axis of `pixels`.

    They are Y and X; T for frames, Z for depth and C for channels; S for the samples of a colour
    (grey or red, green and blue, and perhaps opacity); and Q where the file does not say.
    """

    pixels: Array
    axes: str
    spacing: dict[str, float] = field(default_factory=dict)  # along X, Y and Z, where it is known
    unit: str | None = None  # of the spacing
    interval: float | None = None  # between frames
    channels: tuple[str, ...] = ()  # their names
    palette: Array | None = None  # red, green, blue and opacity, if the pixels are its indices

    @property
    def calibration(self) -> tuple[float, float, str] | None:
        """A pixel's width, height and unit."""
        if self.unit and "X" in self.spacing:
            return self.spacing["X"], self.spacing.get("Y", self.spacing["X"]), self.unit
        return None

    def size(self, axis: str) -> int:
        return int(np.prod([n for a, n in self._sizes() if a == axis]))

    def _sizes(self) -> list[tuple[str, int]]:
        return list(zip(self.axes, self.pixels.shape, strict=True))

    def squeezed(self) -> Self:
        """Without axes of length 1, other than Y and X."""
        kept = [(a, n) for a, n in self._sizes() if n > 1 or a in "YX"]
        axes, shape = zip(*kept, strict=True)
        return replace(self, pixels=self.pixels.reshape(shape), axes="".join(axes))

    def named(self, axes: str | None) -> Self:
        """With the user's names for the axes, if there are any, and squeezed."""
        for raster in (self, self.squeezed()):
            for letters in (axes or raster.axes, f"{axes}S" * raster.axes.endswith("S")):
                if len(letters) == len(raster.axes):
                    return replace(raster, axes=letters).squeezed()
        raise InputError(
            f"axes={axes!r} does not fit the image, whose shape is {self.squeezed().pixels.shape}"
        )

    def as_volume(self) -> Self:
        """With its one unnamed axis as depth. Of two, the other has channels if it is short."""
        unnamed = [k for k, axis in enumerate(self.axes) if axis == "Q"]
        unnamed.sort(key=lambda k: -self.pixels.shape[k])
        names = "Z" * ("Z" not in self.axes)
        if len(unnamed) > len(names) and self.pixels.shape[unnamed[-1]] <= 4:
            names += "C" * ("C" not in self.axes)
        if len(names) != len(unnamed):
            return self
        given = dict(zip(unnamed, names, strict=True))
        return replace(self, axes="".join(given.get(k, a) for k, a in enumerate(self.axes)))

    def channel(self, which: str | None, besides: str | None = None) -> Self:
        """The channel with this name or index, or else the only one `besides` that of nuclei."""
        if which is None and besides is None and "C" not in self.axes:
            return self
        axis = next((a for a in "CSQ" if self.axes.count(a) == 1), None)
        count = 1 if axis is None else self.size(axis)
        choices = [k for k in range(count) if besides is None or k != self._index(besides, count)]
        if which is None and len(choices) != 1:
            names = f" ({listed(list(self.channels), 8)})" if self.channels else ""
            raise InputError(
                f"the image has {count} channel{'s' * (count > 1)}{names}; choose the cells' with "
                'channel= and any nuclei\'s with nucleus_channel=, from 0, or give axes="TYX" if '
                "they are frames"
            )
        index = choices[0] if which is None else self._index(which, count)
        if axis is None:
            return self
        pixels = self.pixels.take(index, self.axes.index(axis))
        return replace(self, pixels=pixels, axes=self.axes.replace(axis, ""), channels=())

    def _index(self, which: str, count: int) -> int:
        names = [name.lower() for name in self.channels[:count]]
        if which.isdecimal() and int(which) < count:
            return int(which)
        if which.lower() in names:
            return names.index(which.lower())
        choices = listed([*map(str, range(count)), *self.channels], 12)
        raise InputError(f"the image has no channel {which!r}; the choices are {choices}")

    def arranged(self, order: str) -> Array:
        """The pixels along these axes, which include all of its own. Others have length 1."""
        present = self.pixels.transpose([self.axes.index(a) for a in order if a in self.axes])
        return present.reshape([self.size(axis) for axis in order])


def check_size(count: int) -> None:
    if count > MAX_PIXELS:
        raise InputError(
            f"the image has {count:,} pixels, and the limit is {MAX_PIXELS:,}; crop it"
        )
