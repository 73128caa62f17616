"""Interpolation in time that is twice differentiable and uses only the nearby frames."""

from bisect import bisect_right

import numpy as np
from scipy.interpolate import CubicSpline

from fempol.fields import Array

WINDOW = 5  # frames that give a frame's derivatives; five make the interpolant of fourth order
_POWERS = np.arange(6)
# From the value and two derivatives at 0 and at 1 to the coefficients of Hermite's quintic.
_HERMITE = np.array(
    [
        [1, 0, 0, 0, 0, 0],
        [0, 1, 0, 0, 0, 0],
        [0, 0, 0.5, 0, 0, 0],
        [-10, -6, -1.5, 10, -4, 0.5],
        [15, 8, 1.5, -15, 7, -1],
        [-6, -3, -0.5, 6, -3, 0.5],
    ]
)


class Interpolation:
    """Quintics between the times `t`, which share their first two derivatives at each frame.

    Those derivatives are the cubic spline's through the nearest frames, times the frame's `pace`.
    A pace of 1 reproduces cubics. A pace of 0 brings the motion to rest at the frame, and between
    two such frames every path is a straight line, which cannot overshoot.
    """

    def __init__(self, t: Array, pace: Array) -> None:
        self.t, self.pace, self._times = t, pace, t.tolist()
        self._weights: dict[int, tuple[range, Array]] = {}

    def locate(self, time: float) -> tuple[int, Array, Array]:
        """The interval of `time`, and what gives a value and its rate from the coefficients there.

        The first and the last interval go on beyond the ends.
        """
        if len(self.t) == 1:
            return 0, np.eye(6)[0], np.zeros(6)
        interval = bisect_right(self._times, time, 1, len(self._times) - 1) - 1
        start, end = self._times[interval : interval + 2]
        powers = ((time - start) / (end - start)) ** _POWERS
        return interval, powers, _POWERS * powers[_POWERS - 1] / (end - start)

    def weights(self, interval: int) -> tuple[range, Array]:
        """The frames that matter in an interval, and the map from their values to its quintic."""
        if len(self.t) == 1:
            return range(1), np.eye(6, 1)
        if interval not in self._weights:
            ends = interval, interval + 1
            frames = range(self._window(interval).start, self._window(interval + 1).stop)
            length = self.t[interval + 1] - self.t[interval]
            data = np.zeros((2, 3, len(frames)))
            for rows, frame in zip(data, ends, strict=True):
                window = np.array(self._window(frame))
                spline = CubicSpline((self.t[window] - self.t[frame]) / length, np.eye(len(window)))
                rows[0, frame - frames.start] = 1
                rows[1:, window - frames.start] = spline(0, 1), spline(0, 2)
                rows[1:] *= self.pace[frame]
            self._weights[interval] = frames, _HERMITE @ data.reshape(6, -1)
        return self._weights[interval]

    def quintic(self, interval: int, values: Array) -> Array:
        """The coefficients in an interval, from the values at the frames that matter in it."""
        frames, weights = self.weights(interval)
        # Working with differences keeps what is constant exactly so.
        start = values[interval - frames.start]
        coefficients = weights @ (values - start)
        coefficients[0] = start
        return coefficients

    def _window(self, frame: int) -> range:
        start = max(0, min(frame - WINDOW // 2, len(self.t) - WINDOW))
        return range(start, min(start + WINDOW, len(self.t)))
