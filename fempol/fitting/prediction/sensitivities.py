"""Backward differences for the derivatives of a run by its parameters and its start.

If d(M y)/dt = f(t, y, θ), the matrix S = ∂y/∂θ solves the linear equations

    d(M S)/dt = J S + ∂f/∂θ,

where J is the Jacobian of f along the run. One factorisation in each step serves all columns of S,
so the dozens of unknowns of a start cost about as much as four runs, and not one run each. All
columns have the same errors too, so a change that the data cannot feel is found to be one.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from fempol.fem.algebra.matrices import Matrix, diagonal
from fempol.fields import Array
from fempol.mesh.adapting.supports import Support

INTERPOLATED = 0.01  # This share of interpolation settles the nodes that a projection leaves open.


class Pace(NamedTuple):
    """How the derivatives are stepped. They follow the run's own steps, but join the short ones.

    Attributes:
        order: The highest order of the backward differences.
        first, longest: The lengths to which steps are joined at first and later, as shares of the
            run's duration.
        growth: In between, a step is this share of the time since the stretch began.
    """

    order: int
    first: float
    growth: float
    longest: float

    def steps(self, times: Array, duration: float) -> list[int]:
        """Which of a stretch's times to step to. `duration` is that of the whole run."""
        chosen, last = [], times[0]
        for k, t in enumerate(times[1:-1].tolist(), 1):
            share = min(max(self.growth * (last - times[0]) / duration, self.first), self.longest)
            if t - last >= share * duration and times[-1] - t >= (t - last) / 3:
                chosen.append(k)
                last = t
        return [*chosen, len(times) - 1]


# On a still cell this gives derivatives to a few tenths of a percent. A filmed motion is rougher
# and starts afresh at each remeshing, so a lower order and shorter steps do better: a few percent.
STILL, MOVING = Pace(4, 2e-3, 0.4, 1 / 40), Pace(3, 2e-3, 1, 1 / 100)


class Tangent:
    """The last few values of S and of M S, and the polynomials through them."""

    def __init__(self, order: int, t: float, columns: Array, mass: Matrix) -> None:
        self._times, self._values, self._masses = [t], [columns], [mass @ columns]
        self._order, self._steps = order, 0

    def prepared(self, t: float) -> tuple[float, Array]:
        """The γ and ψ for which a step to t reads M S − ψ = γ (M S)′."""
        order = min(self._order, 1 + self._steps // 2)
        ages = t - np.array(self._times[-order:])
        gamma = float(1 / np.sum(1 / ages))
        return gamma, np.tensordot(_lagrange(ages) * gamma / ages, self._masses[-order:], 1)

    def add(self, t: float, columns: Array, mass: Matrix) -> None:
        kept = slice(-self._order, None)
        self._times = [*self._times[kept], t]
        self._values = [*self._values[kept], columns]
        self._masses = [*self._masses[kept], mass @ columns]
        self._steps += 1

    def at(self, t: float) -> Array:
        """S at a time within the last step."""
        return np.tensordot(_lagrange(t - np.array(self._times)), self._values, 1)


class Projection:
    """The derivative of a density's transfer from one mesh of linear elements to the next.

    The run's own transfer keeps densities positive, so it is not linear, and it would be slow for
    so many columns. To first order it is a projection in the mean square that keeps the mass.
    Interpolation would not do: over a film's many meshes, it smooths away a tenth of a derivative.
    """

    def __init__(self, source: Support, target: Support) -> None:
        self._before, self._after = source.weights, target.weights
        places, sizes, _ = source.parcels(source.weights)
        hats = target.hats(places)
        gather, pull = hats.T @ diagonal(sizes), diagonal(INTERPOLATED * target.weights)
        self._load = gather @ source.hats(places) + pull @ source.hats(target.points)
        self._solve = splu((gather @ hats + pull).tocsc()).solve

    def __call__(self, columns: Array, density: Array) -> Array:
        """The columns on the new mesh, where the run has this `density`."""
        moved = self._solve(self._load @ columns)
        # The two meshes' measures differ a little. The transfer keeps the mass all the same.
        missing = self._before @ columns - self._after @ moved
        return moved + np.outer(density / (self._after @ density or 1), missing)


def _lagrange(ages: Array) -> Array:
    """The weights that take values of these ages to their polynomial's value at the age 0."""
    gaps = ages - ages[:, None] + np.eye(len(ages))
    return np.where(np.eye(len(ages)), 1, ages / gaps).prod(axis=1)
