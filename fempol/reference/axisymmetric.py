"""A run on the spherical shell that is symmetric about the z axis, by a spectral method.

The unknowns are values at a tensor grid of Gauss points in the radius r and in u = cos θ. The weak
form is integrated by those same points, so the mass matrix is diagonal and mass is conserved. Both
coordinates are stretched so that the points crowd under the pole u = 1, where the cap forms and
ρ has a thin layer.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special
from scipy.integrate import solve_ivp
from scipy.interpolate import BarycentricInterpolator

from fempol.errors import InputError, SolverError, positive, radii, whole
from fempol.fields import Array
from fempol.model import Model

from .inputs import affinity, gain

RIM = 0.8  # The tenth of the sphere around the pole is u > 0.8.
# The points under the pole are sinh(k)/k times as close as those of an even grid, with these k in
# depth and in u. That suits caps up to some hundred times the mean density.
IN_DEPTH, ALONG = 7.0, 8.0


@dataclass(frozen=True)
class ShellRun:
    """The end of an axisymmetric run.

    Attributes:
        polarisation_time: When the tenth of the membrane around the pole first held half of the
            membrane's markers, or None.
        membrane_mass, cap_share, peak: At the end: the bound mass, the share of it in that tenth,
            and μ at the pole.
    """

    polarisation_time: float | None
    membrane_mass: float
    cap_share: float
    peak: float


def shell_run(
    model: Model,
    *,
    mass: float,
    tilt: float,
    t_end: float,
    stop: str | None = None,
    r_min: float = 0.5,
    r_max: float = 2.5,
    points: int = 20,
) -> ShellRun:
    """Runs the shell from ρ₀ ∝ 1 + tilt·z and μ₀ = 0, so that a cap forms at the pole z = r_max.

    Args:
        model: The parameters, with exchange and with rates that are numbers.
        mass: The total mass.
        tilt: The slope of ρ₀, between 0 and 1/r_max.
        t_end: When to end.
        stop: "polarised" ends the run as soon as it is.
        r_min: The nucleus's radius.
        r_max: The membrane's radius.
        points: How many there are along each coordinate. Compare two counts to see the error.

    >>> from fempol import Model
    >>> model = Model(membrane_diffusion=0.3)
    >>> run = shell_run(model, mass=180, tilt=0.2, t_end=30, stop="polarised", points=14)
    >>> print(f"{run.polarisation_time:.1f}")
    22.5
    """
    r_min, r_max = radii(r_min, r_max)
    if not model.exchange:
        raise InputError("the axisymmetric run needs a model with exchange")
    if positive("tilt", tilt) * r_max > 1:
        raise InputError(f"tilt must be at most 1/r_max, or ρ₀ is negative, not {tilt:g}")
    if stop not in (None, "polarised"):
        raise InputError(f"stop must be 'polarised' or None, not {stop!r}")
    shell = _Shell(model, r_min, r_max, whole("points", points, 4))
    rho = 1 + tilt * np.outer(shell.r.points, shell.u.points).ravel()
    rho *= positive("mass", mass) / (shell.volumes @ rho)

    def polarised(_: float, y: Array) -> float:
        return shell.cap_share(y[len(rho) :]) - 0.5

    polarised.terminal = stop is not None  # type: ignore[attr-defined]
    solution = solve_ivp(
        shell.change,
        (0, positive("t_end", t_end)),
        np.r_[rho, np.zeros(points)],
        "BDF",
        jac=shell.jacobian,
        events=polarised,
        rtol=1e-7,
        atol=1e-9 * rho.mean(),
    )
    if not solution.success:
        raise SolverError(f"the axisymmetric run failed at t = {solution.t[-1]:.4g}")
    mu, times = solution.y[len(rho) :, -1], solution.t_events[0]
    return ShellRun(
        float(times[0]) if len(times) else None,
        float(shell.areas @ mu),
        shell.cap_share(mu),
        float(shell.u.basis(1.0) @ mu),
    )


class _Axis(NamedTuple):
    """A coordinate's points and quadrature weights, and the polynomials through those points."""

    points: Array
    weights: Array
    derivative: Array  # from values at the points to slopes there
    basis: BarycentricInterpolator  # at the unstretched coordinate, which runs from −1 to 1


def _stretched(s: Array, low: float, high: float, k: float) -> tuple[Array, Array]:
    """The map from −1 ≤ s ≤ 1 to an interval that crowds points at `high`, and its derivative."""
    angle, scale = k * (1 - s) / 2, (high - low) / np.sinh(k)
    return high - scale * np.sinh(angle), scale * k / 2 * np.cosh(angle)


def _axis(s: Array, weights: Array, low: float, high: float, k: float) -> _Axis:
    points, slope = _stretched(s, low, high, k)
    basis = BarycentricInterpolator(s, np.eye(len(s)))
    return _Axis(points, weights * slope, basis.derivative(s) / slope[:, None], basis)


def _lobatto(count: int) -> tuple[Array, Array]:
    """Gauss and Lobatto's points, which include both ends, and their weights."""
    s = np.r_[-1, special.roots_jacobi(count - 2, 1, 1)[0], 1]
    return s, 2 / (count * (count - 1) * special.eval_legendre(count - 1, s) ** 2)


class _Shell:
    """The equations y′ = change(y), where y is ρ by (r, u), raveled, and then μ by u."""

    def __init__(self, model: Model, r_min: float, r_max: float, count: int) -> None:
        self.r = r = _axis(*_lobatto(count), r_min, r_max, IN_DEPTH)
        self.u = u = _axis(*legendre.leggauss(count), -1, 1, ALONG)
        self.volumes = 2 * np.pi * np.kron(r.weights * r.points**2, u.weights)
        self.areas = 2 * np.pi * r_max**2 * u.weights

        # The gradient's components along r and along the meridian, and the weak divergence.
        meridian = np.sqrt(1 - u.points**2)[:, None] * u.derivative
        gradient = np.vstack(
            [np.kron(r.derivative, np.eye(count)), np.kron(np.diag(1 / r.points), meridian)]
        )
        divergence = gradient.T * np.tile(self.volumes, 2)
        stiffness = divergence @ gradient
        trace = np.eye(count**2)[-count:]  # from ρ to its values at the membrane
        self._velocity = gain(model) * self._drift(model, gradient, stiffness, trace)
        self._divergence = model.D * divergence / self.volumes[:, None]

        k_off = positive("k_off", model.k_off)
        binding = k_off * np.hstack([affinity(model) * trace, -np.eye(count)])
        self._linear = np.vstack(
            [-(trace.T * self.areas / self.volumes[:, None]) @ binding, binding]
        )
        self._linear[:-count, :-count] -= self._divergence @ gradient
        spreading = (meridian.T * u.weights) @ meridian / (r_max**2 * u.weights[:, None])
        self._linear[-count:, -count:] -= model.membrane_diffusion * spreading

        rim = 1 - 2 * np.arcsinh((1 - RIM) / 2 * np.sinh(ALONG)) / ALONG
        s, weights = legendre.leggauss(count)
        s = rim + (1 - rim) * (s + 1) / 2
        self._in_cap = ((1 - rim) / 2 * weights * _stretched(s, -1, 1, ALONG)[1]) @ u.basis(s)

    def _drift(self, model: Model, gradient: Array, stiffness: Array, trace: Array) -> Array:
        """The matrix from the source Sμ to the drift's two components at every point."""
        count = len(trace)
        if model.drift == "transversal":
            return np.vstack([np.tile(np.eye(count), (count, 1)), np.zeros_like(trace.T)])
        # One more unknown is a uniform sink, which keeps the mean of c at 0. That leaves ∇c as
        # it is, and it is the limit α → 0.
        matrix = np.pad(stiffness + model.alpha * np.diag(self.volumes), (0, 1))
        matrix[-1, :-1] = matrix[:-1, -1] = self.volumes
        load = np.pad(trace.T * self.areas, ((0, 1), (0, 0)))
        return gradient @ np.linalg.solve(matrix, load)[:-1]

    def _split(self, y: Array) -> tuple[Array, Array]:
        """ρ, once for each component of the drift, and μ."""
        count = len(self.areas)
        return np.tile(y[:-count], 2), y[-count:]

    def change(self, _: float, y: Array) -> Array:
        rho, mu = self._split(y)
        change = self._linear @ y
        change[: -len(mu)] += self._divergence @ (rho * (self._velocity @ mu))
        return change

    def jacobian(self, _: float, y: Array) -> Array:
        rho, mu = self._split(y)
        matrix, size = self._linear.copy(), len(self.volumes)
        carried = self._divergence * (self._velocity @ mu)
        matrix[:size, :size] += carried[:, :size] + carried[:, size:]
        matrix[:size, size:] += self._divergence @ (rho[:, None] * self._velocity)
        return matrix

    def cap_share(self, mu: Array) -> float:
        """The share of μ in the tenth around the pole; 0 for an empty membrane."""
        return float(self._in_cap @ mu / (self.u.weights @ mu or 1))
