"""Chooses the elements that the next level halves."""

from typing import NamedTuple

import numpy as np

from fempol.fields import Array
from fempol.mesh import Grid, grid_of
from fempol.mesh.adapting.refinement import refined
from fempol.results import Result


class Rule(NamedTuple):
    """How much is refined. Each level then has about two and a half times the last one's nodes."""

    share: float  # The marked elements hold this share of the error while the peak is resolved,
    collapsed_share: float  # and this share of the error after it has collapsed.
    reach: float  # Elements within this many of their own lengths of a cap are marked too.


# A halved triangle gives four and a halved tetrahedron eight, so fewer of those are marked.
PLANAR, SOLID = Rule(0.75, 0.3, 3), Rule(0.4, 0.1, 1.2)


def rule_for(grid: Grid) -> Rule:
    return SOLID if grid.dimension == 3 else PLANAR


def finer_grid(result: Result, errors: Array | None, first: bool, share: float = 1) -> Grid:
    """The next level's grid, from a run and its `RunningSum`. `first` says that it was level 1.

    With a `share` under 1, only that share of the marked elements is halved: those whose error is
    largest.
    """
    assert errors is not None
    grid = grid_of(result.mesh)
    rule = rule_for(grid)
    marked = holding_most(errors[0] + errors[1], rule.share)
    marked |= holding_most(errors[2] + errors[3], rule.collapsed_share)
    caps = [cap.position for cap in result.caps()]
    marked |= near(grid, caps)
    if result.model.membrane_diffusion and result.polarised:
        # Such a cap can travel. A patch of finer elements would hold it, level after level.
        rim, sizes = grid.membrane_positions[grid.elements].max(axis=1) >= 0, _sizes(grid)
        marked |= rim & (sizes > 0.7 * np.median(sizes[rim & near(grid, caps[:1])]))
    marked |= not marked.any()
    if share < 1:
        marked &= errors.sum(axis=0) >= np.quantile(errors.sum(axis=0)[marked], 1 - share)
    finer = refined(grid, marked)
    if (
        result.resolved
        or result.order > 1
        or result.model.membrane_diffusion
        or not caps
        or grid.is_half_space
    ):
        return finer
    # Around a collapsed cap the error is only of first order, so the elements are halved
    # twice, and thrice on leaving the first mesh, which knew nothing of the caps.
    for _ in range(1 + first):
        finer = refined(finer, near(finer, caps))
    return finer


def near(grid: Grid, points: list[Array], reach: float | None = None) -> Array:
    """Marks the elements that lie within some of their own lengths of any of the points."""
    centres, within = grid.corners.mean(axis=1), (reach or rule_for(grid).reach) * _sizes(grid)
    marked = np.zeros(len(centres), bool)
    for point in points:
        marked |= np.linalg.norm(centres - point, axis=1) < within
    return marked


def _sizes(grid: Grid) -> Array:
    """The mean length of each element's edges."""
    edges, edges_of = grid.edges
    return np.linalg.norm(grid.vectors(edges), axis=1)[edges_of].mean(axis=1)


def holding_most(errors: Array, share: float) -> Array:
    """Marks the fewest elements that hold this share of the error."""
    order = np.argsort(-errors)
    before = np.cumsum(errors[order]) - errors[order]
    marked = np.zeros(len(errors), bool)
    marked[order[before < share * errors.sum()]] = True
    return marked
