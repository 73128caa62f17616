"""The levels of a run on a solid cell: quadratic elements, graded and layered under the caps.

Halving tetrahedra where the error is largest takes many levels to reach a cap's width, and leaves
the rest of the cell with an error that no comparison of levels shows. So here each mesh is
predicted from how steep the last run was, and every size in it shrinks from level to level. The
first prediction comes from a few quick runs with linear elements, the scouts.
"""

import logging
from dataclasses import replace

import numpy as np

from fempol.fields import Array
from fempol.mesh import Grid
from fempol.mesh.adapting.grading import graded, lowest_cone
from fempol.mesh.adapting.layers import layered
from fempol.results import Result
from fempol.results.contents.record import Answers, Refinement

from .error_bars import LEVELS
from .indicators import Steepness
from .ladder import FULL_GROWTH, filling_budget
from .runner import Problem, Run, Runner, finished, give_up

log = logging.getLogger(__name__)

# Each level's sizes are this share of the last one's, for linear and for quadratic elements. Their
# errors go as the size squared and to the fourth, so they fall to under a half and to a third.
SHRINK = {1: 0.68, 2: 0.78}
GROWTH = 1.6  # They shrink further if the nodes would not otherwise grow by this factor.
NODES_PER_VERTEX = {1: 1, 2: 6}  # at least, so a mesh that will not fit is given up early
# The first level's mesh. Its sizes are the coarsest at which quadratic elements keep ρ positive
# under the shell's caps.
OVERALL = 1.55  # An edge is halved if it is this many times the mean around it in the first mesh.
GRADING = 0.55  # Away from a cap, edges grow by this share of the distance.
THICKNESS = 2.0  # The first layer is this many times as thick as the depth D/(χSμ) of ρ's own.
THICKENING = 0.8  # Each layer is thicker than the one above it by this share.
REACH = 2.5, 0.16  # The layers are at most so many edges deep, and so many of the cell's radii.
# No edge need be shorter than this share of the cell's radius. A cap that asks for half of that has
# collapsed, which only linear elements survive.
FINEST = 1 / 100
# A mesh that is too coarse for a cap misjudges its steepness, so sizes fall by at most this factor
# from one run to the next, and three scouts reach `FINEST`.
TRUST, SCOUTS = 4, 3
OVERSHOOT = 1.4  # Scouts on such meshes make a cap about this many times too steep.
# After each failure of quadratic elements, sizes at the caps are this share of what they were.
# After so many failures the cap is taken to be collapsing.
CAUTION, SETBACKS = 0.8, 3


class SolidLevels:
    """The `Levels` of a solid cell. They begin with scouts, or else at a `stored` run."""

    def __init__(self, problem: Problem, refinement: Refinement, stored: Run | None = None) -> None:
        self._runner = Runner(problem, refinement, Steepness)
        self._refinement, self._stored, self._survey = refinement, stored, problem.survey
        self.grid = problem.origin.grid.unlayered
        self._next: Grid | None = None
        # The present level's sizes, relative to those of the first.
        self._scale = SHRINK[self._order] ** len(refinement.history)
        # Rows of a point on the membrane, the longest edge there, and the depth of ρ's layer.
        self._wanted = np.empty((0, 5))

    @property
    def _order(self) -> int:
        return self._refinement.order or (2 if self._refinement.setbacks < SETBACKS else 1)

    @property
    def fewest(self) -> int:
        """Two quadratic levels may do, since the scouts have found the caps for both."""
        return 2 if self._order == 2 else LEVELS

    def solve(self) -> Answers:
        if self._next is None:
            self._begin()
        else:
            self._solve_on(self._next, self._order)
        while not self._is_sound():
            self._solve_on(self._after_setback(), self._order)
        data_error = self._survey.error(self._run.grid, self._order)
        return replace(self._run.answers(), data_error=data_error)

    def refine(self) -> bool:
        self._next = self._within_budget(len(self._run.result.points))
        if self._next is None and self._run.went_negative and not self._refinement.order:
            self._next = self._with_linear_elements("no finer mesh can mend its negative densities")
        return self._next is not None

    def result(self) -> Result:
        return finished(self._runner.problem, self._refinement, self._run)

    def _begin(self) -> None:
        """Solves the first level after scouting, or takes up the stored one."""
        refinement = self._refinement
        if self._stored:
            self._note(self._runner.taken_up(self._stored))
            if self._run.setup.order == self._order and (self._order == 2 or refinement.history):
                return
        else:
            self._note(self._runner.draft(self.grid))
        for _ in range(SCOUTS - 1):
            spacing = self._run.grid.membrane.spacing
            if (self._wanted[:, 3] > spacing).all() or not (grid := self._mesh(1, 1, at_caps=0.7)):
                break
            self._note(self._runner.draft(grid))
        if self._order == 1 or refinement.order:
            grid = self._first_level()
        elif self._wanted[:, 3].min() < FINEST * self.grid.radius / 2:
            grid = self._with_linear_elements("the cap collapses")
        elif not (grid := self._mesh(1, 2, 1 / FULL_GROWTH, OVERSHOOT)):
            grid = self._with_linear_elements("two levels of quadratic ones would pass max_nodes")
        self._solve_on(grid, self._order)

    def _solve_on(self, grid: Grid, order: int) -> None:
        self._note(self._runner.from_the_start(grid, order))

    def _note(self, run: Run) -> None:
        """Keeps the run, and what it asks of the next mesh."""
        assert run.checkpoint.indicators is not None
        membrane, (per_length, per_depth) = run.setup.nodes.membrane, run.checkpoint.indicators
        sizes = np.maximum(1 / per_length, run.setup.order * membrane.spacing / TRUST)
        wanted = np.column_stack([membrane.points, sizes, 1 / per_depth])
        if run.was_outrun:  # its caps were still sharpening, and it has not seen what came later
            wanted[sizes < 2 * sizes.min(), 3:] *= CAUTION
            wanted = np.vstack([self._wanted, wanted])
        self._run, self._wanted = run, wanted

    def _is_sound(self) -> bool:
        """Whether the run reached its end, and kept the sign if it may be the last.

        An undershoot that does not stop a run is too small to change its answers.
        """
        may_be_last = not self._refinement.order and bool(self._refinement.history)
        return not (self._run.was_outrun or (may_be_last and self._run.went_negative))

    def _after_setback(self) -> Grid:
        """The mesh to try when quadratic elements have failed."""
        refinement = self._refinement
        log.info("order 2 could not follow the density, so this level is discarded")
        refinement.setbacks += 1
        if refinement.setbacks < SETBACKS * (2 if refinement.order else 1):
            grid = self._mesh(self._scale, 2)
            if grid is not None:
                return grid
        if refinement.order:
            give_up(self._runner.problem, refinement, self._run)
        return self._with_linear_elements("quadratic ones cannot follow the cap")

    def _with_linear_elements(self, reason: str) -> Grid:
        """Starts the ladder afresh with linear elements, and returns its first mesh."""
        log.info("using linear elements, since %s", reason)
        self._refinement.setbacks = SETBACKS
        self._refinement.history.clear()
        self._scale = 1
        return self._first_level()

    def _first_level(self) -> Grid:
        """The first level's mesh, or a coarser one if the budget is small."""
        meshes = (self._mesh(scale, self._order) for scale in (1, 2, 4))
        return next(filter(None, meshes), self.grid)

    def _within_budget(self, nodes: int) -> Grid | None:
        """The next level's mesh, or as large a part of that refinement as the budget allows."""
        order, present = self._order, self._scale
        self._scale *= SHRINK[order]
        while grid := self._mesh(self._scale, order):
            if len(grid.nodes_of(order).points) >= GROWTH * nodes:
                return grid
            self._scale *= SHRINK[order] ** 0.5

        def mesh(share: float) -> Grid | None:
            scale = present * (self._scale / present) ** share
            return self._mesh(scale, order) if share < 1 else None

        return filling_budget(mesh, order, nodes, self._refinement.max_nodes)

    def _mesh(self, scale: float, order: int, share: float = 1, at_caps: float = 1) -> Grid | None:
        """The mesh with sizes of this scale, or None if it passes this share of the budget."""
        most, radius = int(share * self._refinement.max_nodes), self.grid.radius
        caution = CAUTION**self._refinement.setbacks if order == 2 else 1
        at_caps *= scale * caution
        sites, (sizes, depths) = self._wanted[:, :3], self._wanted[:, 3:].T
        sizes = at_caps * np.maximum(sizes, FINEST * radius)
        core = graded(
            self.grid,
            OVERALL * scale,
            sites,
            sizes,
            GRADING * scale * caution,
            most // NODES_PER_VERTEX[order],
        )
        if core is None:
            return None
        core = self._survey.resolving(core, order)
        grid = _layered(core, sites, at_caps * THICKNESS * depths, scale, radius)
        return grid if len(grid.nodes_of(order).points) <= most else None


def _layered(core: Grid, sites: Array, thicknesses: Array, scale: float, radius: float) -> Grid:
    """The grid with layers wherever a site asks for a thickness that is under its edges' length."""
    spacing = core.membrane.spacing
    reach = np.minimum(REACH[0] * spacing, REACH[1] * radius)
    needed = thicknesses < reach.max()
    # The slope of these cones exceeds that of D/(χSμ), so they only interpolate between the sites.
    thickness = lowest_cone(core.membrane.points, sites[needed], thicknesses[needed], GRADING)
    thickness = np.clip(thickness, spacing / 50, 2 * reach)
    return layered(core, thickness, 1 + THICKENING * scale, reach)
