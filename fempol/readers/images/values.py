"""Gives each pixel of a 2D or 3D mask one integer, from colours, floats or a soft edge."""

from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
from scipy import ndimage

from fempol.errors import InputError, listed
from fempol.fields import Array
from fempol.readers.common.options import Options
from fempol.readers.common.shapes import Journal

CLEAR = -1  # the value of a colour image where it is transparent
DARK = 40  # of 255; a colour with no brighter sample is as good as black
FILLS = 0.25  # a class has this many pixels away from any edge for each on one; a blur has none
SOFT = 0.1  # blurring puts values in between on more than this share of the pixels at edges
BLUR = 4  # a soft edge has at most this many pixels for each one of the cells that it blurs
SHADES = 16  # a mask with more values than this, in steps of 1, is a smooth photograph

PHOTOGRAPH = (
    "this looks like a grey or colour photograph, not a mask: {}. Segment it first, or give "
    'values="grey" to cut it at half its brightness'
)


@dataclass
class Image:
    """One frame of a mask, by row and column, or by slice, row and column."""

    values: Array
    coloured: bool = False  # then each value is 0xRRGGBB, or CLEAR
    blank: int | None = None  # the value that stands for no value at all, if any pixel has it

    def name(self, value: int) -> str:
        return "rgb({},{},{})".format(*samples(value)) if self.coloured else str(value)

    def names(self, values: Array) -> str:
        return listed([self.name(value) for value in np.unique(values).tolist()], 8)

    def value(self, text: str) -> int:
        """The value that a user means by a number or a colour."""
        from PIL.ImageColor import getrgb

        if text.removeprefix("-").isdecimal():
            return int(text) * (0x010101 if self.coloured else 1)
        if not self.coloured and text.lower() in ("black", "white"):
            return int(self.values.min() if text.lower() == "black" else self.values.max())
        try:
            red, green, blue = getrgb(text)[:3]
        except ValueError:
            raise InputError(f"{text!r} is neither a whole number nor a colour") from None
        return red if red == green == blue and not self.coloured else red << 16 | green << 8 | blue


def samples(value: Any) -> tuple[Any, Any, Any]:
    """The red, green and blue of a colour image's value, or of an array of them."""
    return value >> 16 & 255, value >> 8 & 255, value & 255


def rim(values: Array) -> Array:
    """The values along the border of an image or a stack."""
    return np.concatenate([np.moveaxis(values, k, 0)[[0, -1]].ravel() for k in range(values.ndim)])


def commonest(values: Array) -> dict[int, float]:
    """Each value's share of the array, the largest first."""
    found, counts = np.unique(values, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    return dict(zip(found[order].tolist(), counts[order] / counts.sum(), strict=True))


def _neighbours(axis: int) -> tuple[Any, Any]:
    """Two indices that set each pixel beside the next one along an axis."""
    return np.s_[*[slice(None)] * axis, 1:], np.s_[*[slice(None)] * axis, :-1]


def image_of(pixels: Array, palette: Array | None, options: Options, journal: Journal) -> Image:
    """The mask in a frame whose last axis holds each pixel's samples. A photograph is refused."""
    if palette is not None and _means_colours(pixels[..., 0], palette, options):
        pixels = palette[pixels[..., 0]]
    elif palette is not None:
        journal.decide("its values are the indices of its palette, and not their colours")
    if options.values == "grey":
        light = pixels[..., : 1 if pixels.shape[-1] < 3 else 3].mean(axis=-1)
        known = np.isfinite(light)
        half = (light[known].min() + light[known].max()) / 2 if known.any() else 0
        return Image((known & (light > half)).astype(np.uint8))
    if pixels.dtype.kind == "f" and options.values != "labels" and _is_cut_out(pixels[..., 0]):
        journal.doubt('its cells are the pixels that are not NaN; values="grey" cuts it halfway up')
        return Image(np.isfinite(pixels[..., 0]).astype(np.uint8))
    image = _of_floats(pixels, options) if pixels.dtype.kind == "f" else _of_integers(pixels)
    if options.values == "labels":
        return image
    if (sharp := _sharpened(image)) is not None:
        journal.doubt('its soft edges are cut halfway up; values="labels" keeps every value')
        image = replace(image, values=sharp)
    if "cytoplasm" not in options.classes and _is_photograph(image.values):
        raise InputError(PHOTOGRAPH.format("neighbouring pixels differ almost everywhere"))
    return image


def _means_colours(indices: Array, palette: Array, options: Options) -> bool:
    """A palette's indices are labels if 0 is the background, and otherwise mean only colours."""
    named = [*filter(None, [options.background]), *chain(*options.classes.values())]
    if named := [text for text in named if text not in ("none", "holes")]:
        return not all(text.isdecimal() for text in named)
    counts = np.bincount(rim(indices), minlength=256)
    faint = (palette[:, :3].max(axis=1) <= DARK) | (palette[:, 3] == 0)
    return bool(counts.argmax() or (not faint[0] and counts[faint].any()))


def _is_cut_out(light: Array) -> bool:
    """Whether NaN lies around a photograph's cells, as ImageJ's threshold leaves it in 32 bits."""
    if np.isnan(rim(light)).mean() < 0.5 or (light == 0).sum() > np.isfinite(light).sum() * SOFT:
        return False  # zeros are then the background
    numbers = np.nan_to_num(light, posinf=0, neginf=0)
    return bool((numbers % 1).any()) or _is_photograph(numbers)


def _of_integers(pixels: Array) -> Image:
    if pixels.shape[-1] == 1:
        return Image(pixels[..., 0].astype(np.uint8) if pixels.dtype == bool else pixels[..., 0])
    colour, clear = pixels, np.zeros(pixels.shape[:-1], bool)
    if pixels.shape[-1] % 2 == 0:  # the last sample is opacity, whose soft edge is cut halfway up
        colour, opacity = pixels[..., :-1], pixels[..., -1]
        clear = opacity <= ndimage.maximum_filter(opacity, 3) // 2 * (opacity.min() == 0)
    if not clear.any() and (colour == colour[..., :1]).all():
        return _of_integers(colour[..., :1])
    colour = np.broadcast_to(colour, (*clear.shape, 3)).astype(np.int64)
    if colour.max() > 255:
        exact, colour = np.unique(colour @ [1 << 32, 1 << 16, 1]), colour >> 8
        if len(np.unique(colour @ [1 << 16, 1 << 8, 1])) < len(exact):
            raise InputError(
                "its 16-bit colours are too alike to be classes. If its samples are channels of "
                "labels, choose one with channel=; if it is a photograph, segment it first"
            )
    packed = np.where(clear, CLEAR, colour @ [1 << 16, 1 << 8, 1]).astype(np.int32)
    return Image(packed, True, CLEAR if clear.any() else None)


def _of_floats(pixels: Array, options: Options) -> Image:
    """Whole numbers stay, fractions are stretched to 255, and NaN becomes the image's blank."""
    known = np.isfinite(pixels)
    numbers = np.where(known, pixels, 0)
    low, high = float(numbers.min()), float(numbers.max())
    if max(-low, high) > 2**53:
        raise InputError(f"this is no mask: it has values as large as {max(-low, high):.3g}")
    colours = pixels.shape[-1] > 1
    if (numbers != numbers.round()).any() or (colours and high == 1):
        # Matplotlib reads a PNG file as fractions, and resizing or blurring a mask makes them.
        unit = low >= 0 and high <= 1 and (colours or high - low == 1)
        numbers = (255 * (numbers if unit else (numbers - low) / (high - low or 1))).round()
        soft = not unit and _sharpened(_of_integers(numbers.astype(np.int64))) is not None
        if not (soft or unit) or (options.values == "labels" and not unit):
            raise InputError(PHOTOGRAPH.format("its values are not whole numbers"))
    image = _of_integers(numbers.astype(np.int64))
    if known.all() or image.coloured:
        return image
    blank = int(image.values.min()) - 1
    return Image(np.where(known.all(axis=-1), image.values, blank), blank=blank)


def _sharpened(image: Image) -> Array | None:
    """The mask with its blurred edges cut halfway up, or None if its edges are sharp.

    A class or a label fills areas. The values of a blur turn up only along edges, on a slope.
    """
    values, edge = image.values, np.zeros(image.values.shape, bool)
    for a, b in map(_neighbours, range(values.ndim)):
        differ = values[a] != values[b]
        edge[a] |= differ
        edge[b] |= differ
    found, on_edges = np.unique(values[edge], return_counts=True)
    if len(found) < 4:  # two classes, and two values between them
        return None
    every, counts = np.unique(values, return_counts=True)
    counts = counts[np.searchsorted(every, found)]
    fills = counts - on_edges >= FILLS * on_edges
    if min(fills.sum(), (~fills).sum()) < 2:
        return None
    soft = np.isin(values, found[~fills])
    if not SOFT * edge.sum() <= soft.sum() <= BLUR * np.sort(counts[fills])[:-1].sum():
        return None
    colour = np.stack(samples(values) if image.coloured else [values], -1).astype(np.float32)
    light = colour.sum(axis=-1)
    slope = (ndimage.minimum_filter(light, 3) < light) & (light < ndimage.maximum_filter(light, 3))
    if slope[soft].mean() < 0.5:
        return None

    if fills.sum() == 2:  # this also keeps what is too thin to reach either value
        first, second = (((colour - colour[values == v][0]) ** 2).sum(-1) for v in found[fills])
        return np.where(first < second, *found[fills])

    # Each soft pixel starts with the nearest class, and takes over any neighbour's class that is
    # closer to its own value, until none is.
    at = np.array(np.nonzero(soft))
    donors = ndimage.distance_transform_edt(soft, return_distances=False, return_indices=True)
    own, last, changed = colour[soft], np.array(values.shape)[:, None] - 1, True
    while changed:
        changed = False
        for step in np.ndindex((3,) * values.ndim):
            offer = donors[:, *np.clip(at + np.array(step)[:, None] - 1, 0, last)]
            new, old = (((colour[*each] - own) ** 2).sum(-1) for each in (offer, donors[:, *at]))
            donors[:, *at[:, new < old]] = offer[:, new < old]
            changed |= bool((new < old).any())
    return values[*donors]


def _is_photograph(values: Array) -> bool:
    """In a mask most pixels are like their neighbours, and the rest differ by any amount."""
    inside, steps = values != next(iter(commonest(rim(values)))), []
    for a, b in map(_neighbours, range(values.ndim)[-2:]):
        differ = (values[a] != values[b]) & inside[a] & inside[b]
        steps.append(values[a][differ].astype(np.int64) - values[b][differ])
    jumps = np.abs(np.concatenate(steps))
    busy = len(jumps) / max(int(np.count_nonzero(inside)), 1)
    smooth = busy > 1 / SHADES and np.quantile(jumps, 0.9) == 1
    return bool(busy > 0.5 or (smooth and len(np.unique(values)) > SHADES))
