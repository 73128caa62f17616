"""From the numbers of one outline in a table to its shape."""

from collections.abc import Callable

import numpy as np
import shapely

from ..errors import InputError
from ..fields import Array
from ..polygons import steps, turns
from ..shapes import Ellipse
from ..shapes.repair import SEVERAL_LOOPS, as_ring, jumps_between_loops
from .shapes import Shape

_TOLERANCE = np.radians(2)  # for coordinates that were scaled and rounded


def traced(values: Array, field: Callable[[int], tuple[int, str]], kind: str = "") -> Shape:
    """`values` are x and y in turn, `field` gives each one's line and text, `kind` is napari's."""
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
    wide = not kind and len(points) > 5 and gap > max(0.25 * lengths.sum(), 3 * lengths.max())
    if wide and not _is_chain_of_corners(ring):
        raise InputError(
            f"this is an open line: its ends are {gap:.4g} apart. If a straight side is meant to "
            "close it, repeat the first point at the end"
        )
    return Shape(points)


def _is_chain_of_corners(ring: Array) -> bool:
    """Whether it has only the corners of a chain of pixels, whose sides may be of any length."""
    eighths = np.angle(steps(ring)) / (np.pi / 4)
    along_pixels = np.abs(eighths - eighths.round()).max() * np.pi / 4 < _TOLERANCE
    return bool(along_pixels and np.mean(np.abs(turns(ring)) > _TOLERANCE) > 0.8)
