"""The paper's implicit upwind step between control volumes, and its periodic scheme on a line."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from fempol.errors import InputError, non_negative, positive
from fempol.fields import Array, Field, evaluate

from .inputs import step_count


class Faces:
    """The faces between control volumes, each of which joins a `left` one to a `right` one.

    For the contents P, the diffusive flux through a face is `from_left`·P[left] −
    `from_right`·P[right]. `spacing` is the width of the control volumes in the direction across the
    face.
    """

    def __init__(
        self, left: Array, right: Array, from_left: Array, from_right: Array, spacing: Array
    ) -> None:
        self.left, self.right, self.from_left, self.from_right = left, right, from_left, from_right
        self._spacing = spacing
        self.size = int(max(left.max(), right.max())) + 1
        self._factors: Any = None
        self._dt, self._last_change = np.inf, np.zeros(self.size)

    def rates(self, diffusivity: float, speed: Array) -> tuple[Array, Array]:
        """The upwind rates at which each face carries content to the right and to the left."""
        return (
            (diffusivity * self.from_left + np.maximum(speed, 0)) / self._spacing,
            (diffusivity * self.from_right - np.minimum(speed, 0)) / self._spacing,
        )

    def matrix(self, rates: tuple[Array, Array], diagonal: ArrayLike) -> Any:
        """The matrix that gives each control volume's net outflow, with `diagonal` added to it."""
        (forwards, backwards), own = rates, np.arange(self.size)
        entries = np.r_[
            forwards, -forwards, backwards, -backwards, np.broadcast_to(diagonal, self.size)
        ]
        rows = np.r_[self.left, self.right, self.right, self.left, own]
        columns = np.r_[self.left, self.left, self.right, self.right, own]
        return sparse.csc_matrix((entries, (rows, columns)))

    def step(self, content: Array, rates: tuple[Array, Array], dt: float) -> Array:
        """The contents after one backward Euler step.

        The matrix changes little from step to step. So the last step's LU factors are tried first,
        in an iterative refinement, and it is factorised anew only if that does not converge.
        """

        def correction(new: Array) -> Array:
            flux = rates[0] * new[self.left] - rates[1] * new[self.right]
            gained = np.bincount(self.right, flux, self.size) - np.bincount(
                self.left, flux, self.size
            )
            return self._factors.solve((content - new) / dt + gained)

        if abs(dt / self._dt - 1) < 1e-9:
            new = content + self._last_change
            for _ in range(7):
                new = new + (change := correction(new))
                if np.abs(change).max() <= 1e-8 * new.max() and new.min() >= 0:
                    self._last_change = new - content
                    return new
        self._dt = dt
        self._factors = factorise(self.matrix(rates, 1 / dt))
        new = self._factors.solve(content / dt)
        new = new + correction(new)
        self._last_change = new - content
        return new


def factorise(matrix: Any) -> Any:
    """Sparse LU factors without pivoting, which a diagonally dominant matrix does not need."""
    options = {"SymmetricMode": True}
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, options=options)


def ring(count: int) -> tuple[Array, Array]:
    """For a periodic row of control volumes, those to the left and the right of each face k + ½."""
    return np.arange(count), np.roll(np.arange(count), -1)


def periodic_upwind(
    rho0: ArrayLike,
    velocity: Field,
    *,
    dt: float,
    t_end: float,
    D: float = 1,
    period: float = 2 * np.pi,
) -> Array:
    """ρ at `t_end` for ∂t ρ = ∂θ(D ∂θ ρ − ρu) on a circle, by the paper's scheme.

    Args:
        rho0: The values at θ_k = k·period/n, for k from 0.
        velocity: u at the faces θ_k + Δθ/2: a number, an array, or a function of (t, θ).
        dt: The longest step.
        t_end: When to end.
        D: The diffusivity.
        period: The circle's length.

    >>> periodic_upwind([4, 0, 0, 0], velocity=0, dt=1, t_end=50).round(6).tolist()
    [1.0, 1.0, 1.0, 1.0]
    """
    count, diffusivity = np.size(rho0), non_negative("D", D)
    if count < 3:
        raise InputError("rho0 must be an array of at least 3 values")
    spacing = positive("period", period) / count
    theta = spacing * np.arange(count)
    rho = evaluate("rho0", rho0, theta[:, None])
    conductance = np.full(count, 1 / spacing)
    faces = Faces(*ring(count), conductance, conductance, np.full(count, spacing))
    steps = step_count(positive("t_end", t_end), dt)
    for t in np.linspace(0, t_end, steps + 1)[1:]:
        u = np.asarray(velocity(t, theta + spacing / 2) if callable(velocity) else velocity, float)
        if u.shape not in ((), (count,)) or not np.isfinite(u).all():
            raise InputError(f"velocity must be finite, and a number or {count} values, one a face")
        rho = faces.step(rho, faces.rates(diffusivity, u), t_end / steps)
    return rho
