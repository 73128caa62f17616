"""Numbers with error bars, and how they are printed."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, Self

Range = tuple[float, float]


class Estimate(float):
    """A number with an error bar. It prints as 8.29 ± 0.01, and computes as a plain float.

    Attributes:
        error: The estimated absolute error.
        converged: Whether that met the accuracy that was asked for.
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
    """Both, to the digit that the error supports."""
    if not math.isfinite(error):
        return f"{float(value):.3g} ± ∞"
    error, last = _rounded_up(error, value)
    return f"{_to_digit(value, last)} ± {_to_digit(error, last)}"


def supported(value: float, error: float) -> str:
    """The value alone, to the digit that the error supports."""
    if not math.isfinite(error):
        return f"{float(value):.3g}"
    return _to_digit(value, _rounded_up(error, value)[1])


def supported_place(point: Iterable[float], error: float) -> str:
    """The same for each coordinate of a point."""
    return f"({', '.join(supported(x, error) for x in point)})"


def _rounded_up(error: float, value: float) -> tuple[float, int]:
    """The error with one digit, and that digit's power of ten. A bar is never rounded down."""
    error = max(error, 1e-14 * abs(value), 1e-300) if error or value else 1e-9
    last = math.floor(math.log10(error) + 1e-9)
    digit = math.ceil(error / 10.0**last - 1e-9)
    return digit * 10.0**last, last + (digit == 10)


def _to_digit(value: float, last: int) -> str:
    value = round(float(value), -last) + 0.0  # adding zero turns −0 into 0
    if -9 <= last <= 5 and abs(value) < 1e9:
        return f"{value:.{max(0, -last)}f}"
    digits = max(0, math.floor(math.log10(abs(value)) + 1e-9) - last) if value else 0
    return f"{value:.{digits}e}"
