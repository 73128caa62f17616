"""From the numbers of one outline in a table to its shape."""

from collections.abc import Callable

import numpy as np
import shapely

from fempol.errors import InputError
from fempol.fields import Array
from fempol.readers.common.shapes import Shape
from fempol.shapes import Ellipse
from fempol.shapes.repair import SEVERAL_LOOPS, as_ring, is_chain_of_corners, jumps_between_loops

# An outline is an open line if its ends are this share of its length apart, and three of its
# longest steps. Three quarters of a circle are then open, and a polygon with a long side is not.
OPEN_LINE = 0.25


def traced(values: Array, field: Callable[[int], tuple[int, str]], kind: str = "") -> Shape:
    """The closed outline through `values`, which are x and y in turn.

    `field` gives a value's line and text, for messages, and `kind` is napari's type of shape.
    """
    if np.isnan(values).any():
        line, text = field(int(np.isnan(values).argmax()))
        fault = f"{text!r:.40} is not a finite number" if text else "a coordinate is missing"
        raise InputError(f"line {line}: {fault}")
    if values.size % 2:
        raise InputError(f"line {field(0)[0]} has an odd count of numbers; is it truncated?")
    points = values.reshape(-1, 2)
    if kind == "ellipse" and len(points) == 4:  # napari gives the corners of its box
        a, b = np.diff(points[:3], axis=0) @ [1, 1j] / 2
        return Shape(Ellipse(abs(a), abs(b), tuple(points.mean(axis=0)), np.angle(a)))
    ring = as_ring(points)
    if jumps_between_loops(ring):
        if len(ring) > 10_000 or not shapely.is_simple(shapely.linearrings(ring)):
            raise InputError(SEVERAL_LOOPS)
        return Shape(points, notes=[f"it is read as one cell with a neck, but {SEVERAL_LOOPS}"])
    lengths = np.hypot(*np.diff(points, axis=0).T)
    gap = np.hypot(*(points[0] - points[-1]))
    wide = not kind and len(points) > 5 and gap > max(OPEN_LINE * lengths.sum(), 3 * lengths.max())
    if wide and not is_chain_of_corners(ring):
        raise InputError(
            f"this is an open line: its ends are {gap:.4g} apart. If a straight side is meant to "
            "close it, repeat the first point at the end"
        )
    return Shape(points)
