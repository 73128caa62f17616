"""Finds brief changes in a rate that depends on time, which long time steps would jump over."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from fempol.fields import Array
from fempol.rates import Rate

# A rate is sampled at so many places and times, in three passes that take a second in all. The
# first finds narrow features that last, and the last finds brief ones that are wide.
PASSES = (4096, 200), (512, 2000), (32, 20_000)
# A pulse is brief, or short, if it lasts less than this share of the run. The time loop's own
# sampling (`Forcing`) may miss a brief one, and a short one whose height is under SMALL times the
# rate's whole range.
BRIEF, SHORT, SMALL = 1 / 200, 1 / 16, 0.25
FAINT = 0.01  # of the rate's largest value at that place: a lower pulse changes no answer
MOST = 40  # pulses of each kind are kept, the highest. Steps do not jump over a train of them.


class Pulse(NamedTuple):
    """A stretch of time in which a rate leaves its course and comes back."""

    peak: float
    switches: tuple[float, ...]  # the times at which a step must end so that the pulse is seen


def pulses_of(rate: Rate, places: Array, mu: float, t_end: float) -> list[Pulse]:
    """The pulses of a rate at this μ. `places` are closely and evenly spread over the membrane."""
    found: list[Pulse] = []
    for place_count, time_count in PASSES[::-1] if rate.uses_place else [(1, PASSES[-1][1])]:
        chosen = np.linspace(0, len(places), min(place_count, len(places)), endpoint=False)
        local, times = rate.at(places[chosen.astype(int)]), np.linspace(0, t_end, time_count + 1)
        values = np.array([local(mu, t) for t in times.tolist()]).T.copy()
        values[~np.isfinite(values)] = 0
        whole_range = np.ptp(values, axis=1).max()
        values = values[np.ptp(values, axis=1) > FAINT * np.abs(values).max(axis=1)]
        for length in (BRIEF, SHORT) if len(values) else ():
            heights = _heights(values, max(3, int(length * time_count)))
            for first, peak, last in _stretches(heights):
                if any(times[first] <= pulse.peak <= times[last] for pulse in found):
                    continue
                missable = [peak] if heights[peak] < SMALL * whole_range else []
                switches = times[[first, peak, last] if length == BRIEF else missable]
                found.append(Pulse(float(times[peak]), tuple(switches.tolist())))
    return found


def _heights(values: Array, window: int) -> Array:
    """At each time, the most by which any place's row stands out from the `window` around it.

    This is the top-hat transform. It is zero for a ramp and for a jump.
    """
    padded = np.pad(values, ((0, 0), (window, window)), mode="edge")  # or each end would stand out
    rises = padded - ndimage.grey_opening(padded, (1, window))
    dips = ndimage.grey_closing(padded, (1, window)) - padded
    heights = np.maximum(rises, dips)[:, window:-window]
    heights[heights < FAINT * np.abs(values).max(axis=1, keepdims=True)] = 0
    return heights.max(axis=0)


def _stretches(heights: Array) -> list[tuple[int, int, int]]:
    """For each stretch of positive heights, the index before it, its peak's, and that after it."""
    starts, ends = (
        np.flatnonzero(np.diff(heights > 0, prepend=False, append=False)).reshape(-1, 2).T
    )
    stretches = [
        (max(start - 1, 0), start + int(heights[start:end].argmax()), min(end, len(heights) - 1))
        for start, end in zip(starts.tolist(), ends.tolist(), strict=True)
    ]
    return sorted(stretches, key=lambda stretch: -heights[stretch[1]])[:MOST]
