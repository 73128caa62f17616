"""The paper's finite volumes on the annulus, in its variables ρ̃ = rρ and c̃ = rc."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fempol.errors import InputError, SolverError, positive, radii, whole
from fempol.fields import Array, Field, evaluate, initial_data, random_field, saved_times
from fempol.formula import Formula
from fempol.model import Model, rate_of

from .inputs import check_still, step_count
from .kinetics import Exchange
from .upwind import Faces, factorise, ring

MAX_VOLUMES = 2_000_000  # as many as a mesh may have nodes, for the memory of the factors


@dataclass(frozen=True, eq=False, repr=False)
class PolarResult:
    """A run of `polar_fv`. `t`, `mass`, `membrane_mass` and `centroid` are as in a `Result`.

    `r` and `theta` are the centres of the control volumes. `rho` and `c` have the shape (time, r,
    theta), and `mu` has the shape (time, theta).

    >>> run = polar_fv(Model(), n_r=4, n_theta=8, dt=0.1, t_end=1, t_eval=[0, 1], mass=3)
    >>> run.rho.shape, run.mass.round(9).tolist()
    ((2, 4, 8), [3.0, 3.0])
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
    """Solves the model on an annulus by the paper's finite volumes, which are of first order.

    Fluxes are upwind and implicit, the drift is that of the last step, and μ is explicit. The rates
    and the signal are taken at the last step's μ and at the middle of the step in time; put the
    times at which they jump in `t_eval`.

    Args:
        model: Any model with a still membrane.
        r_min, r_max: The radii of the nucleus and the membrane.
        n_r, n_theta: The numbers of control volumes across the annulus and around it.
        dt: The longest step.
        t_end, mass, rho0, mu0, seed: As in `simulate`.
        t_eval: The times to save; by default, at most 101 of the steps.

    Raises:
        InputError: If `dt` is too long for the explicit μ. The message gives the limit.
        SolverError: If it becomes so during the run. Its `result` holds the run so far.

    >>> run = polar_fv(Model(k_on="2 * (1 - mu / 8)"), n_r=8, n_theta=12, dt=0.1, t_end=1, mass=10)
    >>> run.rho.shape, round(float(run.mass[-1]), 9)
    ((11, 8, 12), 10.0)
    """
    scheme = _Scheme(
        model, *radii(r_min, r_max), whole("n_r", n_r, 2), whole("n_theta", n_theta, 3)
    )
    steps = step_count(positive("t_end", t_end), dt)
    if t_eval is None:
        t_eval = np.unique(np.linspace(0, steps, 101).round()) / steps * t_end
    times = saved_times(t_eval, t_end)
    tilde, mu = scheme.start(random_field(seed, 2 * r_max) if rho0 is None else rho0, mu0, mass)

    if fault := scheme.too_long(dt, tilde, mu):
        raise InputError(fault)

    frames: list[tuple[Array, Array]] = []
    now = 0.0
    for time in times:
        count = step_count(time - now, dt) if time > now else 0
        for k in range(count):
            middle = now + (k + 0.5) * (time - now) / count
            try:
                tilde, mu = scheme.step(tilde, mu, middle, (time - now) / count)
            except SolverError as error:
                error.result = scheme.result(times[: len(frames)], frames) if frames else None
                raise
        frames.append((tilde, mu))
        now = time
    return scheme.result(times, frames)


class _Scheme:
    """The polar grid of control volumes, and one step of the scheme on it."""

    def __init__(self, model: Model, r_min: float, r_max: float, n_r: int, n_theta: int) -> None:
        check_still(model)
        if n_r * n_theta > MAX_VOLUMES:
            raise InputError(
                f"the grid has {n_r * n_theta:,} volumes; the limit is {MAX_VOLUMES:,}"
            )
        self.model, self.r_max, self.n_theta = model, r_max, n_theta
        self.dr, self.dtheta = (r_max - r_min) / n_r, 2 * np.pi / n_theta
        self.r = r_min + (np.arange(n_r) + 0.5) * self.dr
        self.theta = self.dtheta * np.arange(n_theta)
        self.directions = np.column_stack([np.cos(self.theta), np.sin(self.theta)])
        self.signal = rate_of(model, "signal").at(r_max * self.directions)
        self.exchange = Exchange(model, r_max * self.directions)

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

    def too_long(self, dt: float, tilde: Array, mu: Array) -> str | None:
        """Why `dt` is too long for the explicit exchange at t = 0, if it is."""
        if not self.model.exchange:
            return None
        k_on, _, relaxing = self.exchange.rates(tilde[-self.n_theta :] / self.r[-1], mu, 0.0)
        return self._too_long(dt, k_on.max(), relaxing)

    def _too_long(self, dt: float, k_on: float, relaxing: float) -> str | None:
        """μ must stay non-negative, and binding must take no more than diffusion brings back."""
        leaving = relaxing + 2 * self.model.membrane_diffusion / (self.r_max * self.dtheta) ** 2
        limit = 1 / max(leaving, k_on**2 / (self.model.D + k_on * self.dr), 1e-300)
        if dt <= limit * (1 + 1e-9):
            return None
        return (
            f"dt = {dt:g} is too long for the explicit update of μ: the limit is {limit:.6g} with "
            "these k_on, k_off, membrane_diffusion and this grid"
        )

    def start(self, rho0: Field, mu0: Field, mass: float | None) -> tuple[Array, Array]:
        """The initial ρ̃ and μ. Without exchange, μ is ρ in the outermost ring."""
        rho0, mu0 = (
            Formula(data, self.model.parameters) if isinstance(data, str) else data
            for data in (rho0, mu0)
        )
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

    def source(self, mu: Array, t: float) -> Array:
        """Sμ on the membrane."""
        return self.signal.checked(mu, t) * mu

    def potential(self, mu: Array, t: float) -> Array:
        """c in each control volume. With α = 0 it has zero mean."""
        source = np.zeros_like(self.radius)
        source[-self.n_theta :] = self.r_max * self.source(mu, t) / self.dr
        if self.model.alpha:
            return self.screened.solve(source) / self.radius
        tilde = self.screened.solve(source - self.radius * source.sum() / self.radius.sum())
        return tilde / self.radius - tilde.sum() / self.radius.sum()

    def step(self, tilde: Array, mu: Array, t: float, dt: float) -> tuple[Array, Array]:
        """ρ̃ and μ after the step whose middle is at the time t."""
        model, faces, last = self.model, self.faces, np.s_[-self.n_theta :]
        if model.drift == "potential":
            c = self.potential(mu, t)
            u = (c[faces.right] - c[faces.left]) * self.per_difference
        else:
            u = np.r_[np.tile(self.source(mu, t), len(self.r) - 1), np.zeros_like(tilde)]
        if not model.exchange:
            tilde = faces.step(tilde, faces.rates(model.D, model.chi * u), dt)
            return tilde, tilde[last] / self.r[-1]

        rho = tilde[last] / self.r[-1]
        k_on, k_off, relaxing = self.exchange.rates(rho, mu, t)
        if fault := self._too_long(dt, k_on.max(), relaxing):
            raise SolverError(f"at t = {t:.4g}, {fault}")
        bound = dt * (k_on * rho - k_off * mu)
        laplacian = (np.roll(mu, 1) - 2 * mu + np.roll(mu, -1)) / (self.r_max * self.dtheta) ** 2
        tilde = tilde.copy()
        tilde[last] -= self.r_max * bound / self.dr
        tilde = faces.step(tilde, faces.rates(model.D, model.chi * u), dt)
        if not tilde.min() >= -1e-12 * tilde.max():
            safe = self.dr * self.r[-1] / (self.r_max * k_on.max())
            raise SolverError(
                f"the explicit exchange made ρ negative at t = {t:.4g}; with dt ≤ {safe:.3g} it "
                "cannot"
            )
        return tilde, mu + bound + dt * model.membrane_diffusion * laplacian

    def result(self, t: Array, frames: list[tuple[Array, Array]]) -> PolarResult:
        tilde, mu = map(np.array, zip(*frames, strict=True))
        shape = len(t), len(self.r), self.n_theta
        c = None
        if self.model.drift == "potential":
            c = np.empty(shape)
            for k, time in enumerate(t):
                c[k] = self.potential(mu[k], time).reshape(shape[1:])
        pool = mu.sum(axis=1)
        membrane_mass = pool * self.r_max * self.dtheta * self.model.exchange
        mass = tilde.sum(axis=1) * self.dr * self.dtheta + membrane_mass
        centroid = self.r_max * mu @ self.directions / np.where(pool > 0, pool, 1)[:, None]
        rho = (tilde / self.radius).reshape(shape)
        return PolarResult(self.r, self.theta, t, rho, mu, c, mass, membrane_mass, centroid)
