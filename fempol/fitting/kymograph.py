"""Measured brightness along the membrane, through time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..fields import Array


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Kymograph:
    """The brightness of a marker, by time and by point on the membrane.

    Attributes:
        t: The time of each frame, rising.
        points: Where it was measured, of shape (points, dimension), in the cell's coordinates.
            They lie on the membrane or near it, in any order.
        values: Of shape (frames, points), in any unit, with the background taken off. NaN is
            missing.
    """

    t: Array
    points: Array
    values: Array

    def __init__(self, t: ArrayLike, points: ArrayLike, values: ArrayLike) -> None:
        t, points, values = _array("t", t), _array("points", points), _array("values", values)
        _check_times(t)
        if points.ndim != 2 or not len(points) or points.shape[1] not in (2, 3):
            raise InputError(
                f"points must have a row of coordinates for each point, not shape {points.shape}"
            )
        if not np.isfinite(points).all():
            raise InputError("points must be finite; mark what is missing with NaN in values")
        _check_values(values, len(t), len(points))
        vars(self).update(t=t, points=points, values=values)

    def __repr__(self) -> str:
        missing = np.isnan(self.values).sum()
        return (
            f"<Kymograph of {len(self.t):,} frames from t = {self.t[0]:g} to {self.t[-1]:g}, at "
            f"{len(self.points):,} points" + (f"; {missing:,} values missing>" if missing else ">")
        )


def _array(name: str, given: ArrayLike) -> Array:
    """A copy in floats that cannot change. What a masked array hides is missing."""
    try:
        if (kind := np.asarray(given).dtype).kind not in "iufO":
            raise TypeError(f"it holds {kind.name}")
        array: Array = np.array(np.ma.filled(np.ma.asarray(given, dtype=float), np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from error
    array.flags.writeable = False
    return array


def _check_times(t: Array) -> None:
    if t.ndim != 1 or not len(t) or not np.isfinite(t).all():
        raise InputError("t must be a list of finite times, one for each frame")
    if len(late := np.flatnonzero(np.diff(t) <= 0)):
        raise InputError(
            f"the times are out of order: t = {t[late[0] + 1]:g} comes after t = {t[late[0]]:g}, "
            "but they must be increasing"
        )


def _check_values(values: Array, frames: int, points: int) -> None:
    if values.ndim != 2:
        raise InputError(
            f"values must have a row for each frame and a column for each point, not shape "
            f"{values.shape}"
        )
    hint = "; transpose it" if values.shape == (points, frames) else ""
    if len(values) != frames:
        raise InputError(f"values has {len(values)} frames, but t has {frames} times{hint}")
    if values.shape[1] != points:
        raise InputError(f"values has {values.shape[1]} columns, but there are {points} points")
    if np.isinf(values).any():
        raise InputError("values must not be infinite; mark what is missing with NaN")
    if np.isnan(values).all():
        raise InputError("every one of the values is missing")
