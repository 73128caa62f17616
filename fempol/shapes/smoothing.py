"""Taking the pixel staircase out of a polygon, and telling its corners from its curves."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d
from scipy.spatial import KDTree

from fempol.fields import Array
from fempol.polygons import CORNER, crossings, signed_area, steps, turns

# The default width of the smoothing, in pixels. It is enough to remove the staircase of a tracing,
# which would otherwise lengthen the membrane.
PIXELS = 1.8
# A point at which a polygon turns by less is a sample of a curve, and not a corner. A circle of
# more than 30 points is thus round.
GENTLE = np.radians(12)
# The number of samples in one width of the smoothing, which resolves its Gaussian.
SAMPLES = 4
# A point at which a polygon turns by less, in radians, lies on a side to within round-off.
STRAIGHT = 1e-7


def corners_only(ring: Array) -> Array:
    """The polygon without the points that lie on its sides."""
    return ring[np.abs(turns(ring)) > STRAIGHT]


def staircase_step(ring: Array) -> float:
    """The size of the pixels, if the polygon zigzags as a tracing of pixels does, or else 0.

    It looks at turns, not at coordinates, so that it also sees a scaled or rotated tracing.
    """
    ring = corners_only(ring)
    turn, length = turns(ring), np.abs(steps(ring))
    sharp = np.where(np.abs(turn) > GENTLE, np.sign(turn), 0)
    short = length < 0.3 * np.sqrt(signed_area(ring) / np.pi)
    zigzag = (sharp * np.roll(sharp, -1) < 0) & short
    if zigzag.sum() < max(8, 0.15 * len(ring)):
        return 0.0
    return float(np.quantile(length[zigzag], 0.25))


def sampled_corners(ring: Array) -> Array:
    """Marks the corners of a polygon that needs no smoothing.

    Every point is a corner, except in runs of five or more close points with gentle turns.
    """
    length = np.abs(steps(ring))
    side = length > 5 * np.median(length)
    corner = (np.abs(turns(ring)) > GENTLE) | side | np.roll(side, 1)
    return minimum_filter1d(maximum_filter1d(corner, 5, mode="wrap"), 5, mode="wrap")


def smoothed(ring: Array, width: float, staircase: bool) -> tuple[Array, Array] | None:
    """Smooths a polygon with a Gaussian of this `width`.

    Returns close points on the curve and a mark for each corner, or None if the curve crosses
    itself. A corner survives if it stands between two sides that are long compared with `width`.
    Where smoothing would close a neck or a gap, it is eased off.
    """
    vertices = corners_only(ring)
    length = np.abs(steps(vertices))
    sharp = np.abs(turns(vertices)) > (np.radians(60) if staircase else CORNER)
    is_corner = sharp & (np.minimum(length, np.roll(length, 1)) >= 3 * width)
    arc = np.r_[0, np.cumsum(length)]
    breaks = arc[:-1][is_corner] if is_corner.any() else arc[:1]
    spacing = max(min(width / SAMPLES, arc[-1] / 64), arc[-1] / 200_000)

    rough, smooth = [], []
    for start, end in zip(breaks, np.r_[breaks[1:], breaks[0] + arc[-1]], strict=True):
        along, spaced = np.linspace(
            start, end, int((end - start) / spacing + 1.5) + 1, retstep=True
        )
        piece = np.column_stack([np.interp(along, arc[:-1], x, period=arc[-1]) for x in vertices.T])
        rough.append(piece[:-1])
        smooth.append(_filtered(piece, width / spaced, closed=not is_corner.any()))
    corner = np.concatenate([np.arange(len(piece)) == 0 for piece in rough]) & is_corner.any()
    eased = _eased(np.concatenate(rough), np.concatenate(smooth), spacing)
    return None if eased is None else (eased, corner)


def _filtered(piece: Array, sigma: float, closed: bool) -> Array:
    """A Gaussian filter, applied again to what it took away, so that curves do not shrink."""
    # Taking out the chord and mirroring makes an open piece periodic, with its ends held.
    chord = np.linspace(piece[0], piece[-1], len(piece))[:-1]
    bend = piece[:-1] - chord
    wave = bend if closed else np.concatenate([bend, bend[:1], -bend[:0:-1]])
    once = gaussian_filter1d(wave, sigma, axis=0, mode="wrap")
    return chord + (once + gaussian_filter1d(wave - once, sigma, axis=0, mode="wrap"))[: len(chord)]


def _eased(rough: Array, smooth: Array, spacing: float) -> Array | None:
    """Blends the smooth points back towards the rough ones wherever a neck or a gap would close.

    Returns None if the curve still crosses itself.
    """
    share = np.ones(len(rough))
    for _ in range(12):
        points = rough + share[:, None] * (smooth - rough)
        i, j = KDTree(points).query_pairs(spacing, output_type="ndarray").T
        apart = np.minimum(j - i, len(points) - (j - i)) > 2 * SAMPLES
        closing = np.hypot(*(points[i] - points[j]).T) < 0.5 * np.hypot(*(rough[i] - rough[j]).T)
        pinched = np.isin(np.arange(len(points)), np.r_[i[apart & closing], j[apart & closing]])
        if not pinched.any() and not (pinched := crossings(points)).any():
            return points
        around = maximum_filter1d(pinched.astype(float), 2 * SAMPLES + 1, mode="wrap")
        share *= 1 - 0.5 * gaussian_filter1d(around, SAMPLES / 2, mode="wrap")
    return None
