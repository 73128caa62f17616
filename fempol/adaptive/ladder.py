"""Solves a run on ever finer levels until its answers meet an accuracy.

This loop only compares answers. How a level is meshed and solved is the business of a `Levels`.
"""

import logging
import math
from collections.abc import Callable
from typing import Protocol

from fempol.mesh import Grid
from fempol.results import Result
from fempol.results.contents.record import Answers, Refinement

from .error_bars import LEVELS
from .judging import advice, described, judged

log = logging.getLogger(__name__)

# Each level should cut the error to a third, so twelve that have not settled never will.
MAX_LEVELS = 12
FULL_GROWTH = 2.2  # A full refinement multiplies the nodes by about this.
# If a full refinement would pass the budget, a part of it is made that uses at least this share of
# the budget. It is worth solving only if it multiplies the nodes by LEAST_GROWTH.
FILLED, LEAST_GROWTH = 0.8, 1.3


class Levels(Protocol):
    """A way to solve one run ever more finely. It stands at one level at a time.

    The error bars assume that each level has at most half of the error of the one before, in space
    and in time together; aim at a third. `level_rtol` gives time steps that do so.
    """

    @property
    def grid(self) -> Grid:
        """A grid of the cell, whose radius is the scale for errors of position."""

    @property
    def fewest(self) -> int:
        """How many levels must be solved before their agreement is trusted."""

    def solve(self) -> Answers:
        """Runs the present level to its end, and returns its answers (see `answers_of`)."""

    def refine(self) -> bool:
        """Moves on to the next level. Returns False, and stays, if that would pass `max_nodes`."""

    def result(self) -> Result:
        """The present level's run, with the finished `Refinement`, stored if there is a folder."""


def climb(levels: Levels, refinement: Refinement) -> Result:
    """Solves level after level, and returns the last one's run.

    Each level's answers are added to `refinement.history`, which may hold those of a stored run
    already. The error bars are put into `refinement` before `levels.result` is called.
    """
    while True:
        answers = levels.solve()
        if refinement.history and answers.nodes >= FILLED * refinement.max_nodes:
            answers.step = step_between(refinement.history[-1].nodes, answers.nodes)
        refinement.history.append(answers)
        errors, unsettled = judged(refinement, levels.grid)
        log.info("level %d: %s", len(refinement.history), described(answers, errors))
        reason = _reason_to_stop(refinement, unsettled, levels.fewest)
        if reason is None and not levels.refine():
            reason = f"a finer level would pass max_nodes = {refinement.max_nodes:,}"
        if reason is not None:
            log.info("refinement stopped: %s", reason)
            refinement.errors, refinement.unsettled = errors, unsettled
            if unsettled:
                refinement.remarks.insert(0, advice(refinement, levels.grid))
            return levels.result()


def filling_budget(
    mesh: Callable[[float], Grid | None], order: int, nodes: int, max_nodes: int
) -> Grid | None:
    """The next level's grid, or the part of that refinement that fills the budget, or None.

    `mesh` takes the share of a full refinement to make, and may return None if that is too large.
    `nodes` are those of the present level.
    """
    low, high, share = 0.0, 1.0, 1.0
    for _ in range(6):
        grid = mesh(share)
        count = math.inf if grid is None else len(grid.nodes_of(order).points)
        if count <= max_nodes and (
            share == 1 or count >= max(FILLED * max_nodes, LEAST_GROWTH * nodes)
        ):
            return grid
        if LEAST_GROWTH * nodes > max_nodes:
            break
        low, high = (low, share) if count > max_nodes else (share, high)
        share = (low + high) / 2
    return None


def step_between(nodes: int, more_nodes: int) -> float:
    """The share of a full refinement that this growth stands for, if the budget cut it short."""
    return min(1, math.log(max(more_nodes / nodes, LEAST_GROWTH)) / math.log(FULL_GROWTH))


def level_rtol(refinement: Refinement) -> float:
    """The time stepping's tolerance on the next level. It falls to a third twice, then to half."""
    done = len(refinement.history)
    return max(refinement.first_rtol / 2**done / 1.5 ** min(done, 2), 1e-12)


def _reason_to_stop(refinement: Refinement, unsettled: list[str], fewest: int) -> str | None:
    """Why no further level is wanted, or None if one is."""
    history = refinement.history
    if len(history) < fewest:
        return None
    if not unsettled:
        return f"every answer has met the accuracy of {refinement.accuracy:g}"
    if len(history) >= MAX_LEVELS:
        return f"{MAX_LEVELS} levels have not settled {', '.join(unsettled)}"
    if all(answers.seeded_by_mesh for answers in history[-LEVELS:]):
        return "the mesh breaks the start's symmetry, and no finer mesh cures that"
    return None
