"""Where a signal that depends on time changes, so that no step jumps over a change."""

from collections.abc import Callable, Sequence

import numpy as np

from fempol.fem.system.equations import Equations
from fempol.fields import Array
from fempol.signals import with_time

LOOKS = 50  # at the signal in a mixing time: about three in a unit of time, for the paper's cell
FEWEST_LOOKS, MOST_LOOKS = 1000, 200_000  # in a run
PLACES = 400  # on the membrane, at most
STRIDE = 0.05  # of the signal's whole range: how much it may change in one step


class Forcing:
    """The signal is looked at ahead of the run, at close times. A static one costs nothing.

    Attributes:
        switches: The times at which it jumps, or is said to. The stepper starts afresh at each.
        still_from: The time from which it no longer changes.
    """

    def __init__(self, equations: Equations, t_end: float, named: Sequence[float]) -> None:
        self.switches, self.still_from = np.array(named, float), 0.0
        self._times = self._variation = np.zeros(0)
        if not equations.is_timed:
            return
        points = equations.space.nodes.membrane.points
        coordinates = points[:: len(points) // PLACES + 1].T
        function = with_time(equations.model.signal)  # type: ignore[arg-type]

        def signal(t: float) -> Array:
            with np.errstate(all="ignore"):  # the run itself reports a bad value, with its place
                return np.nan_to_num(np.asarray(function(t, *coordinates.copy()), float))

        count = int(np.clip(LOOKS * t_end / equations.mixing_time, FEWEST_LOOKS, MOST_LOOKS))
        times = np.linspace(0, t_end, count + 1)
        first = last = signal(0.0)
        changes, reach = np.zeros(count), 0.0
        for k, t in enumerate(times[1:].tolist()):
            now = signal(t)
            changes[k], reach = np.abs(now - last).max(), max(reach, np.abs(now - first).max())
            last = now
        changes[changes < 1e-12 * np.abs(first).max()] = 0
        self.still_from = max([0.0, *times[1:][changes > 0][-1:], *named])

        found, padded = [], np.r_[0, changes, 0]
        for k in np.flatnonzero(changes > 2 * np.minimum(padded[:-2], padded[2:])).tolist():
            if (jump := _jump(signal, times[k], times[k + 1], changes[k] / 4)) is not None:
                found.append(jump)
                changes[k] = 0
        every = np.sort(np.r_[self.switches, found])
        self.switches = every[np.diff(every, prepend=0) > 1e-12 * t_end]
        self._times = times
        self._variation = np.r_[0, np.cumsum(changes)] / (STRIDE * reach or 1)

    def next_stop(self, t: float, t_end: float) -> float:
        """The first switch after t, or else the end."""
        later = self.switches[(self.switches > t) & (self.switches < t_end * (1 - 1e-12))]
        return float(later.min(initial=t_end))

    def longest_step(self, t: float) -> float:
        """How long after t the signal has changed by STRIDE of its range."""
        if not len(self._times):
            return np.inf
        allowed = np.interp(t, self._times, self._variation) + 1
        k = np.searchsorted(self._variation, allowed)
        if k == len(self._times):
            return np.inf
        around = slice(k - 1, k + 1)
        return float(np.interp(allowed, self._variation[around], self._times[around]) - t)


def _jump(signal: Callable[[float], Array], start: float, end: float, least: float) -> float | None:
    """When the signal jumps by `least` or more between these times, if it does."""
    before, after = signal(start), signal(end)
    while start < (middle := (start + end) / 2) < end and end - start > 1e-18:
        between = signal(middle)
        if np.abs(between - before).max() > np.abs(after - between).max():
            end, after = middle, between
        else:
            start, before = middle, between
        if np.abs(after - before).max() < least:
            return None
    return float(end)
