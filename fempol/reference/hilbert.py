"""The limit in which all markers lie on the half-plane's membrane, with the density ν.

Then ∂t ν = D ∂yy ν + χS ∂y(ν Hν), where H is the Hilbert transform.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fempol.errors import InputError, SolverError, positive
from fempol.fields import Array, evaluate, saved_times
from fempol.model import Model

from .inputs import gain

# The grid is too coarse once its shortest waves have gained this share of the mean. A spectral
# method's error is about as large as those waves.
TAIL = 1e-4


def membrane_limit_rate(model: Model, *, mass: float, period: float) -> float:
    """The exact growth rate of ν's first Fourier mode, for this total `mass` and `period`.

    It holds at any amplitude, and changes sign at the critical mass 2πD/(Sχ).

    >>> membrane_limit_rate(Model(), mass=np.pi, period=2 * np.pi)
    -0.5
    """
    wavenumber = 2 * np.pi / positive("period", period)
    return model.D * wavenumber**2 * (gain(model) * positive("mass", mass) / (2 * np.pi) - 1)


def membrane_limit(model: Model, nu0: ArrayLike, *, period: float, t_eval: ArrayLike) -> Array:
    """ν at the times `t_eval`, from its values `nu0` at y = k·period/n, by Fourier collocation.

    H is the Hilbert transform. Of the model, only D, chi and the signal count.

    Raises:
        SolverError: If ν blows up, or becomes too sharp for its points. Its `result` holds ν at
            the times before that.

    >>> nu0 = 0.5 + 0.1 * np.cos(2 * np.pi * np.arange(32) / 32)
    >>> nu = membrane_limit(Model(), nu0, period=2 * np.pi, t_eval=[1])
    >>> round(float(np.ptp(nu)) / 2, 3)  # the wave has decayed by exp(−0.5)
    0.061
    """
    from scipy.integrate import solve_ivp

    if (count := np.size(nu0)) < 8:
        raise InputError("nu0 must be an array of at least 8 values")
    y = positive("period", period) * np.arange(count) / count
    start = np.fft.rfft(evaluate("nu0", nu0, y[:, None]), norm="forward")[: (count + 1) // 2]
    k, times = 2 * np.pi / period * np.arange(len(start)), saved_times(t_eval, np.inf)

    def change(_: float, waves: Array) -> Array:
        both = np.fft.irfft([waves, -1j * np.sign(k) * waves], 2 * count, norm="forward")
        product = np.fft.rfft(both[0] * both[1], norm="forward")[: len(k)]  # free of aliasing
        return model.D * (gain(model) * 1j * k * product - k**2 * waves)

    def too_sharp(_: float, waves: Array) -> float:
        return np.abs(waves[-3:]).max() - np.abs(start[-3:]).max() - TAIL * start[0].real

    too_sharp.terminal = True  # type: ignore[attr-defined]
    span, floor = (
        (0, positive("the last time", times[-1])),
        1e-13 * positive("the mass", start[0].real),
    )
    solution = solve_ivp(
        change, span, start, "BDF", times, events=too_sharp, rtol=1e-10, atol=floor
    )
    nu = np.fft.irfft(np.reshape(solution.y, (len(k), -1)).T, count, norm="forward")
    if solution.status:
        when = f" at t = {solution.t_events[0][0]:.4g}" if solution.status == 1 else ""
        raise SolverError(f"ν became too sharp for {count} points{when}; it may be blowing up", nu)
    return nu
