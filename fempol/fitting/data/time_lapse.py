"""Measuring a time-lapse: the band along the membrane, the cytoplasm, and the whole cell."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fempol.errors import InputError, finite, listed, suggestion, warn
from fempol.fields import Array

from .band import GROUPS, Band, values_at
from .movement import warn_of_movement
from .outlines import PixelOutline

log = logging.getLogger(__name__)

BACKGROUNDS = ("outside", "sides")
SPACING = 2  # Pixels between the band's points. Closer points would share most of their noise.
MOST_POINTS = 200  # No mesh that a fit can afford has finer detail than this many points show.
PATCHES = (32, 8, 2)  # of the cytoplasm: the first number that leaves two pixels for each group
CEILINGS = [2**bits - 1 for bits in (8, 10, 12, 14, 16)]  # the values at which cameras saturate
# A frame was dropped if the cell has under this share of its brightness in both the frames beside
# it. Neither bleaching nor the model can take the light away and bring it back.
DROPPED = 0.1


@dataclass(frozen=True, eq=False)
class Interior:
    """What a film shows besides the band. Brightness is without the background.

    Attributes:
        cytoplasm: The mean brightness of each patch of cytoplasm, by frame and patch.
        samples: The points over which a patch is the mean, by frame, patch, point and axis. A
            still cell has one frame here. A small cell has no patches.
        total: The integral of the brightness over the whole cell, in each frame.
        area: The area over which that integral was taken, in each frame.
        band: The band's width. Like the areas, it is in the cell's units.
        crowded: By frame and point, where the band does not measure μ; see `Band.crowded`.
        background_is_off: Whether the background was measured, and not merely given.
    """

    cytoplasm: Array
    samples: Array
    total: Array
    area: Array
    band: float
    crowded: Array
    background_is_off: bool


def measured(
    frames: Array, outlines: list[PixelOutline], width: float, background: str | ArrayLike
) -> tuple[Array, Array, Interior]:
    """The band's points by outline, its brightness by frame and point, and the cell's interior."""
    given = _given_background(background, len(frames))
    count = min(round(np.mean([each.length for each in outlines]) / SPACING), MOST_POINTS)
    bands = [Band(outline, width, count) for outline in outlines]
    partly_off = _check_on_frames(bands, frames.shape[1:])
    room = min(len(band.inside) for band in bands)
    patches = next((n for n in PATCHES if room >= 2 * GROUPS * n), 0)
    by_frame, pixel = bands * (len(frames) // len(bands)), outlines[0].pixel

    values, cytoplasm = np.empty((len(frames), count)), np.empty((len(frames), patches))
    samples, means = np.empty((len(frames), patches, GROUPS, 2)), np.empty(len(frames))
    for k, (frame, band) in enumerate(zip(_unsaturated(frames), by_frame, strict=True)):
        outside = band.background(frame) if given is None else given[k]
        frame -= outside
        values[k], means[k] = band.means(frame), values_at(frame, band.whole).mean()
        if isinstance(background, str) and background == "sides":
            values[k] -= band.means(frame, -1, -0.5) / 2  # half of the band lies over cytoplasm
        if patches:
            cytoplasm[k], samples[k] = band.patches(frame, patches)

    if lost := np.isnan(values).sum():
        warn(
            f"{lost:,} of the {values.size:,} values are left out, since the band there is "
            + ("off the image, " * partly_off + "saturated or NaN")
        )
    dropped = _dropped(frames, values)
    values[dropped] = cytoplasm[dropped] = means[dropped] = np.nan
    if len(bands) == 1:
        warn_of_movement(bands[0], frames[~dropped], width)
    area = np.array([len(band.whole) for band in by_frame]) * pixel**2
    crowded = np.array([band.crowded for band in by_frame])
    log.info(
        "measured %d frames at %d points, of which %.0f%% are crowded, and in %d patches inside",
        *(len(frames), count, 100 * crowded.mean(), patches),
    )
    interior = Interior(
        cytoplasm, samples[: len(bands)], means * area, area, width * pixel, crowded, given is None
    )
    return np.array([band.points for band in bands]), values, interior


def _unsaturated(frames: Array) -> Iterator[Array]:
    """A copy of each frame in floats, with NaN where the camera was saturated."""
    ceiling = top if frames.dtype.kind != "f" and (top := frames.max()) in CEILINGS else np.inf
    for frame in frames:
        yield np.where(frame < ceiling, frame.astype(float), np.nan)


def _check_on_frames(bands: list[Band], shape: tuple[int, ...]) -> bool:
    """Refuses an outline that lies mostly off the frames, and says whether one does partly."""
    seen = np.array([np.isfinite(band.means(np.zeros(shape))) for band in bands])
    if seen.mean() < 0.5:
        left, top, right, bottom = bands[seen.mean(axis=1).argmin()].outline.polygon.bounds
        raise InputError(
            f"most of the outline, which spans x = {left:.0f} to {right:.0f} and y = {top:.0f} "
            f"to {bottom:.0f}, lies off the frames of {shape[1]} × {shape[0]} pixels"
        )
    return not seen.all()


def _dropped(frames: Array, values: Array) -> Array:
    """Which frames are blank, as when the camera lost one or the shutter stayed closed."""
    counts = np.isfinite(values).sum(axis=1)
    brightness = np.nansum(values, axis=1) / np.where(counts, counts, np.nan)
    beside = np.r_[np.nan, np.minimum(brightness[:-2], brightness[2:]), np.nan]
    typical = np.median(np.abs(np.nan_to_num(brightness)))
    dropped = (beside > typical / 2) & (brightness < DROPPED * beside)
    dropped |= ~frames.any(axis=(1, 2))
    if dropped.all():
        raise InputError("every frame is blank")
    if dropped.any():
        numbers = listed([str(k) for k in np.flatnonzero(dropped)], 8)
        warn(f"these frames, counted from 0, are blank and are left out: {numbers}")
    return dropped


def _given_background(background: str | ArrayLike, frames: int) -> Array | None:
    """The background of each frame, or None if it is to be measured."""
    if isinstance(background, str):
        if background not in BACKGROUNDS:
            raise InputError(
                f"background cannot be {background!r:.60}, unless as a number; "
                + suggestion(background, BACKGROUNDS)
            )
        return None
    numbers = np.array(background, dtype=object, ndmin=1)
    if numbers.shape not in ((1,), (frames,)):
        raise InputError(f"background has {numbers.size} values, but there are {frames} frames")
    return np.broadcast_to([finite("background", each) for each in numbers], frames)
