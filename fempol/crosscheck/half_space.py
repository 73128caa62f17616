"""Checks on the half-line, the strip and the membrane limit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fempol import reference
from fempol.adaptive import simulate
from fempol.fields import Array
from fempol.mesh import half_line, strip
from fempol.model import Model

from .report import Check

_MODEL = Model("transversal", D=0.8, chi=1.5, k_on=1.2, k_off=0.7, alpha=0.6, signal=0.9)


def _worst(values: Array, exact: Array) -> float:
    """The largest error, relative to the largest exact value."""
    return float(np.abs(values - exact).max() / exact.max())


def half_line_profiles(full: bool) -> Iterator[Check]:
    """The self-similar solution without exchange, and the steady profile with it."""
    mesh, model = half_line(25, 0.005 if full else 0.02), replace(_MODEL, exchange=False)
    x = mesh.points[:, 0]
    result = simulate(mesh, model, rho0=reference.self_similar(model, 0.5, 0, x), t_end=3)
    error = _worst(result.rho[-1], reference.self_similar(model, 0.5, 3, x))
    yield Check("half-line: self-similar solution", 0, error, 0.002, "absolute")

    result = simulate(mesh, _MODEL, mass=1.2, rho0=lambda x: np.exp(-x * x), t_end=150)
    rho, mu = reference.exponential_profile(_MODEL, 1.2, x)
    yield Check("half-line: exponential profile", 0, _worst(result.rho[-1], rho), 0.002, "absolute")
    yield Check("half-line: its μ", mu, result.mu[-1, 0], 0.002)


def half_line_dichotomy(full: bool) -> Iterator[Check]:
    """Without exchange, markers spread out below the mass 1, and blow up above it."""
    model = Model("transversal", exchange=False)
    result = simulate(half_line(100, 0.02), model, mass=0.9, rho0=lambda x: np.exp(-x), t_end=200)
    remaining = result.mu[-1, 0] / result.mu[0, 0]
    yield Check("half-line, M = 0.9: share of ρ(0) left at t = 200", 0.25, remaining, kind="below")

    times = [
        simulate(
            half_line(12, size), model, mass=1.5, rho0=lambda x: np.exp(-x), t_end=1, rtol=1e-5
        ).resolved_until
        for size in np.array([0.02, 0.01, 0.005]) / (2 if full else 1)
    ]
    yield Check("half-line, M = 1.5: blow-up time", 1, times[2], kind="below")
    yield Check("half-line, M = 1.5: the same on half the nodes", times[2], times[1], 0.01)
    shrinking = abs(times[2] - times[1]) / max(abs(times[1] - times[0]), 1e-15)
    yield Check("half-line, M = 1.5: ratio of its successive changes", 0.6, shrinking, kind="below")


def strip_threshold(full: bool) -> Iterator[Check]:
    """The longest wave decays just under the strip's critical mass, and grows just over it."""
    mesh = strip(2, 10, 0.05 if full else 0.1)
    wave = np.cos(2 * np.pi * mesh.membrane_points[:, 1] / 10)
    for exchange in (True, False):
        model = replace(_MODEL, drift="potential", exchange=exchange)
        critical = reference.strip_critical_mass(model, 2, 10)
        for share, side in ((0.95, "below"), (1.05, "above")):
            result = simulate(
                mesh,
                model,
                mass=share * critical,
                rho0=lambda x, y: 1 + 0.002 * np.cos(2 * np.pi * y / 10),
                t_end=30,
                t_eval=[20, 30],
                rtol=1e-6,
            )
            early, late = result.mu @ wave
            name = (
                f"strip, {'with' if exchange else 'no'} exchange: growth at {share:.0%} of critical"
            )
            yield Check(name, 0, np.log(late / early) / 10, kind=side)  # type: ignore[arg-type]


def membrane_limit_law(full: bool) -> Iterator[Check]:
    """In the membrane limit, the first Fourier mode grows at its exact rate."""
    period, count = 7, 256 if full else 128
    angle = 2 * np.pi * np.arange(count) / count
    for share in (0.7, 1.3):
        mass = share * 2 * np.pi * _MODEL.D / (0.9 * _MODEL.chi)
        start = mass / period * (1 + 0.4 * np.cos(angle) + 0.2 * np.sin(2 * angle))
        nu = reference.membrane_limit(_MODEL, start, period=period, t_eval=[0, 1])
        early, late = np.abs(nu @ np.exp(-1j * angle))
        expected = reference.membrane_limit_rate(_MODEL, mass=mass, period=period)
        yield Check(
            f"membrane limit: growth at {share:.0%} of critical",
            expected,
            np.log(late / early),
            1e-6,
        )
