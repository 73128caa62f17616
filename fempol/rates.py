"""The coefficients k_on, k_off and S, which may depend on μ, the place and the time.

A user gives each as a number, a formula or a function. `Rate` hides that difference, and
`LocalRate` evaluates it at fixed points. The signal counts as a rate here.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arguments import AXES, Arguments
from .errors import InputError
from .fields import Array, place
from .formula import PLACE, Formula, Values

RATES = ("k_on", "k_off", "signal")
STEP = 6e-6  # of μ, in a central difference: the cube root of round-off balances its two errors

Definition = float | str | Callable[..., ArrayLike]
"""A number, a formula or a function."""


class Rate:
    """One of a model's `RATES`, with the model's parameters filled in.

    Attributes:
        uses_mu, uses_time, uses_place: Whether it may depend on each.
    """

    def __init__(self, name: str, definition: Any, parameters: Mapping[str, float]) -> None:
        """`definition` is a float, a `Formula` or a function."""
        self.name, self.definition, self.parameters = name, definition, parameters
        self.arguments: Arguments | None = None
        self.names: frozenset[str] = frozenset()
        if isinstance(definition, Formula):
            self.names = definition.names
        elif callable(definition):
            self.arguments = Arguments(name, definition, parameters)
            self.names = frozenset(self.arguments.names)
        self.uses_mu, self.uses_time = "mu" in self.names, "t" in self.names
        self.uses_place = bool(self.names & PLACE)

    @property
    def is_function(self) -> bool:
        """Whether it is Python code, which cannot be stored."""
        return self.arguments is not None

    @property
    def changes(self) -> bool:
        """Whether its value at a fixed point may change during a run."""
        return self.uses_mu or self.uses_time

    def at(self, points: Array) -> "LocalRate":
        """The rate at these points, which have the shape (n, dimension)."""
        return LocalRate(self, points)


class LocalRate:
    """A rate at fixed points, as a function of μ there and of the time.

    Calling it checks nothing but the shape, since a solver's trial values may lie where the rate
    makes no sense. `checked` and `fault` are for the values that are kept. Such trial values may
    also be a little negative, so the rate is taken to be constant below μ = 0.
    """

    def __init__(self, rate: Rate, points: Array) -> None:
        self.rate, self._points = rate, points
        self._evaluate: Callable[[Values], Any]
        if isinstance(rate.definition, Formula):
            self._evaluate = rate.definition.at(*points.T)
        elif rate.arguments is not None:
            self._call = rate.arguments.caller(points.shape[1])
            self._evaluate = self._of_function
        else:
            self._evaluate = lambda _: rate.definition

    def __call__(self, mu: Array | float, t: float) -> Array:
        """The value at each point."""
        return self._values(mu, t) if self.rate.changes else self._fixed

    @cached_property
    def _fixed(self) -> Array:
        return self._values(0.0, 0.0)

    def _values(self, mu: Array | float, t: float) -> Array:
        count = len(self._points)
        with np.errstate(all="ignore"):  # `fault` reports a NaN, with its place
            values = self._evaluate({"mu": np.maximum(mu, self._zeros), "t": t})
        return values if np.shape(values) == (count,) else np.full(count, values)

    @cached_property
    def _zeros(self) -> Array:
        return np.zeros(len(self._points))

    def slope(self, mu: Array, t: float) -> Array:
        """The derivative by μ: exact for a formula, and by differences for a function.

        Where it is not finite, as that of √μ at 0, it is taken to be 0.
        """
        if not self.rate.uses_mu:
            return self._zeros
        at = np.maximum(mu, 0)
        with np.errstate(all="ignore"):
            if isinstance(self.rate.definition, Formula):
                slope = self.rate.definition.slope(*self._points.T, t=t, mu=at)
            else:
                step = STEP * (at + (1e-3 * at.max() or 1e-3))
                below, above = np.maximum(at - step, 0), at + step
                slope = (self(above, t) - self(below, t)) / (above - below)
        return np.where(np.isfinite(slope) & (mu >= 0), slope, 0.0)

    def checked(self, mu: Array | float, t: float) -> Array:
        """The values, if they are all finite and non-negative. Otherwise it raises InputError."""
        if fault := self.fault(mu, t):
            raise InputError(fault)
        return self(mu, t)

    def fault(self, mu: Array | float, t: float, overshoot: Array | float = 0.0) -> str | None:
        """A message that says where and when the rate is negative or not finite, if it is.

        A negative value is excused where μ has passed a zero of the rate by no more than the share
        `overshoot` of itself.
        """
        values = self(mu, t)
        if values.min() >= 0 and values.max() < np.inf:
            return None
        bad, demand = ~np.isfinite(values), "be finite"
        if not bad.any():
            bad, demand = (values < 0) & ~(self(mu * (1 - overshoot), t) >= 0), "not be negative"
        if not bad.any():
            return None
        rate, i = self.rate, int(np.argmin(np.where(bad, values, np.inf)))
        i = i if bad[i] else int(bad.argmax())
        when = f" at t = {t:#.6g}" if t else " at t = 0" * rate.changes
        where = place(self._points[i])
        message = f"{rate.name}{when} must {demand}, but is {values[i]:.3g} at {where}"
        if rate.uses_mu:
            message += f", where mu = {(mu + self._zeros)[i]:.6g}"
        if rate.changes and values[i] < 0:
            message += ". If it should stop at 0, write max(0, ...) around it"
        return message

    def _of_function(self, variables: Values) -> Array:
        name, points = self.rate.name, self._points
        # The function gets copies, since it may change them. A line lies at y = 0.
        coordinates = {"y": self._zeros.copy(), **dict(zip(AXES, points.T.copy(), strict=False))}
        try:
            raw = self._call({**self.rate.parameters, **coordinates, **variables})
            values = np.asarray(raw)
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise InputError(
                f"{name} failed on arrays ({type(error).__name__}: {error}); write it with NumPy's "
                "functions, such as np.exp and np.where"
            ) from error
        if values.dtype.kind not in "biuf":
            raise InputError(f"{name} must give real numbers, not {raw!r:.60}")
        if values.shape not in ((), (len(points),)):
            raise InputError(
                f"{name} has shape {values.shape}, but must have length {len(points)}: "
                "one value for each node"
            )
        return values.astype(float)
