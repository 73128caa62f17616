"""A raster as flat images with one integer for each pixel."""

from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import shapely
from scipy import ndimage

from fempol.errors import InputError
from fempol.fields import Array
from fempol.readers.common.options import Options

from .raster import Raster

CLEAR = -1  # the value of a colour image where it is transparent
DARK = 40  # of 255; a colour with no brighter sample is as good as black

PHOTOGRAPH = 'Segment it first, or give values="grey" to cut it at half its brightness'


@dataclass
class Image:
    values: Array
    coloured: bool = False  # then each value is 0xRRGGBB, or CLEAR
    blank: int | None = None  # the value that stands for no value at all, if any pixel has it

    def name(self, value: int) -> str:
        return "rgb({},{},{})".format(*samples(value)) if self.coloured else str(value)

    def value(self, text: str) -> int:
        """The value that a user means by a number or a colour."""
        from PIL.ImageColor import getrgb

        if text.removeprefix("-").isdecimal():
            value = int(text) * (0x010101 if self.coloured else 1)
        elif not self.coloured and text.lower() in ("black", "white"):
            value = int(self.values.min() if text.lower() == "black" else self.values.max())
        else:
            try:
                red, green, blue = getrgb(text)[:3]
            except ValueError:
                raise InputError(f"{text!r} is neither a whole number nor a colour") from None
            grey = red == green == blue and not self.coloured
            value = red if grey else red << 16 | green << 8 | blue
        return value


def samples(value: Any) -> tuple[Any, Any, Any]:
    """The red, green and blue of a colour image's value, or of an array of them."""
    return value >> 16 & 255, value >> 8 & 255, value & 255


def rim(pixels: Array) -> Array:
    """The pixels along the image's border."""
    return np.concatenate([pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]])


def chosen_channel(raster: Raster, options: Options) -> Raster:
    """With the user's names for its axes, and only the channel that is to be read."""
    axes = options.axes
    if options.inherited and axes and len(axes) != len(raster.squeezed().axes):
        axes = axes.replace("C", "")  # the nuclei have a file of their own
        axes = axes if len(axes) == len(raster.squeezed().axes) else None
    return raster.named(axes).channel(options.channel, options.besides)


def frames_of(raster: Raster, options: Options) -> Array:
    """The chosen channel of a flat image, with the axes T, Y, X and S."""
    raster = chosen_channel(raster, options)
    if "Q" in raster.axes:
        raise InputError(
            f"this is a stack of {raster.size('Q')} planes that does not say whether they are "
            "frames, channels or a 3D image. For a 3D image give spacing=(dz, dy, dx). Or give "
            'its axes: axes="TYX" for frames, "CYX" for channels or "SYX" for colours, with the '
            f"letters in the order of its shape, {raster.pixels.shape}"
        )
    if raster.size("S") > 4:
        raise InputError(f"a colour has at most 4 samples, not {raster.size('S')}; check axes=")
    return raster.arranged("TYXS")


def image_of(pixels: Array, palette: Array | None, options: Options) -> Image:
    """One frame, whose axes are Y, X and S."""
    if palette is not None and _means_colours(pixels[..., 0], palette, options):
        pixels = palette[pixels[..., 0]]
    if options.values == "grey":
        return _cut(pixels)
    if pixels.dtype.kind == "f":
        return _of_floats(pixels)
    if pixels.shape[2] == 1:
        return Image(pixels[..., 0].astype(np.uint8) if pixels.dtype == bool else pixels[..., 0])
    colour, clear = _colour_and_clear(pixels)
    if not clear.any() and (colour == colour[..., :1]).all():
        return Image(colour[..., 0])
    colour = np.broadcast_to(colour, (*clear.shape, 3)).astype(np.int64)
    if colour.max() > 255:
        if len(np.unique(_packed(colour >> 8, 8))) < len(np.unique(_packed(colour, 16))) <= 1e5:
            raise InputError(
                "its 16-bit colours are too alike to be classes. If its samples are channels of "
                "labels, choose one with channel="
            )
        colour >>= 8
    packed = np.where(clear, CLEAR, _packed(colour, 8)).astype(np.int32)
    return Image(packed, True, CLEAR if clear.any() else None)


def _packed(colour: Array, bits: int) -> Array:
    return colour[..., 0] << 2 * bits | colour[..., 1] << bits | colour[..., 2]


def _colour_and_clear(pixels: Array) -> tuple[Array, Array]:
    if pixels.shape[2] % 2:
        return pixels, np.zeros(pixels.shape[:2], bool)
    opacity = pixels[..., -1]
    # A soft edge is cut halfway up.
    return pixels[..., :-1], opacity <= ndimage.maximum_filter(opacity, 3) // 2 * (
        opacity.min() == 0
    )


def _means_colours(indices: Array, palette: Array, options: Options) -> bool:
    """A palette's indices are labels if 0 is the background, and otherwise mean only colours."""
    named = [*filter(None, [options.background]), *chain(*options.classes.values())]
    if named := [text for text in named if text != "none"]:
        return not all(text.isdecimal() for text in named)
    counts = np.bincount(rim(indices), minlength=256)
    faint = (palette[:, :3].max(axis=1) <= DARK) | (palette[:, 3] == 0)
    return bool(counts.argmax() or (not faint[0] and counts[faint].any()))


def _cut(pixels: Array) -> Image:
    colour = pixels[..., : 1 if pixels.shape[2] < 3 else 3].mean(axis=2)
    known = np.isfinite(colour)
    low, high = (colour[known].min(), colour[known].max()) if known.any() else (0, 0)
    return Image((known & (colour > (low + high) / 2)).astype(np.uint8))


def _of_floats(pixels: Array) -> Image:
    known = np.isfinite(pixels)
    numbers = np.where(known, pixels, 0)
    if (numbers % 1).any() or (pixels.shape[2] > 1 and numbers.max() == 1):
        unit = numbers.min() >= 0 and numbers.max() <= 1
        soft = np.ptp(numbers) == 1 and np.mean(numbers % 1 > 0) <= 0.5
        if not (unit and (soft or pixels.shape[2] > 1)):
            raise InputError(
                "this is a grey photograph, not a mask: its values are not whole numbers. "
                + PHOTOGRAPH
            )
        numbers = (255 * numbers).round()  # as Matplotlib reads a PNG, or a mask was resized
    if np.abs(numbers).max() > 2**53:
        raise InputError(f"this is no mask: it has values as large as {np.abs(numbers).max():.3g}")
    image = image_of(numbers.astype(np.int64), None, Options())
    if known.all() or image.coloured:
        return image
    # Beside NaN, 0 is one more label, unless it is spread as a background is.
    values, known = image.values, np.asarray(known.all(axis=2))
    zeros, others = known & (values == 0), values != 0
    if not zeros.any() or (others.any() and is_spread(zeros)):
        return Image(values, blank=0)
    blank = int(values.min()) - 1
    return Image(np.where(known, values, blank), blank=blank)


def solidity(mask: Array) -> float:
    """The share of their convex hulls that the mask's regions fill: 1 for round cells."""
    regions, count = ndimage.label(mask)
    edge = mask & ~ndimage.binary_erosion(mask)
    rows, columns = np.nonzero(edge)
    order = np.argsort(regions[edge], kind="stable")
    points = np.column_stack([rows, columns])[order]
    hulls = shapely.convex_hull(shapely.multipoints(points, indices=regions[edge][order] - 1))
    pixels = shapely.area(hulls) + shapely.length(hulls) / 2 + 1  # Pick's theorem, nearly
    return min(1.0, mask.sum() / pixels.sum()) if count else 1.0


def is_spread(mask: Array) -> bool:
    """Whether the mask is the space between other things, or takes up most of the image."""
    return mask.mean() > 0.5 or solidity(mask) < 0.7
