"""The benchmarks: the default model, from ρ₀ ∝ 1 + x/6 + y/8 + z/10 and μ₀ = 0."""

from typing import NamedTuple

import numpy as np


class Problem(NamedTuple):
    axes: tuple
    nucleus_radius: float
    nucleus_centre: tuple
    mass: float
    t_end: float
    reference: tuple  # the membrane mass and the centroid of μ, by NGSolve at orders 5 to 8

    def tilt(self, x, y, z=0):
        return 1 + x / 6 + y / 8 + z / 10

    def error(self, values):
        """The largest of the membrane mass's relative error and the centroid's absolute ones."""
        misses = np.abs(np.subtract(values, self.reference))
        return max(misses[0] / self.reference[0], *misses[1:])


ELLIPSES = [
    Problem((3, 2), 0.7, (0.6, 0.3), 30, 10, (18.46768435, 0.74096668, 0.19191520)),
    Problem((3.2, 2.1), 0.6, (0.9, -0.3), 24, 8, (13.21901462, 0.49253537, 0.13124765)),
]
ELLIPSOIDS = [
    Problem((3, 2.2, 2), 0.7, (0.6, 0.3, 0.2), 90, 10, (58.442019, 0.436786, 0.119656, 0.065154)),
    Problem((3.2, 2.1, 2.4), 0.6, (0.9, -0.3, 0.1), 80, 8, (48.96635, 0.32369, 0.059044, 0.079053)),
]
