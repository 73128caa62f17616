"""The paper's finite volumes on the annulus, in its variables ρ̃ = rρ and c̃ = rc."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fempol.errors import InputError, SolverError, non_negative, positive, radii, whole
from fempol.fields import Array, Field, evaluate, initial_data, random_field, saved_times
from fempol.model import Model, rate_of

from .inputs import step_count
from .upwind import Faces, factorise, ring

MAX_VOLUMES = 2_000_000


@dataclass(frozen=True, eq=False, repr=False)
class PolarResult:
    """A run of `polar_fv`. The fields are those of a `Result`, on a grid of `r` and `theta`.

    `rho` and `c` have the shape (time, r, theta), and `mu` has the shape (time, theta).
    """

    r: Array
    theta: Array
    t: Array
    rho: Array
    mu: Array
    c: Array | None
    mass: Array
    membrane_mass: Array
    centroid: Array


def polar_fv(
    model: Model,
    *,
    r_min: float = 0.2,
    r_max: float = 2.5,
    n_r: int,
    n_theta: int,
    dt: float,
    t_end: float,
    mass: float | None = None,
    rho0: Field | None = None,
    mu0: Field = 0,
    seed: int = 0,
    t_eval: ArrayLike | None = None,
) -> PolarResult:
    """Solves the model on an annulus by the paper's scheme, which is of first order.

    Fluxes are upwind and implicit, the drift is that of the last step, and μ is explicit. The
    arguments are those of `simulate`, but for the grid of `n_r` × `n_theta` volumes and the longest
    step `dt`. By default it saves at most 101 of the steps. A signal that depends on time is taken
    in the middle of each step; put the times at which it jumps in `t_eval`.
    """
    scheme = _Scheme(
        model, *radii(r_min, r_max), whole("n_r", n_r, 2), whole("n_theta", n_theta, 3)
    )
    steps = step_count(positive("t_end", t_end), dt)
    if dt > (limit := scheme.longest_step()) * (1 + 1e-12):
        raise InputError(
            f"dt = {dt:g} is too long for the explicit update of μ: the limit is {limit:.6g} with "
            "these k_on, k_off, membrane_diffusion and this grid"
        )
    if t_eval is None:
        t_eval = np.unique(np.linspace(0, steps, 101).round()) / steps * t_end
    times = saved_times(t_eval, t_end)
    tilde, mu = scheme.start(random_field(seed, 2 * r_max) if rho0 is None else rho0, mu0, mass)

    frames: list[tuple[Array, Array]] = []
    now = 0.0
    for time in times:
        count = step_count(time - now, dt) if time > now else 0
        for k in range(count):
            scheme.set_time(now + (k + 0.5) * (time - now) / count)
            tilde, mu = scheme.step(tilde, mu, (time - now) / count)
            if not tilde.min() >= -1e-12 * tilde.max():
                safe = scheme.dr * scheme.r[-1] / (r_max * non_negative("k_on", model.k_on))
                raise SolverError(
                    f"the explicit exchange made ρ negative before t = {time:g}; with "
                    f"dt ≤ {safe:.3g} it cannot",
                    scheme.result(times[: len(frames)], frames) if frames else None,
                )
        frames.append((tilde, mu))
        now = time
    return scheme.result(times, frames)


class _Scheme:
    def __init__(self, model: Model, r_min: float, r_max: float, n_r: int, n_theta: int) -> None:
        if not isinstance(model, Model):
            raise InputError(f"model must be a Model, not {model!r:.60}")
        if n_r * n_theta > MAX_VOLUMES:
            raise InputError(
                f"the grid has {n_r * n_theta:,} volumes; the limit is {MAX_VOLUMES:,}"
            )
        self.model, self.r_max, self.n_theta = model, r_max, n_theta
        self.dr, self.dtheta = (r_max - r_min) / n_r, 2 * np.pi / n_theta
        self.r = r_min + (np.arange(n_r) + 0.5) * self.dr
        self.theta = self.dtheta * np.arange(n_theta)
        self.directions = np.column_stack([np.cos(self.theta), np.sin(self.theta)])
        self.signal = rate_of(model, "signal").at(r_max * self.directions).checked(0.0, 0.0)

        # Volume (j, k) is number j·n_theta + k. Radial faces come first, then each ring's.
        self.radius = radius = np.repeat(self.r, n_theta)
        inner = np.arange(len(radius) - n_theta)
        behind, ahead = ((n_theta * np.arange(n_r)[:, None] + k).ravel() for k in ring(n_theta))
        between, around = radius[inner] + self.dr / 2, 1 / (radius**2 * self.dtheta)
        self.faces = Faces(
            np.r_[inner, behind],
            np.r_[inner + n_theta, ahead],
            np.r_[between / (radius[inner] * self.dr), around],
            np.r_[between / (radius[inner + n_theta] * self.dr), around],
            np.r_[np.full(len(inner), self.dr), np.full(len(radius), self.dtheta)],
        )
        # A face's speed is the difference of c across it times this.
        self.per_difference = np.r_[np.full(len(inner), 1 / self.dr), around]
        if model.drift == "potential":
            diagonal = model.alpha or np.arange(len(radius)) == len(radius) - 1  # α = 0: tied down
            self.screened = factorise(self.faces.matrix(self.faces.rates(1, np.zeros(1)), diagonal))

    def set_time(self, t: float) -> None:
        if (rate := rate_of(self.model, "signal")).uses_time:
            self.signal = rate.at(self.r_max * self.directions).checked(0.0, t)

    def longest_step(self) -> float:
        """μ stays non-negative, and binding takes no more than diffusion brings back."""
        model = self.model
        if not model.exchange:
            return np.inf
        leaving = (
            non_negative("k_off", model.k_off)
            + 2 * model.membrane_diffusion / (self.r_max * self.dtheta) ** 2
        )
        binding = non_negative("k_on", model.k_on) ** 2 / (
            model.D + non_negative("k_on", model.k_on) * self.dr
        )
        return 1 / max(leaving, binding, 1e-300)

    def start(self, rho0: Field, mu0: Field, mass: float | None) -> tuple[Array, Array]:
        if not callable(rho0) and np.shape(rho0) == (len(self.r), self.n_theta):
            rho0 = np.ravel(rho0)
        centres = (self.r[:, None, None] * self.directions).reshape(-1, 2)
        rho, mu = initial_data(
            evaluate("rho0", rho0, centres),
            evaluate("mu0", mu0, self.r_max * self.directions),
            self.radius * self.dr * self.dtheta,
            np.full(self.n_theta, self.r_max * self.dtheta),
            mass=mass,
            exchange=self.model.exchange,
        )
        return self.radius * rho, mu if self.model.exchange else rho[-self.n_theta :]

    def potential(self, mu: Array) -> Array:
        source = np.zeros_like(self.radius)
        source[-self.n_theta :] = self.r_max * self.signal * mu / self.dr
        if self.model.alpha:
            return self.screened.solve(source) / self.radius
        tilde = self.screened.solve(source - self.radius * source.sum() / self.radius.sum())
        return tilde / self.radius - tilde.sum() / self.radius.sum()

    def step(self, tilde: Array, mu: Array, dt: float) -> tuple[Array, Array]:
        model, faces, last = self.model, self.faces, np.s_[-self.n_theta :]
        if model.drift == "potential":
            c = self.potential(mu)
            u = (c[faces.right] - c[faces.left]) * self.per_difference
        else:
            u = np.r_[np.tile(self.signal * mu, len(self.r) - 1), np.zeros_like(tilde)]
        if model.exchange:
            bound = dt * (
                non_negative("k_on", model.k_on) * tilde[last] / self.r[-1]
                - non_negative("k_off", model.k_off) * mu
            )
            curvature = (np.roll(mu, 1) - 2 * mu + np.roll(mu, -1)) / (
                self.r_max * self.dtheta
            ) ** 2
            mu = mu + bound + dt * model.membrane_diffusion * curvature
            tilde = tilde.copy()
            tilde[last] -= self.r_max * bound / self.dr
        tilde = faces.step(tilde, faces.rates(model.D, model.chi * u), dt)
        return tilde, mu if model.exchange else tilde[last] / self.r[-1]

    def result(self, t: Array, frames: list[tuple[Array, Array]]) -> PolarResult:
        tilde, mu = map(np.array, zip(*frames, strict=True))
        shape = len(t), len(self.r), self.n_theta
        c = None
        if self.model.drift == "potential":
            c = np.empty(shape)
            for k, time in enumerate(t):
                self.set_time(time)
                c[k] = self.potential(mu[k]).reshape(shape[1:])
        pool = mu.sum(axis=1)
        membrane_mass = pool * self.r_max * self.dtheta * self.model.exchange
        mass = tilde.sum(axis=1) * self.dr * self.dtheta + membrane_mass
        centroid = self.r_max * mu @ self.directions / np.where(pool > 0, pool, 1)[:, None]
        rho = (tilde / self.radius).reshape(shape)
        return PolarResult(self.r, self.theta, t, rho, mu, c, mass, membrane_mass, centroid)
