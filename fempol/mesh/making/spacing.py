"""Placing the boundary nodes of a planar mesh along the cell's curves."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from fempol.errors import InputError
from fempol.fields import Array, place
from fempol.mesh.grids.loop import Loop
from fempol.polygons import CORNER, cross, meeting, steps, turns

from .gmsh_session import GRADING

# The angle in radians by which a curve may turn along one edge. A circle then gets at least 13
# edges, however small it is.
LARGEST_TURN = 0.5
# A bend is sharp if its radius is under this share of the cell's. Sharp bends get edges shorter
# than the mesh size, in proportion, so that they are refined along with the rest.
SHARP = 1 / 8
# The shortest edge that a bend asks for, as a share of the mesh size. It bounds the cost of a rough
# outline.
FINEST_BEND = 1 / 4
# The same for a thin stretch of cytoplasm, where long edges would make slivers.
FINEST_GAP = 1 / 16


def leeway(membrane_size: float, radius: float) -> tuple[float, float]:
    """The angle by which the curve may turn along an edge, and the grading, for this membrane size.

    A membrane of a few long edges is of use only to elements of high order. They follow a bend
    well, so the limits are eased for it, which halves the count of triangles.
    """
    coarseness = min(membrane_size / radius, 0.5)
    return max(LARGEST_TURN, 1.7 * coarseness), max(GRADING, 1.45 * coarseness)


def sample_boundary(curves: list[Loop], sizes: list[float], radius: float) -> list[Array]:
    """Places nodes on each curve, and returns their parameters from 0 to 1.

    Edges are halved until the nodes' polygons do not cross. The first curve is the membrane,
    `sizes` are the edge lengths for the curves, and `radius` is the cell's.
    """
    limits = leeway(sizes[0], radius)
    spaced = [
        _space(curve, size, radius, *limits) for curve, size in zip(curves, sizes, strict=False)
    ]
    for _ in range(24):
        nodes = [curve.at(s[:-1]) for curve, s in zip(curves, spaced, strict=True)]
        crowded = _crowded(nodes, FINEST_GAP * min(*sizes, radius / 2))
        if not any(marks.any() for marks in crowded):
            return spaced
        spaced = [
            np.union1d(s, halfway(s)[marks]) for s, marks in zip(spaced, crowded, strict=True)
        ]
    where = np.concatenate(nodes)[np.concatenate(crowded)][0]
    raise InputError(f"the cell's boundary touches itself near {place(where)}; widen that gap")


def halfway(s: Array) -> Array:
    return (s[:-1] + s[1:]) / 2


def _space(curve: Loop, size: float, radius: float, largest_turn: float, grading: float) -> Array:
    """The parameters of one curve's nodes: at most `size` apart, closer in bends, at corners."""
    knots, corners = curve.knots, curve.corners
    ring = curve.at(knots)
    chords, turn, at_corner = steps(ring), np.abs(turns(ring)), np.isin(knots, corners)
    curvature = 2 * turn / (np.abs(chords) + np.abs(np.roll(chords, 1)))
    allowed = min(largest_turn, size / (SHARP * radius))
    size = min(size, largest_turn * curve.perimeter / (2 * np.pi))
    curvature[at_corner] = turn[at_corner] / CORNER * allowed / size
    wanted = np.clip(allowed / np.maximum(curvature, allowed / size), FINEST_BEND * size, size)

    knots, wanted = np.r_[knots, 1], np.r_[wanted, wanted[0]]
    knot_arc = np.r_[0, np.cumsum(np.abs(chords))]
    arc = np.union1d(knot_arc, np.arange(0, knot_arc[-1], size / 4))
    wanted = _graded(arc, np.interp(arc, knot_arc, wanted), grading)
    edges_so_far = np.r_[0, np.cumsum(2 * np.diff(arc) / (wanted[:-1] + wanted[1:]))]

    fixed = np.union1d(corners, [0, 1])
    marks = np.interp(np.interp(fixed, knots, knot_arc), arc, edges_so_far)
    counts = np.r_[0, np.cumsum(np.maximum(1, np.ceil(np.diff(marks) - 1e-6)))].astype(int)
    even = np.interp(np.arange(counts[-1] + 1), counts, marks)
    s = np.interp(np.interp(even, edges_so_far, arc), knot_arc, knots)
    s[counts] = fixed
    return s


def _graded(arc: Array, sizes: Array, grading: float) -> Array:
    """Lowers `sizes` just enough that their slope along the closed curve is within `grading`."""
    ramp = grading * np.concatenate([arc - arc[-1], arc, arc + arc[-1]])
    tiled = np.tile(sizes, 3)
    forwards = np.minimum.accumulate(tiled - ramp) + ramp
    backwards = np.minimum.accumulate((tiled + ramp)[::-1])[::-1] - ramp
    return np.minimum(forwards, backwards)[len(arc) : 2 * len(arc)]


def _crowded(loops: list[Array], shortest: float) -> list[Array]:
    """Marks the edges that cross another, or that are long for the cytoplasm in front of them."""
    counts = [len(loop) for loop in loops]
    start = np.concatenate(loops)
    end = np.concatenate([np.roll(loop, -1, axis=0) for loop in loops])
    middle, length = (start + end) / 2, np.hypot(*(end - start).T)
    inwards = np.where(np.arange(len(start)) < counts[0], 1, -1)

    distance, near = KDTree(start).query(middle, k=6)
    side = inwards[:, None] * cross((end - start)[:, None], start[near] - middle[:, None])
    close = (distance < 0.49 * length[:, None]) & (side > 0)
    marks = close.any(axis=1) & (length > shortest)

    lines = shapely.linestrings(np.stack([start, end], axis=1))
    marks |= meeting(lines)
    if len(loops) > 1 and not marks.any():  # a small nucleus may hide behind a single chord
        outer = shapely.Polygon(loops[0])
        if not outer.contains(shapely.Point(loops[1][0])):
            marks[shapely.distance(lines[: counts[0]], shapely.Point(loops[1][0])).argmin()] = True
    return np.split(marks, np.cumsum(counts)[:-1])
