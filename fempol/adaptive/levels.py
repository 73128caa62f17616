"""The levels of a run on a planar cell: a higher order, or locally halved elements."""

import logging
from dataclasses import replace

from fempol.mesh import Grid
from fempol.mesh.adapting.refinement import refined
from fempol.results import Result
from fempol.results.contents.record import Answers, Refinement

from .error_bars import LEVELS
from .indicators import RunningSum
from .ladder import MAX_LEVELS, filling_budget
from .marking import finer_grid
from .runner import Problem, Run, Runner, finished, give_up

log = logging.getLogger(__name__)

# After higher orders have failed this often, the order stays. Each failure wastes a run, and a cap
# that is too sharp for two meshes is usually collapsing.
SETBACKS = 2
# On a mesh of more than FINE nodes, twice a smooth cell's first one, linear elements resolve a
# smooth solution to about the accuracy LOOSE.
FINE, LOOSE = 1300, 5e-3


class PlanarLevels:
    """The `Levels` of a still planar cell or a half-space domain.

    They begin at the first mesh, or else at a `stored` run.
    """

    fewest = LEVELS

    def __init__(self, problem: Problem, refinement: Refinement, stored: Run | None = None) -> None:
        self._runner = Runner(problem, refinement, RunningSum)
        self._refinement, self._stored, self._survey = refinement, stored, problem.survey
        self.grid = stored.grid if stored else problem.origin.grid
        self._order = stored.setup.order if stored else refinement.order or 1

    def solve(self) -> Answers:
        if self._stored:
            self._run, self._stored = self._runner.taken_up(self._stored), None
        else:
            self.grid = self._survey.resolving(self.grid, self._order)
            self._run = (
                self._runner.draft(self.grid)
                if self._is_draft(len(self._refinement.history))
                else self._runner.from_the_start(self.grid, self._order)
            )
        # An order that fempol chose must also have kept the densities non-negative.
        while self._run.was_outrun or (self._run.went_negative and not self._refinement.order):
            self.grid, self._order = self._after_setback()
            self._run = self._runner.from_the_start(self.grid, self._order)
        return replace(self._run.answers(), data_error=self._survey.error(self.grid, self._order))

    def _is_draft(self, earlier: int) -> bool:
        """Whether the level after so many others is too early to be kept, and needs no frames.

        Curved elements need them to show their sign, and a stored level has them anyway.
        """
        return earlier < self.fewest - 1 and self._order == 1 and not self._runner.problem.folder

    def refine(self) -> bool:
        refinement, (_, checkpoint, result) = self._refinement, self._run
        # While the solution is smooth, a higher order gains more than a finer mesh, and everywhere.
        may_rise = refinement.order is None and refinement.setbacks < SETBACKS
        if (
            may_rise
            and result.resolved
            and not self._is_fine_already()
            and self._order < self.grid.highest_order
            and self._runner.fits(self.grid, self._order + 1)
        ):
            self._order += 1
            return True

        def mesh(share: float) -> Grid:
            return finer_grid(result, checkpoint.indicators, len(refinement.history) == 1, share)

        finer = filling_budget(mesh, self._order, len(result.points), refinement.max_nodes)
        self.grid = finer or self.grid
        return finer is not None

    def _is_fine_already(self) -> bool:
        """Whether linear elements will meet the accuracy more cheaply than a higher order.

        A spiky outline forces a far finer mesh than the solution needs. Each higher order would
        then cost several times what halving does. That does not hold for a cap that diffuses, which
        linear elements may hold in a false place on level after level.
        """
        result = self._run.result
        may_travel = result.model.membrane_diffusion and result.caps()
        is_loose = self._refinement.accuracy >= LOOSE and self._order == 1
        return is_loose and len(result.points) > FINE and not may_travel

    def result(self) -> Result:
        history = self._refinement.history
        if self._is_draft(len(history) - 1):  # the budget has made it the last after all
            earlier = replace(self._refinement, history=history[:-1], errors=None)
            self._run = replace(self._runner, refinement=earlier).from_the_start(self.grid, 1)
        return finished(self._runner.problem, self._refinement, self._run)

    def _after_setback(self) -> tuple[Grid, int]:
        """The grid and the order to try when elements of a higher order have failed."""
        refinement, order, (_, checkpoint, result) = self._refinement, self._order, self._run
        log.info("order %d could not follow the density, so this level is discarded", order)
        refinement.setbacks += 1
        if refinement.order is not None:
            finer = finer_grid(result, checkpoint.indicators, first=False)
            if self._runner.fits(finer, order) and refinement.setbacks < MAX_LEVELS:
                return finer, order
            give_up(self._runner.problem, refinement, self._run)
        if self._runner.fits(finer := refined(self.grid), order - 1):
            return finer, order - 1
        refinement.setbacks = SETBACKS
        if refinement.history[-1].nodes == len(self.grid.nodes_of(order - 1).points):
            refinement.history.pop()  # that level again, and it must not be compared with itself
        return self.grid, order - 1
