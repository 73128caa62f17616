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


def error_bar(
    values: Sequence[Any], distance: Callable[[Any, Any], float] = lambda a, b: abs(a - b)
) -> float:
    """How far the last value may be from the limit. None stands for an answer that was not found.

    Each level is built to have a third of the last one's error, in space and in time. If it has
    half or less, the last change is at least the error that is left. That change may be small by
    luck, so the one before it counts too, and changes that fall slowly are summed as a series.
    A value that turns back has errors of both signs, which partly cancel, so its change is doubled.
    """
    changes = [
        0.0 if a is b is None else math.inf if a is None or b is None else distance(a, b)
        for a, b in pairwise(values[-LEVELS:])
    ]
    if len(changes) < 2:
        return ONE_CHANGE * changes[0] if changes else math.inf
    earlier, last = changes
    if math.inf in changes or not last:
        return max(last, earlier / EARLIER)
    ratio = min(last / (earlier or last), SLOWEST)
    turned = distance(values[-LEVELS], values[-1]) < earlier
    return max((1 + turned) * last, earlier / EARLIER, last * ratio / (1 - ratio))


def spread(
    values: Sequence[Any], distance: Callable[[Any, Any], float] = lambda a, b: abs(a - b)
) -> float:
    """How far the last value is from any of the levels before it: the least bar if unsettled."""
    known = [value for value in values[-LEVELS:] if value is not None]
    return max((distance(value, known[-1]) for value in known), default=0.0)
