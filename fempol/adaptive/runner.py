"""Begins and stores the levels of a problem, and runs those of a still cell."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, NoReturn

from fempol.errors import SolverError, writing
from fempol.fem.system.equations import Equations
from fempol.mesh import Grid, Mesh, grid_of
from fempol.model import Model
from fempol.results import Result
from fempol.results.contents.record import Answers, Checkpoint, Origin, Refinement, Setup
from fempol.results.result import with_checkpoint
from fempol.results.storage import folder as storage
from fempol.transient.frames import Dynamics
from fempol.transient.initial import InitialData
from fempol.transient.runs import Plan, begin
from fempol.transient.time_loop import integrate, refusing_unresolved

from .indicators import Gauge
from .judging import ANSWERS, answers_of
from .ladder import level_rtol
from .survey import Survey

log = logging.getLogger(__name__)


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
    survey: Survey


class Run(NamedTuple):
    """A run on one mesh."""

    setup: Setup
    checkpoint: Checkpoint
    result: Result

    @property
    def grid(self) -> Grid:
        return grid_of(self.setup.mesh)

    @property
    def was_outrun(self) -> bool:
        """Whether it had to stop, as the density grew too sharp for elements of a higher order."""
        return self.checkpoint.findings.status == "unresolved"

    @property
    def went_negative(self) -> bool:
        """Whether any saved density is negative, which only a higher order allows."""
        result = self.result
        return result.order > 1 and min(result.rho.min(initial=0), result.mu.min(initial=0)) < 0

    def answers(self) -> Answers:
        nodes = self.setup.nodes
        return answers_of(self.result, self.checkpoint.findings, nodes.membrane, len(nodes.points))


def begin_level(
    problem: Problem, refinement: Refinement, dynamics: Dynamics
) -> tuple[Setup, Checkpoint]:
    """The next level at t = 0. It replaces the one before in the problem's folder."""
    setup, checkpoint = begin(dynamics, problem.initial, problem.plan, level_rtol(refinement))
    setup, checkpoint.refinement = replace(setup, origin=problem.origin), refinement
    if problem.folder:
        storage.create(problem.folder, setup, checkpoint)
    return setup, checkpoint


def finished(problem: Problem, refinement: Refinement, run: Run) -> Result:
    """The run with the refinement's verdict, which is stored too."""
    checkpoint = replace(run.checkpoint, refinement=refinement, indicators=None)
    if folder := problem.folder:
        with writing(folder):
            storage.write_checkpoint(folder, checkpoint)
    return with_checkpoint(run.result, checkpoint)


def give_up(problem: Problem, refinement: Refinement, stopped: Run) -> NoReturn:
    """Raises SolverError, for a run that had to stop and that no finer level can rescue."""
    refinement.errors, refinement.unsettled = dict.fromkeys(ANSWERS, math.inf), [*ANSWERS]
    refusing_unresolved(finished(problem, refinement, stopped))
    raise AssertionError("the run did not have to stop")


@dataclass(frozen=True)
class Runner:
    """Makes the `Run` of each level. A `gauge` watches it for what the next mesh must know."""

    problem: Problem
    refinement: Refinement
    gauge: Callable[[Equations, Checkpoint], Gauge]

    def from_the_start(self, grid: Grid, order: int) -> Run:
        return self._begun(grid, order, self.problem.plan)

    def draft(self, grid: Grid) -> Run:
        """A run with linear elements that saves only its last frame, as it will not be kept.

        A stored run saves all its frames even so, since it may be killed and then looked at.
        """
        plan = self.problem.plan
        if self.problem.folder:
            return self.from_the_start(grid, 1)
        try:
            return self._begun(grid, 1, replace(plan, times=plan.times[-1:], default_times=False))
        except SolverError:  # whose result must hold the frames so far
            return self.from_the_start(grid, 1)

    def _begun(self, grid: Grid, order: int, plan: Plan) -> Run:
        problem, rtol = self.problem, level_rtol(self.refinement)
        equations = Equations(Mesh(grid, problem.y_down), problem.model, order, quiet=True)
        log.info("solving on %d nodes of order %d, rtol %.2g", equations.space.size, order, rtol)
        started = begin_level(replace(problem, plan=plan), self.refinement, equations)
        return self._to_the_end(equations, *started)

    def taken_up(self, stored: Run) -> Run:
        """A stored level, run on to its end if it had not got there."""
        setup, checkpoint, _ = stored
        equations = Equations(setup.mesh, setup.model, setup.order, quiet=True)
        if checkpoint.findings.status in ("unfinished", "failed"):
            checkpoint.findings.status = "unfinished"
            return self._to_the_end(equations, setup, checkpoint)
        self.gauge(equations, checkpoint).add(checkpoint.findings.time, checkpoint.state)
        return stored

    def _to_the_end(self, equations: Equations, setup: Setup, checkpoint: Checkpoint) -> Run:
        gauge, problem = self.gauge(equations, checkpoint), self.problem
        result = integrate(equations, setup, checkpoint, problem.folder, problem.progress, gauge)
        gauge.add(checkpoint.findings.time, checkpoint.state)
        return Run(setup, checkpoint, result)

    def fits(self, grid: Grid, order: int) -> bool:
        """Whether elements of this order on this grid stay within the budget."""
        return len(grid.nodes_of(order).points) <= self.refinement.max_nodes
