"""Initial data and signals as functions of position, and the times at which a run is saved."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError, finite, positive, warn, whole

Array = NDArray[Any]
Field = ArrayLike | Callable[..., ArrayLike]
"""A number, a formula, a function of the coordinate arrays, or one value for each point."""

# The default standard deviation of the random start's logarithm. It is far above a mesh's own
# unevenness, so the seed and not the mesh decides where a cap forms.
AMPLITUDE = 0.3


def evaluate(name: str, field: Field, points: Array) -> Array:
    """The field's values at `points`, of shape (n, dimension), checked to be finite and ≥ 0."""
    raw = _call(name, field, points) if callable(field) else field
    try:
        values = np.asarray(raw)
    except ValueError as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from error
    if values.dtype.kind not in "biuf":
        raise InputError(
            f"{name} must be a number, a formula, a function or an array, not {raw!r:.60}"
        )
    if values.shape not in ((), (len(points),)):
        raise InputError(
            f"{name} has shape {values.shape}, but must have length {len(points)}: "
            "one value for each node"
        )
    values = np.broadcast_to(values, len(points)).astype(float)
    for bad, fault in ((~np.isfinite(values), "be finite"), (values < 0, "not be negative")):
        if bad.any():
            i = bad.argmax()
            raise InputError(f"{name} must {fault}, but is {values[i]:g} at {place(points[i])}")
    return values


def _call(name: str, function: Callable[..., ArrayLike], points: Array) -> ArrayLike:
    try:
        with np.errstate(all="ignore"):  # a NaN is reported by the caller, with its place
            return function(*points.T.copy())
    except (InputError, MemoryError):
        raise
    except Exception as error:
        arguments = ", ".join("xyz"[: points.shape[1]])
        raise InputError(
            f"{name}({arguments}) failed on arrays of coordinates ({type(error).__name__}: "
            f"{error}); write it with NumPy's functions, as in lambda {arguments}: np.exp(-x)"
        ) from error


def as_point(name: str, value: object, dimension: int) -> tuple[float, ...]:
    """`value` as two or three finite coordinates."""
    if not isinstance(value, tuple | list | np.ndarray) or np.shape(value) != (dimension,):
        form = "a pair (x, y)" if dimension == 2 else "a triple (x, y, z)"
        raise InputError(f"{name} must be {form}, not {value!r:.60}")
    return tuple(finite(name, x) for x in value)


def as_points(name: str, points: ArrayLike, dimension: int) -> Array:
    """One point or an array of them, with the coordinates along the last axis."""
    try:
        array = np.array(points, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of coordinates: {error}") from error
    if dimension == 1 and array.shape[-1:] != (1,):
        return array[..., None]
    if array.shape[-1:] != (dimension,):
        raise InputError(f"{name} must have the shape (n, {dimension}), not {array.shape}")
    return array


def place(point: ArrayLike) -> str:
    """A point as text."""
    return "(" + ", ".join(f"{x:.4g}" for x in np.ravel(point)) + ")"


def random_field(
    seed: int, extent: float, period: float | None = None, amplitude: float = AMPLITUDE
) -> Callable[..., Array]:
    """A smooth positive field around 1, the exponential of a sum of random plane waves.

    The waves are 2 to 12 long on a domain whose `extent` is about 5. For other domains they are
    scaled by the nearest power of ten, so every mesh of a cell sees the same field. With `period`,
    they are periodic in y. `amplitude` is the standard deviation of the field's logarithm.
    """
    count = 24
    rng = np.random.default_rng(whole("seed", seed))
    unit = 10.0 ** np.round(np.log10(extent / 5))
    wavenumbers = 2 * np.pi / (unit * rng.uniform(2, 12, count))
    angles, phases = rng.uniform(0, 2 * np.pi, (2, count))
    waves = wavenumbers * np.array([np.cos(angles), np.sin(angles)])
    rise = rng.uniform(-1, 1, count)  # in three dimensions the waves leave the plane
    solid = np.vstack([waves * np.sqrt(1 - rise**2), wavenumbers * rise])
    if period is not None:
        fundamental = 2 * np.pi / period
        waves[1] = np.ceil(np.abs(waves[1]) / fundamental) * fundamental * np.sign(waves[1])

    def field(*coordinates: Array) -> Array:
        vectors = solid if len(coordinates) == 3 else waves[: len(coordinates)]
        angle = np.stack(coordinates, axis=-1) @ vectors + phases
        return np.exp(amplitude * np.sqrt(2 / count) * np.cos(angle).sum(axis=-1))

    return field


def initial_data(
    rho: Array, mu: Array, volumes: Array, lengths: Array, *, mass: float | None, exchange: bool
) -> tuple[Array, Array]:
    """ρ₀ and μ₀ scaled together to the total `mass`, given each value's volume or length."""
    if not exchange and mu.any():
        raise InputError("mu0 must be 0 without exchange: that model has no membrane pool")
    total = volumes @ rho + lengths @ mu
    if not 0 < total < np.inf:
        raise InputError(f"rho0 and mu0 must hold a positive, finite mass, but hold {total:g}")
    factor = 1.0 if mass is None else positive("mass", mass) / total
    return factor * rho, factor * mu


def saved_times(t_eval: ArrayLike, t_end: float) -> Array:
    """The times as an array, checked to rise from 0 to at most `t_end`."""
    try:
        times = np.array(t_eval, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"t_eval must be a list of times: {error}") from error
    if times.ndim != 1 or not len(times) or not np.isfinite(times).all():
        raise InputError("t_eval must be a list of one or more finite times")
    if times.min() < 0 or times.max() > t_end * (1 + 1e-12):
        raise InputError(
            f"t_eval runs from {times.min():g} to {times.max():g}, but must lie between 0 and "
            f"t_end = {t_end:g}"
            + "; for a number of frames, write np.linspace(0, t_end, count)"
            * (not np.ndim(t_eval))
        )
    times = np.minimum(times, t_end)
    if np.ndim(t_eval) == 0:
        warn(
            f"t_eval = {times[0]:g} saves that one time only. Write [{times[0]:g}] if you mean "
            "that, or np.linspace(0, t_end, count) for a number of frames"
        )
    if (np.diff(times) <= 0).any():
        raise InputError("t_eval must be increasing")
    return times
