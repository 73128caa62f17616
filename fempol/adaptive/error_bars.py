"""From an answer's values on ever finer levels to its error bar."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

LEVELS = 3  # A bar is drawn from the last three levels, since two changes show a rate.
# The change before the last counts too, divided by this. If each level cuts the error to a third,
# that change is six times the error that is left.
EARLIER = 6
# Changes that fall more slowly than by this ratio are summed as if they fell by it.
SLOWEST = 0.75
ONE_CHANGE = 5  # Two levels show no rate, so their bar is this many times their difference.


Distance = Callable[[Any, Any], float]


def apart(a: float, b: float) -> float:
    return abs(a - b)


def error_bar(values: Sequence[Any], distance: Distance = apart, step: float = 1) -> float:
    """How far the last value may be from the limit. None stands for an answer that was not found.

    Each level is built to have a third of the last one's error, in space and in time. If it has
    half or less, the last change is at least the error that is left. That change may be small by
    luck, so the one before it counts too, and changes that fall slowly are summed as a series.
    A value that turns back has errors of both signs, which partly cancel, so its change is doubled.

    If the last level made only the share `step` of a refinement, its error has fallen by only
    2^step, and its change stands for a larger error.
    """
    changes = _changes(values, distance)
    if not changes:
        return math.inf
    left = changes[-1] / (2**step - 1)
    if len(changes) == 1:
        return ONE_CHANGE * left
    earlier, last = changes
    by_earlier = earlier / EARLIER * 3 ** (1 - step)
    if math.inf in changes or not last:
        return max(last, by_earlier)
    ratio = min(left / (earlier or left), SLOWEST)
    turned = _has_turned(values, distance)
    return max((1 + turned) * left, by_earlier, left * ratio / (1 - ratio))


def unsettled_bar(values: Sequence[Any], distance: Distance = apart, step: float = 1) -> float:
    """The bar of an answer that has missed its accuracy. It covers the last levels and their trend.

    It is infinite if they show no trend towards a limit: if there are only two, or if they march on
    in one direction with changes that hardly fall.
    """
    changes = _changes(values, distance)
    if len(changes) < 2 or math.inf in changes:
        return math.inf
    if changes[1] > SLOWEST * step * changes[0] and not _has_turned(values, distance):
        return math.inf
    return max(error_bar(values, distance, step), spread(values, distance))


def spread(values: Sequence[Any], distance: Distance = apart) -> float:
    """How far the last value is from any of the levels that a bar is drawn from."""
    known = [value for value in values[-LEVELS:] if value is not None]
    return max((distance(value, known[-1]) for value in known), default=0.0)


def _changes(values: Sequence[Any], distance: Distance) -> list[float]:
    """The last two changes. One between an answer and none is infinite."""
    return [
        0.0 if a is b is None else math.inf if a is None or b is None else distance(a, b)
        for a, b in pairwise(values[-LEVELS:])
    ]


def _has_turned(values: Sequence[Any], distance: Distance) -> bool:
    """Whether the last change went back towards the first of the three values."""
    first, second, third = values[-LEVELS:]
    return distance(first, third) < max(distance(first, second), distance(second, third))
