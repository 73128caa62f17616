"""Where rates that depend on time change, so that no step jumps over a change."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from fempol.fem.system.equations import Equations
from fempol.fields import Array
from fempol.model import rates_of
from fempol.rates import LocalRate

# A rate is sampled this often in a mixing time: about three times in a unit of time, for the
# paper's cell. The bounds are on the count in a whole run, and keep the cost under a second or two.
LOOKS = 50
FEWEST_LOOKS, MOST_LOOKS = 1000, 200_000
PLACES = 400  # on the membrane, at most
STRIDE = 0.05  # of a rate's whole range: how much it may change in one step


class Forcing:
    """Samples the rates ahead of the run, at close times. Rates without t cost nothing.

    Attributes:
        switches: The times at which a rate jumps, or is said to. The stepper starts afresh at each.
        still_from: The time from which no rate changes any more.
    """

    def __init__(
        self, equations: Equations, y: Array, t_end: float, named: Sequence[float]
    ) -> None:
        """`y` is a state of the run, and `named` are the switches that the user gave."""
        self.switches, self.still_from = np.array(named, float), 0.0
        self._times = self._variation = np.zeros(0)
        if not equations.is_timed:
            return
        points, scales = equations.space.nodes.membrane.points, equations.scales
        points = points[:: len(points) // PLACES + 1]
        mu = float(equations.mu(scales.typical(float(equations.weights @ y)))[0])
        count = int(np.clip(LOOKS * t_end / scales.mixing_time, FEWEST_LOOKS, MOST_LOOKS))
        self._times, self._variation = np.linspace(0, t_end, count + 1), np.zeros(count + 1)
        self.still_from = max([0.0, *named])
        for rate in rates_of(equations.model):
            if rate.uses_time:
                self._scan(partial(_finite_values, rate.at(points), mu))
        self.switches.sort()
        self.switches = self.switches[np.diff(self.switches, prepend=0) > 1e-12 * t_end]

    def _scan(self, rate: Callable[[float], Array]) -> None:
        """Adds one rate's jumps to the switches, and its other changes to the variation."""
        times = self._times
        first = last = rate(0.0)
        changes, reach = np.zeros(len(times) - 1), 0.0
        for k, t in enumerate(times[1:].tolist()):
            now = rate(t)
            changes[k], reach = np.abs(now - last).max(), max(reach, np.abs(now - first).max())
            last = now
        changes[changes < 1e-12 * np.abs(first).max()] = 0
        self.still_from = max([self.still_from, *times[1:][changes > 0][-1:]])

        # A change that is much larger than the one before or after it may hide a jump.
        padded = np.r_[0, changes, 0]
        for k in np.flatnonzero(changes > 2 * np.minimum(padded[:-2], padded[2:])).tolist():
            if (jump := _jump(rate, times[k], times[k + 1], changes[k] / 4)) is not None:
                self.switches = np.append(self.switches, jump)
                changes[k] = 0
        self._variation += np.r_[0, np.cumsum(changes)] / (STRIDE * reach or 1)

    def next_stop(self, t: float, t_end: float) -> float:
        """The first switch after t, or else the end."""
        later = self.switches[(self.switches > t) & (self.switches < t_end * (1 - 1e-12))]
        return float(later.min(initial=t_end))

    def longest_step(self, t: float) -> float:
        """How long after t the rates have changed by STRIDE of their range."""
        if not len(self._times):
            return np.inf
        allowed = np.interp(t, self._times, self._variation) + 1
        k = np.searchsorted(self._variation, allowed)
        if k == len(self._times):
            return np.inf
        around = slice(k - 1, k + 1)
        return float(np.interp(allowed, self._variation[around], self._times[around]) - t)


def _finite_values(rate: LocalRate, mu: float, t: float) -> Array:
    """The rate, with 0 for a value that is not finite. The run itself reports such a value."""
    values = rate(mu, t)
    return np.where(np.isfinite(values), values, 0)


def _jump(rate: Callable[[float], Array], start: float, end: float, least: float) -> float | None:
    """When the rate jumps by `least` or more between these times, if it does, by bisection."""
    before, after = rate(start), rate(end)
    while start < (middle := (start + end) / 2) < end and end - start > 1e-18:
        between = rate(middle)
        if np.abs(between - before).max() > np.abs(after - between).max():
            end, after = middle, between
        else:
            start, before = middle, between
        if np.abs(after - before).max() < least:
            return None
    return float(end)
