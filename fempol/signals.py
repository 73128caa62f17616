"""Signals that depend on time."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from .fields import Array, evaluate
from .formula import Formula


def time_parameter(signal: object) -> inspect.Parameter | None:
    """A function's parameter named t, if it has one."""
    if not callable(signal) or isinstance(signal, Formula):
        return None
    try:
        return inspect.signature(signal).parameters.get("t")
    except (TypeError, ValueError):  # some built-in functions have no signature
        return None


def depends_on_time(signal: object) -> bool:
    """Whether a formula uses t, or a function needs it.

    A t with a default is a constant that the function carries, as in `lambda x, y, t=angle`.
    """
    if isinstance(signal, Formula):
        return "t" in signal.names
    parameter = time_parameter(signal)
    return parameter is not None and parameter.default is parameter.empty


def signal_at(signal: Any, points: Array, t: float) -> Array:
    """The signal's values at these points and this time, checked to be finite and ≥ 0."""
    if not depends_on_time(signal):
        return evaluate("signal", signal, points)
    return evaluate(f"signal at t = {t:.6g}", partial(with_time(signal), t), points)


def with_time(signal: Callable[..., Any]) -> Callable[..., Any]:
    """The signal as a function of t and then the coordinates, wherever it has its own t."""
    parameter = time_parameter(signal)
    if parameter is None or parameter.kind is parameter.KEYWORD_ONLY:
        return lambda t, *x: signal(*x, t=t)
    place = list(inspect.signature(signal).parameters).index("t")
    return lambda t, *x: signal(*x[:place], t, *x[place:])
