"""Noticing that a cell moves under an outline that stands still."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from fempol.errors import warn
from fempol.fields import Array

from .band import Band

SECTORS, SPELLS = 16, 8  # The edge is found in so many parts of the outline and of the film.
REACH = 3  # It is looked for within this many band widths of the outline.
CLEAR = 6  # An edge counts if its slope is this many times the noise, which noise alone never is.
# The steepest point of a profile moves by a blur's width when the membrane outgrows the cytoplasm
# in brightness. So a shift counts only beyond half the band, and beyond this many pixels.
LEAST_SHIFT = 2.5
FEWEST_SECTORS = 2  # A shift in one sector alone may be a neighbour that passes by.


def warn_of_movement(band: Band, frames: Array, width: float) -> None:
    """Warns if the cell's edge, where the brightness falls most steeply outwards, does not stay."""
    offsets = np.arange(-REACH * width, REACH * width + 0.1, 0.5)
    spells = np.array_split(np.arange(len(frames)), min(SPELLS, len(frames)))
    edges = np.array([_edges(band, frames[each].mean(axis=0), offsets) for each in spells])
    shifts = np.fmax.reduce(edges) - np.fmin.reduce(edges)
    if (moved := shifts > max(LEAST_SHIFT, width / 2)).sum() >= FEWEST_SECTORS:
        warn(
            f"the cell moves, but its outline is still: along {moved.mean():.0%} of it the edge "
            f"shifts, by {shifts[moved].max():.0f} pixels or more at the most. A fit would take "
            "that for a cap. Give a MovingCell, such as read_film makes from a mask of each frame"
        )


def _edges(band: Band, picture: Array, offsets: Array) -> Array:
    """How far outside the outline each sector's edge lies, or NaN where it has no clear one."""
    sectors = np.array_split(band.profiles(picture, offsets), min(SECTORS, len(band.points)))
    profiles = np.array([each.mean(axis=0) for each in sectors])
    profiles[np.isnan(profiles).any(axis=1)] = 0
    falls = -gaussian_filter1d(profiles, 2, order=1, mode="nearest")
    # Most of a profile is without an edge, so its typical slope is that of the noise.
    noise = np.median(np.abs(falls), axis=1) / 0.6745
    noise = np.maximum(noise, np.median(noise)) + 1e-9 * np.abs(profiles).max()
    # The outermost fall that is nearly as steep as any is the cell's, and not an organelle's.
    steepest = falls.max(axis=1, keepdims=True)
    peaks = (falls >= np.roll(falls, 1, axis=1)) & (falls >= 0.3 * steepest)
    outermost = len(offsets) - 1 - peaks[:, ::-1].argmax(axis=1)
    return np.where(steepest[:, 0] > CLEAR * noise, offsets[outermost], np.nan)
