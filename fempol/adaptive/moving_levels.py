"""The levels of a run on a moving cell: the same motion, with ever smaller elements throughout.

A cap travels over a mesh that is replaced many times, so there is no fixed place to refine. Each
level makes its own meshes, at its own times, and moves a driven membrane with its own error. The
change from one level to the next therefore holds the errors of the motion and the remeshing too.
"""

import logging
import math
from dataclasses import replace

from fempol.errors import InputError, positive
from fempol.mesh import Grid, Mesh, grid_of
from fempol.model import Model
from fempol.moving.driven import Driven, cell_of, sizes_of
from fempol.moving.equations import MovingEquations
from fempol.moving.law import Law, Sizes
from fempol.moving.measured import Measured
from fempol.results import Result
from fempol.results.contents.record import Answers, Checkpoint, Refinement, Setup
from fempol.results.result import run_of
from fempol.shapes import Cell, MovingCell
from fempol.shapes.cell import is_solid
from fempol.shapes.moving.track import Track
from fempol.transient.frames import Dynamics
from fempol.transient.runs import Plan, check_within_film, restored
from fempol.transient.time_loop import integrate, refusing_unresolved

from .error_bars import LEVELS
from .goal import ACCURACY
from .judging import answers_of
from .ladder import level_rtol
from .runner import Problem, Run, begin_level, finished, give_up

log = logging.getLogger(__name__)

SHRINK = math.sqrt(3)  # of the sizes from one level to the next, which cuts the error to a third
# Most of a polarised cell's error lies in the thin layer of ρ under its cap, of which the first
# mesh knew nothing. So the membrane's size then shrinks once by this further factor.
UNDER_CAP = 1.25
# A cap that has collapsed moves from node to node, at several steps for each. A run then takes so
# many more steps that each of its nodes counts this many times against `max_nodes`.
COLLAPSED_COST = 15


def check_can_move(domain: object, model: Model, plan: Plan, order: int | None) -> None:
    """Refuses the arguments of `simulate` that cannot go with a membrane that moves."""
    if isinstance(domain, MovingCell):
        if model.motion is not None:
            raise InputError(
                "a film already says how the membrane moves, so the model must have no motion. Use "
                "model.replace(motion=None), or let the markers move the first frame, film.at(0)"
            )
        check_within_film(plan.t_end, domain.t)
    elif isinstance(domain, Cell) and is_solid(domain):
        raise InputError("a solid cell cannot move: motion is solved for 2D cells only")
    elif isinstance(domain, Mesh):
        cell_of(grid_of(domain))
    if order not in (None, 1):
        raise InputError(
            f"a moving cell is solved with linear elements, so order cannot be {order}"
        )
    if plan.stop == "steady":
        raise InputError("a moving cell has no steady state to stop at; stop may be 'polarised'")


def first_coarseness(accuracy: float | None, model: Model) -> float:
    """How much coarser than a still cell's the first mesh is.

    The error is of second order, so a loose accuracy allows a coarser one. A cap that may collapse
    gets one more level at the coarse end, since it may never reach the finer ones.
    """
    ratio = 1 if accuracy is None else positive("accuracy", accuracy) / ACCURACY
    ratio *= 1 if model.membrane_diffusion else SHRINK**2
    return min(max(math.sqrt(ratio), 1), 2.5)


def law_on(grid: Grid, sizes: Sizes, model: Model, track: Track | None) -> Law:
    """The law of a run that begins on this grid: the film's if there is one, else the model's."""
    if track is not None:
        return Measured(track, grid, 0.0, sizes)
    assert model.motion is not None
    return Driven(model.motion, grid, 0.0, sizes)


class MovingLevels:
    """The `Levels` of a moving cell. They begin at the first mesh, or else at a `stored` run."""

    fewest = LEVELS

    def __init__(
        self, problem: Problem, refinement: Refinement, track: Track | None, stored: Run | None
    ) -> None:
        self._problem, self._refinement = problem, refinement
        self._track, self._stored = track, stored
        self.grid = stored.grid if stored else problem.origin.grid
        self._sizes = Sizes(*stored.checkpoint.motion["sizes"]) if stored else sizes_of(self.grid)
        self._collisions = 0  # in the last levels, one after the other

    def solve(self) -> Answers:
        self._run = self._taken_up(self._stored) if self._stored else self._from_the_start()
        self._stored = None
        findings, result = self._run.checkpoint.findings, self._run.result
        # One coarse level may collide by its own error. If the next does too, the membrane does.
        self._collisions = self._collisions + 1 if findings.status == "collided" else 0
        if self._collisions == 2:
            give_up(self._problem, self._refinement, self._run)
        last = grid_of(result.at().mesh)
        self._nodes = max(len(segment.grid.points) for segment in run_of(result).segments)
        answers = answers_of(result, findings, last.membrane, self._nodes)
        return replace(answers, data_error=self._problem.survey.error(self.grid, 1))

    def refine(self) -> bool:
        refinement, nodes = self._refinement, self._nodes * SHRINK**2
        if nodes > refinement.max_nodes:
            return False
        has_collapsed = len(refinement.history) >= LEVELS and refinement.history[-1].pinning
        if has_collapsed and COLLAPSED_COST * nodes > refinement.max_nodes:
            refinement.remarks.append(
                f"A collapsed cap on a moving mesh takes short steps, so each node counts "
                f"{COLLAPSED_COST} times against max_nodes. With some membrane_diffusion, such a "
                "run is quicker and converges."
            )
            return False
        is_sharp = len(refinement.history) == 1 and self._run.result.polarised
        inside, membrane = self._sizes
        self._sizes = Sizes(inside / SHRINK, membrane / SHRINK / (UNDER_CAP if is_sharp else 1))
        cell = self._track.cell(0.0) if self._track else cell_of(self._problem.origin.grid)
        self.grid = grid_of(cell.mesh(*self._sizes))
        return True

    def result(self) -> Result:
        return refusing_unresolved(finished(self._problem, self._refinement, self._run))

    def _from_the_start(self) -> Run:
        problem, rtol = self._problem, level_rtol(self._refinement)
        log.info("solving with the sizes %.3g and %.3g, rtol %.2g", *self._sizes, rtol)
        law = law_on(self.grid, self._sizes, problem.model, self._track)
        dynamics = MovingEquations(law, problem.model, problem.y_down)
        return self._to_the_end(dynamics, *begin_level(problem, self._refinement, dynamics))

    def _taken_up(self, stored: Run) -> Run:
        """A stored level, run on to its end if it had not got there."""
        setup, checkpoint, result = stored
        if checkpoint.findings.status not in ("unfinished", "failed"):
            return stored
        checkpoint.findings.status = "unfinished"
        return self._to_the_end(restored(setup, checkpoint, result), setup, checkpoint)

    def _to_the_end(self, dynamics: Dynamics, setup: Setup, checkpoint: Checkpoint) -> Run:
        folder, progress = self._problem.folder, self._problem.progress
        return Run(setup, checkpoint, integrate(dynamics, setup, checkpoint, folder, progress))
