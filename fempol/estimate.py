"""Numbers with error bars, and how they are printed."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, Self

Range = tuple[float, float]

INFLATION = 1.3  # Rounding may make a bar this much wider. Beyond that it would mislead.


class Estimate(float):
    """A number with an error bar. It prints as 8.29 ± 0.01, and computes as a plain float.

    Args:
        value: The number.
        outline_range: What gives the attribute of that name, when it is first asked for.

    Attributes:
        error: The estimated absolute error.
        converged: Whether that met the accuracy that was asked for.

    >>> mass = Estimate(8.2934, 0.0096)
    >>> mass, 2 * mass
    (8.29 ± 0.01, 16.5868)
    """

    error: float
    converged: bool
    _outline_range: Range | Callable[[], Range | None] | None

    def __new__(
        cls,
        value: float,
        error: float,
        converged: bool = True,
        outline_range: Range | Callable[[], Range | None] | None = None,
    ) -> Self:
        self = super().__new__(cls, value)
        self.error, self.converged = float(error), bool(converged)
        self._outline_range = outline_range
        return self

    @cached_property
    def outline_range(self) -> Range | None:
        """The least and the greatest value over half to twice the outline's smoothing.

        It is None if the outline was not smoothed. It is computed when it is first asked for.
        """
        return self._outline_range() if callable(self._outline_range) else self._outline_range

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (float(self), self.error, self.converged, self.outline_range)

    def __repr__(self) -> str:
        return with_bar(self, self.error) + ("" if self.converged else " (not converged)")


def with_bar(value: float, error: float) -> str:
    """A value and its error as text, to the digit that the error supports.

    >>> with_bar(898.3, 31.2), with_bar(8.2934, 0.0096), with_bar(27.349, 0.11)
    ('898 ± 32', '8.29 ± 0.01', '27.35 ± 0.11')
    """
    if not math.isfinite(error):
        return f"{float(value):.3g} ± ∞"
    error, last = _printed(error, value)
    return f"{_to_digit(value, last)} ± {_to_digit(error, last)}"


def supported(value: float, error: float) -> str:
    """The value alone, to the digit that the error supports."""
    if not math.isfinite(error):
        return f"{float(value):.3g}"
    return _to_digit(value, _printed(error, value)[1])


def supported_place(point: Iterable[float], error: float) -> str:
    """The same for each coordinate of a point."""
    return f"({', '.join(supported(x, error) for x in point)})"


def rounded_up(value: float, digits: int) -> float:
    """A positive value, rounded up to so many significant digits."""
    unit = 10.0 ** (_power_of_ten(value) + 1 - digits)
    return math.ceil(value / unit - 1e-9) * unit


def _power_of_ten(value: float) -> int:
    return math.floor(math.log10(value) + 1e-9)


def _printed(error: float, value: float) -> tuple[float, int]:
    """The error as it is printed, and the power of ten of its last digit.

    A bar is never rounded down. It has one digit, or two if one would inflate it, or would turn the
    value's units into a 0 that looks as if it were known.
    """
    error = max(error, 1e-14 * abs(value), 1e-300) if error or value else 1e-9
    short = rounded_up(error, 1)
    if 9 < error < 100:
        return math.ceil(error - 1e-9), 0
    if short <= INFLATION * error:
        return short, _power_of_ten(short)
    return rounded_up(error, 2), _power_of_ten(error) - 1


def _to_digit(value: float, last: int) -> str:
    value = round(float(value), -last) + 0.0  # adding zero turns −0 into 0
    if -9 <= last <= 5 and abs(value) < 1e9:
        return f"{value:.{max(0, -last)}f}"
    digits = max(0, math.floor(math.log10(abs(value)) + 1e-9) - last) if value else 0
    return f"{value:.{digits}e}"
