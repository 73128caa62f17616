"""The levels of a run on a still cell: a higher order, or locally halved elements."""

import logging
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fempol.errors import writing
from fempol.fem.system.equations import Equations
from fempol.mesh import Grid, Mesh, grid_of
from fempol.mesh.adapting.refinement import refined
from fempol.model import Model
from fempol.results import Result
from fempol.results.contents.record import Answers, Checkpoint, Origin, Refinement, Setup
from fempol.results.result import with_checkpoint
from fempol.results.storage import folder as storage
from fempol.transient.initial import InitialData
from fempol.transient.runs import Plan, begin
from fempol.transient.time_loop import integrate, refusing_unresolved

from .indicators import RunningSum
from .judging import ANSWERS, answers_of
from .ladder import MAX_LEVELS, level_rtol
from .marking import finer_grid

log = logging.getLogger(__name__)

# After higher orders have failed this often, the order stays. Each failure wastes a run, and a cap
# that is too sharp for two meshes is usually collapsing.
SETBACKS = 2


@dataclass(frozen=True)
class Problem:
    """What all levels of a run share. Each replaces the one before in `folder`, if there is one."""

    model: Model
    initial: InitialData
    plan: Plan
    origin: Origin
    y_down: bool
    folder: Path | None
    progress: bool | None


class Run(NamedTuple):
    """A run on one mesh."""

    setup: Setup
    checkpoint: Checkpoint
    result: Result


class StillLevels:
    """The `Levels` of a still cell. They begin at the first mesh, or else at a `stored` run."""

    def __init__(self, problem: Problem, refinement: Refinement, stored: Run | None = None) -> None:
        self._problem, self._refinement, self._stored = problem, refinement, stored
        self.grid = grid_of(stored.setup.mesh) if stored else problem.origin.grid
        self._order = stored.setup.order if stored else refinement.order or 1

    def solve(self) -> Answers:
        self._run = self._taken_up(self._stored) if self._stored else self._from_the_start()
        self._stored = None
        while not self._is_sound():
            self.grid, self._order = self._after_setback()
            self._run = self._from_the_start()
        setup, checkpoint, result = self._run
        return answers_of(result, checkpoint.findings, setup.nodes.membrane, len(result.points))

    def refine(self) -> bool:
        refinement, (_, checkpoint, result) = self._refinement, self._run
        # While the solution is smooth, a higher order gains more than a finer mesh, and everywhere.
        may_rise = refinement.order is None and refinement.setbacks < SETBACKS
        if (
            may_rise
            and result.resolved
            and self._order < self.grid.highest_order
            and self._fits(self.grid, self._order + 1)
        ):
            self._order += 1
            return True
        finer = finer_grid(result, checkpoint.indicators, first=len(refinement.history) == 1)
        if fits := self._fits(finer, self._order):
            self.grid = finer
        return fits

    def result(self) -> Result:
        checkpoint = replace(self._run.checkpoint, refinement=self._refinement, indicators=None)
        if folder := self._problem.folder:
            with writing(folder):
                storage.write_checkpoint(folder, checkpoint)
        return with_checkpoint(self._run.result, checkpoint)

    def _from_the_start(self) -> Run:
        problem, rtol = self._problem, level_rtol(self._refinement)
        mesh = Mesh(self.grid, problem.y_down)
        equations = Equations(mesh, problem.model, self._order, quiet=True)
        log.info(
            "solving on %s nodes of order %d, rtol %.2g",
            f"{equations.space.size:,}",
            self._order,
            rtol,
        )
        setup, checkpoint = begin(equations, problem.initial, problem.plan, rtol, None)
        setup, checkpoint.refinement = replace(setup, origin=problem.origin), self._refinement
        if problem.folder:
            storage.create(problem.folder, setup, checkpoint)
        return self._to_the_end(equations, setup, checkpoint)

    def _taken_up(self, stored: Run) -> Run:
        """A stored level, run on to its end if it had not got there."""
        setup, checkpoint, _ = stored
        if checkpoint.findings.status not in ("unfinished", "failed"):
            return stored
        checkpoint.findings.status = "unfinished"
        equations = Equations(setup.mesh, setup.model, setup.order, quiet=True)
        return self._to_the_end(equations, setup, checkpoint)

    def _to_the_end(self, equations: Equations, setup: Setup, checkpoint: Checkpoint) -> Run:
        """Runs on from this checkpoint, and sums the error indicators on the way."""
        if checkpoint.indicators is None:
            checkpoint.indicators = np.zeros((4, len(equations.space.grid.elements)))
        observer = RunningSum(equations, checkpoint.indicators, checkpoint.findings.time)
        folder, progress = self._problem.folder, self._problem.progress
        result = integrate(equations, setup, checkpoint, folder, progress, observer)
        observer.add(checkpoint.findings.time, checkpoint.state)
        return Run(setup, checkpoint, result)

    def _is_sound(self) -> bool:
        """Whether the run reached its end. An order that fempol chose must have kept the sign."""
        _, checkpoint, result = self._run
        if checkpoint.findings.status == "unresolved":
            return False
        chosen = self._refinement.order is None and result.order > 1
        return not chosen or min(result.rho.min(initial=0), result.mu.min(initial=0)) >= 0

    def _fits(self, grid: Grid, order: int) -> bool:
        return len(grid.nodes_of(order).points) <= self._refinement.max_nodes

    def _after_setback(self) -> tuple[Grid, int]:
        """The grid and the order to try when elements of a higher order have failed."""
        refinement, order, (_, checkpoint, result) = self._refinement, self._order, self._run
        log.info("order %d could not follow the density, so this level is discarded", order)
        refinement.setbacks += 1
        if refinement.order is not None:
            finer = finer_grid(result, checkpoint.indicators, first=False)
            if self._fits(finer, order) and refinement.setbacks < MAX_LEVELS:
                return finer, order
            refinement.errors, refinement.unsettled = dict.fromkeys(ANSWERS, math.inf), [*ANSWERS]
            refusing_unresolved(self.result())
        if self._fits(finer := refined(self.grid), order - 1):
            return finer, order - 1
        refinement.setbacks = SETBACKS
        if refinement.history[-1].nodes == len(self.grid.nodes_of(order - 1).points):
            refinement.history.pop()  # that level again, and it must not be compared with itself
        return self.grid, order - 1
