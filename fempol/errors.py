"""What fempol raises and warns, and the checks on input that all its packages share."""

import difflib
import inspect
import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from pathlib import Path
from typing import Any

_INTERNAL = ("fempol", "contextlib", "functools", "dataclasses")


class InputError(ValueError):
    """Something that was passed in cannot be used. The message says what, and what to change.

    >>> positive("mass", -1)
    Traceback (most recent call last):
    fempol.errors.InputError: mass must be positive, not -1
    """


class ResourceError(InputError):
    """The machine stands in the way, with a lock, a limit or a lost connection.

    The same call may succeed later, so a sweep does not store this as a case's answer.
    """


class SolverError(RuntimeError):
    """A solver cannot go on. Its message says why, and what to change.

    Attributes:
        result: What it had computed until then, or None.

    >>> SolverError("the steps became too short").result is None
    True
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class FempolWarning(UserWarning):
    """The work goes on, but something was repaired, passed over, or is poorly resolved.

    To make such warnings errors:

    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", FempolWarning)
    """


def warn(message: str) -> None:
    """Issues a `FempolWarning` that points at the user's own line, however deep it arises."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _INTERNAL:
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, FempolWarning, stacklevel=depth)


def finite(name: str, value: object) -> float:
    """`value` as a float, if it is a finite number."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r:.60}")
    if not math.isfinite(value):
        raise InputError(f"{name} must be finite, not {value}")
    return float(value)


def positive(name: str, value: object) -> float:
    """`value` as a float, if it is a finite number above zero."""
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {number:g}")
    return number


def non_negative(name: str, value: object) -> float:
    """`value` as a float, if it is a finite number from zero up."""
    number = finite(name, value)
    if number < 0:
        raise InputError(f"{name} must not be negative, but is {number:g}")
    return number


def whole(name: str, value: object, least: int = 0) -> int:
    """`value` as an int, if it is a whole number from `least` up."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number from {least} up, not {value!r:.60}")
    return int(value)


def radii(r_min: float, r_max: float) -> tuple[float, float]:
    """The radii of an annulus, if they are in order."""
    if positive("r_min", r_min) >= positive("r_max", r_max):
        raise InputError(f"r_min = {r_min:g} must be less than r_max = {r_max:g}")
    return float(r_min), float(r_max)


@contextmanager
def writing(path: str | Path) -> Iterator[None]:
    """Turns a failure to write to `path` into an InputError that names it."""
    try:
        yield
    except OSError as error:
        raise ResourceError(f"cannot write to {path}: {error.strerror or error}") from error


def is_machine_fault(error: BaseException | None) -> bool:
    """Whether the error, or any that led to it, lies with the machine and not with the problem."""
    while error is not None:
        if isinstance(error, ResourceError | OSError | MemoryError | ImportError):
            return True
        error = error.__cause__
    return False


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else all of them."""
    choices = list(choices)
    lowered = {choice.lower(): choice for choice in choices}
    if near := difflib.get_close_matches(word.lower(), lowered, n=1):
        return f"did you mean {lowered[near[0]]!r}?"
    return f"the choices are {listed(choices, 20) or 'none'}"


def listed(words: list[str], most: int) -> str:
    """The first few words, and how many more there are."""
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more
