"""Backward differences for the derivatives of a run by its parameters and its start.

If d(M y)/dt = f(t, y, θ), the matrix S = ∂y/∂θ solves the linear equations

    d(M S)/dt = J S + ∂f/∂θ,

where J is the Jacobian of f along the run. One factorisation in each step serves all columns of S,
so the dozens of unknowns of a start cost about as much as four runs, and not one run each. All
columns have the same errors too, so a change that the data cannot feel is found to be one.
"""

import numpy as np

from fempol.fem.algebra.matrices import Matrix
from fempol.fem.elements.space import Space
from fempol.fields import Array

from .view import to_patches, to_points

ORDER = (
    4  # The highest at which backward differences are stable for all but the most oscillatory J.
)
# The run's own steps are followed, but the short ones are joined: the first into this share of the
# run, and later ones until they grow by GROWTH or reach LONGEST of the run.
FIRST, GROWTH, LONGEST = 1e-3, 1.3, 1 / 60


def chosen_steps(times: Array, duration: float) -> list[int]:
    """Which of a stretch's times to step to. `duration` is that of the whole run."""
    chosen, last, wanted = [], times[0], FIRST * duration
    for k, t in enumerate(times[1:-1].tolist(), 1):
        if t - last >= wanted and times[-1] - t >= (t - last) / 3:
            wanted = min(max((GROWTH - 1) * (t - times[0]), FIRST * duration), LONGEST * duration)
            chosen.append(k)
            last = t
    return [*chosen, len(times) - 1]


class Tangent:
    """The last few values of S and of M S, and the polynomials through them."""

    def __init__(self, t: float, columns: Array, mass: Matrix) -> None:
        self._times, self._values, self._masses = [t], [columns], [mass @ columns]
        self._steps = 0

    def prepared(self, t: float) -> tuple[float, Array]:
        """The γ and ψ for which a step to t reads M S − ψ = γ (M S)′."""
        order = min(ORDER, 1 + self._steps // 2)
        ages = t - np.array(self._times[-order:])
        gamma = float(1 / np.sum(1 / ages))
        return gamma, np.tensordot(_lagrange(ages) * gamma / ages, self._masses[-order:], 1)

    def add(self, t: float, columns: Array, mass: Matrix) -> None:
        for past, new in (
            (self._times, t),
            (self._values, columns),
            (self._masses, mass @ columns),
        ):
            past[:] = [*past[1 - ORDER :], new]  # type: ignore[list-item]
        self._steps += 1

    def at(self, t: float) -> Array:
        """S at a time within the last step."""
        return np.tensordot(_lagrange(t - np.array(self._times)), self._values, 1)


def remeshed_columns(columns: Array, old: Space, new: Space, state: Array) -> Array:
    """S on a new mesh of linear elements, where the run has this `state`.

    The run's own transfer would be slow for so many columns, so they are interpolated. That
    transfer keeps the mass of each field, and its derivative must too: the little that
    interpolation changes is put back in the shape of the state.
    """
    inside = to_patches(old, new.nodes.points[:, None]), old.volumes, new.volumes
    along = to_points(old, new.nodes.membrane.points), old.lengths, new.lengths
    parts = []
    for (matrix, before, after), values, shape in zip(
        (inside, along), np.split(columns, [old.size]), np.split(state, [new.size]), strict=True
    ):
        if len(values):  # without exchange there is no μ
            moved = matrix @ values
            lost = before @ values - after @ moved
            parts.append(moved + np.outer(shape / (after @ shape or 1), lost))
    return np.concatenate(parts)


def _lagrange(ages: Array) -> Array:
    """The weights that take values of these ages to their polynomial's value at the age 0."""
    gaps = ages - ages[:, None] + np.eye(len(ages))
    return np.where(np.eye(len(ages)), 1, ages / gaps).prod(axis=1)
