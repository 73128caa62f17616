"""An image's pixels with named axes and their calibration, whatever file they came from."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from fempol.errors import InputError, listed
from fempol.fields import Array

MAX_PIXELS = 150_000_000  # in memory at once; interpreting them takes about 20 bytes each
MAX_SAMPLES = 4  # red, green, blue and opacity; a longer axis holds no colours


@dataclass(frozen=True)
class Lazy:
    """An array in a file. `read` takes a number or a full slice for each axis, and reads those."""

    shape: tuple[int, ...]
    dtype: Any
    read: Callable[[Any], Array]

    def __getitem__(self, index: Any) -> Array:
        return self.read(index)


def planes(read: Callable[[int], Array], shape: tuple[int, ...], outer: int, dtype: Any) -> Lazy:
    """An array of planes, which `read` decodes by number. The first `outer` axes count them."""

    def part(index: Any) -> Array:
        numbers = np.arange(math.prod(shape[:outer])).reshape(shape[:outer])[index[:outer]]
        found = np.stack([read(k).reshape(shape[outer:])[index[outer:]] for k in numbers.flat])
        return found.reshape(numbers.shape + found.shape[1:])

    return Lazy(shape, dtype, part)


@dataclass(frozen=True)
class Raster:
    """An image, a stack or a film, of which nothing is read until its pixels are asked for.

    `axes` has a letter for each axis of `shape`: Y and X; T for frames, Z for depth and C for
    channels; S for the samples of a colour; and Q where the file does not say.
    """

    source: Any  # an array, or anything that is indexed like one
    axes: str
    spacing: dict[str, float] = field(default_factory=dict)  # along X, Y and Z, where it is known
    unit: str | None = None  # of the spacing
    interval: float | None = None  # the nominal time between frames
    times: Array | None = None  # each frame's own time, from 0
    time_unit: str | None = None
    numbers: Array | None = None  # each plane's number from 0, if a folder lacks some planes
    channels: tuple[str, ...] = ()  # their names
    palette: Array | None = None  # red, green, blue and opacity, if the pixels are its indices
    notes: tuple[str, ...] = ()  # what was doubtful in decoding it
    picks: dict[int, int] = field(default_factory=dict)  # an index on each axis that is dropped

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(n for k, n in enumerate(self.source.shape) if k not in self.picks)

    @property
    def dtype(self) -> Any:
        return self.source.dtype

    @property
    def pixels(self) -> Array:
        """All of them, read now, unless they are too many."""
        check_size(math.prod(self.shape) // min(self.size("S"), MAX_SAMPLES))
        index = tuple(self.picks.get(k, slice(None)) for k in range(len(self.source.shape)))
        return np.asarray(np.ma.filled(self.source[index], 0))

    @property
    def calibration(self) -> tuple[float, float, str] | None:
        """A pixel's width, height and unit, if the file states them."""
        if self.unit and "X" in self.spacing:
            return self.spacing["X"], self.spacing.get("Y", self.spacing["X"]), self.unit
        return None

    def size(self, axis: str) -> int:
        return math.prod(n for a, n in zip(self.axes, self.shape, strict=True) if a == axis)

    def at(self, axis: str | int, index: int) -> Self:
        """The part at one index of an axis, given by its letter or its position, if it has it."""
        if (position := self.axes.find(axis) if isinstance(axis, str) else axis) < 0:
            return self
        free = [k for k in range(len(self.source.shape)) if k not in self.picks]
        axes = self.axes[:position] + self.axes[position + 1 :]
        return replace(self, axes=axes, picks=self.picks | {free[position]: index})

    def middle(self) -> Self:
        """The plane in the middle of a stack or a film, with its colours."""
        k = next((k for k, axis in enumerate(self.axes) if axis not in "YXS"), None)
        return self if k is None else self.at(k, self.shape[k] // 2).middle()

    def arranged(self, order: str) -> Array:
        """The pixels along these axes, which include all of its own. Others have length 1."""
        present = self.pixels.transpose([self.axes.index(a) for a in order if a in self.axes])
        return present.reshape([self.size(axis) for axis in order])

    def squeezed(self) -> Self:
        """The same without axes of length 1, other than Y and X."""
        short = [k for k, n in enumerate(self.shape) if n == 1 and self.axes[k] not in "YX"]
        return self.at(short[0], 0).squeezed() if short else self

    def named(self, axes: str | None) -> Self:
        """The same with the user's names for the axes, if there are any, and squeezed."""
        for raster in (self, self.squeezed()):
            for letters in (axes or raster.axes, f"{axes}S" * raster.axes.endswith("S")):
                if len(letters) == len(raster.axes):
                    return replace(raster, axes=letters).squeezed()
        raise InputError(
            f"axes={axes!r} does not fit the image, whose shape is {self.squeezed().shape}"
        )

    def channel(self, which: str | None, besides: str | None = None) -> Self:
        """The channel with this name or index, or else the only one `besides` that of nuclei."""
        if which is None and besides is None and "C" not in self.axes:
            return self
        axis = next((a for a in "CSQ" if self.axes.count(a) == 1), "C")
        count = self.size(axis)
        choices = [k for k in range(count) if besides is None or k != self._index(besides, count)]
        if which is None and len(choices) != 1:
            names = f" ({listed(list(self.channels), 8)})" if self.channels else ""
            raise InputError(
                f"the image has {count} channel{'s' * (count > 1)}{names}; choose the cells' with "
                'channel= and any nuclei\'s with nucleus_channel=, from 0, or give axes="TYX" if '
                'they are frames, or axes="ZYX" if they are slices'
            )
        index = choices[0] if which is None else self._index(which, count)
        return replace(self.at(axis, index), channels=())

    def _index(self, which: str, count: int) -> int:
        names = [name.lower() for name in self.channels[:count]]
        if which.isdecimal() and int(which) < count:
            return int(which)
        if which.lower() in names:
            return names.index(which.lower())
        choices = listed([*map(str, range(count)), *self.channels], 12)
        raise InputError(f"the image has no channel {which!r}; the choices are {choices}")


def check_size(count: int) -> None:
    """Refuses an image by the number of pixels that its header claims, before any is read."""
    if count > MAX_PIXELS:
        raise InputError(
            f"the image has {count:,} pixels, and the limit is {MAX_PIXELS:,}; crop it"
        )
