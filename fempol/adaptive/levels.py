"""A run, solved again on ever finer levels until its answers meet an accuracy."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fempol.errors import writing
from fempol.fem.measures.observables import POLARISED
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

from .error_bars import LEVELS, error_bar, spread
from .indicators import RunningSum
from .marking import finer_grid

LEAST = (
    0.2  # of the accuracy: a smaller bar is luck, as the cells that are left alone have errors too
)
MAX_LEVELS = 12
SETBACKS = 2  # failures of higher orders, after which the order stays


@dataclass(frozen=True)
class Level:
    """A run on one mesh."""

    setup: Setup
    checkpoint: Checkpoint
    result: Result

    @property
    def grid(self) -> Grid:
        return grid_of(self.setup.mesh)


@dataclass(frozen=True)
class Ladder:
    """What all levels share. Each replaces the one before in `folder`, if there is one."""

    model: Model
    initial: InitialData
    plan: Plan
    origin: Origin
    refinement: Refinement
    y_down: bool
    folder: Path | None
    progress: bool | None

    def climb(self, level: Level | None = None) -> Result:
        """From the first mesh, or else on from this level."""
        refinement = self.refinement
        level = level or self._solved(self.origin.grid, refinement.order or 1)
        while True:
            if self._is_sound(level):
                refinement.history.append(_answers(level))
                errors, unsettled = _judged(refinement, level.grid)
                following = self._finer(level, unsettled)
                if following is None:
                    return self._finished(level, errors, unsettled)
            else:
                following = self._after_setback(level)
            level = self._solved(*following)

    def _solved(self, grid: Grid, order: int) -> Level:
        refinement = self.refinement
        equations = Equations(Mesh(grid, self.y_down), self.model, order, quiet=True)
        done = len(refinement.history)  # rtol falls to a third twice, and after that to a half
        rtol = max(refinement.first_rtol / 2**done / 1.5 ** min(done, 2), 1e-12)
        started = begin(
            equations, self.initial, self.plan, rtol, self.folder, (self.origin, refinement)
        )
        return self.integrated(equations, *started)

    def integrated(self, equations: Equations, setup: Setup, checkpoint: Checkpoint) -> Level:
        """The level, once its run has gone on from this checkpoint to the end."""
        if checkpoint.indicators is None:
            checkpoint.indicators = np.zeros((4, len(equations.space.grid.elements)))
        observer = RunningSum(equations, checkpoint.indicators, checkpoint.findings.time)
        result = integrate(equations, setup, checkpoint, self.folder, self.progress, observer)
        observer.add(checkpoint.findings.time, checkpoint.state)
        return Level(setup, checkpoint, result)

    def _is_sound(self, level: Level) -> bool:
        """Whether it reached its end. An order that fempol chose must also have kept the sign."""
        result = level.result
        if level.checkpoint.findings.status == "unresolved":
            return False
        chosen = self.refinement.order is None and result.order > 1
        return not chosen or min(result.rho.min(initial=0), result.mu.min(initial=0)) >= 0

    def _fits(self, grid: Grid, order: int) -> bool:
        return len(grid.nodes_of(order).points) <= self.refinement.max_nodes

    def _finer(self, level: Level, unsettled: list[str]) -> tuple[Grid, int] | None:
        """The next level's grid and order, or None if this is the last."""
        refinement, result, grid = self.refinement, level.result, level.grid
        history = refinement.history
        if len(history) >= LEVELS and (
            not unsettled
            or len(history) >= MAX_LEVELS
            or all(answers.seeded_by_mesh for answers in history[-LEVELS:])  # no mesh cures that
        ):
            return None
        # While the solution is smooth, a higher order gains more than a finer mesh, and everywhere.
        may_rise = refinement.order is None and refinement.setbacks < SETBACKS
        if (
            may_rise
            and result.resolved
            and result.order < grid.highest_order
            and self._fits(grid, result.order + 1)
        ):
            return grid, result.order + 1
        finer = finer_grid(result, level.checkpoint.indicators, first=len(history) == 1)
        return (finer, result.order) if self._fits(finer, result.order) else None

    def _after_setback(self, level: Level) -> tuple[Grid, int]:
        """What to try when elements of a higher order have failed."""
        refinement, order = self.refinement, level.result.order
        refinement.setbacks += 1
        if refinement.order is not None:
            finer = finer_grid(level.result, level.checkpoint.indicators, first=False)
            if self._fits(finer, order) and refinement.setbacks < MAX_LEVELS:
                return finer, order
            refusing_unresolved(self._finished(level, dict.fromkeys(ANSWERS, math.inf), [*ANSWERS]))
        if self._fits(finer := refined(level.grid), order - 1):
            return finer, order - 1
        refinement.setbacks = SETBACKS
        if refinement.history[-1].nodes == len(level.grid.nodes_of(order - 1).points):
            refinement.history.pop()  # that level again, and it must not be compared with itself
        return level.grid, order - 1

    def _finished(self, level: Level, errors: dict[str, float], unsettled: list[str]) -> Result:
        self.refinement.errors, self.refinement.unsettled = errors, unsettled
        checkpoint = replace(level.checkpoint, refinement=self.refinement, indicators=None)
        if self.folder:
            with writing(self.folder):
                storage.write_checkpoint(self.folder, checkpoint)
        return with_checkpoint(level.result, checkpoint)


ANSWERS = ("polarisation_time", "cap_position", "cap_share", "membrane_mass")


def _answers(level: Level) -> Answers:
    result, findings = level.result, level.checkpoint.findings
    membrane, position = level.setup.nodes.membrane, result.cap_position[-1]
    since = findings.unresolved_from
    collapsed = membrane.has_extent and since is not None and since <= result.t[-1]
    return Answers(
        nodes=len(result.points),
        polarisation_time=result.polarisation_time,
        polarisation_position=findings.polarisation_position,
        cap_position=None if np.isnan(position).any() else position.tolist(),
        cap_share=float(result.cap_share[-1]),
        membrane_mass=float(result.membrane_mass[-1]),
        caps=len(result.caps()),
        pinning=float(membrane.spacing[result.mu[-1].argmax()] / 2) if collapsed else 0.0,
        seeded_by_mesh=result.seeded_by_mesh,
    )


def _judged(refinement: Refinement, grid: Grid) -> tuple[dict[str, float], list[str]]:
    """The errors of the last level's answers, and the names of those that are too large."""
    history, last = refinement.history, refinement.history[-1]

    def column(name: str) -> list[object]:
        return [getattr(answers, name) for answers in history]

    scales = last.polarisation_time or 0, grid.radius, last.cap_share, last.membrane_mass
    errors, unsettled = {}, []
    for name, scale in zip(ANSWERS, scales, strict=True):
        if name == "cap_position":
            formed = [at for at in column("polarisation_position") if at is not None]
            bars = [error_bar(column(name), grid.distance), last.pinning]
            bar = max(bars + [error_bar(formed, grid.distance)] * (len(formed) > 1))
            widest = spread(column(name), grid.distance)
        else:
            bar, widest = error_bar(column(name)), spread(column(name))
        errors[name] = max(bar, LEAST * refinement.accuracy * scale)
        is_an_answer = name != "cap_position" or last.caps or last.polarisation_time is not None
        if is_an_answer and errors[name] > refinement.accuracy * scale:
            errors[name] = max(errors[name], widest)
            unsettled.append(name)
    undecided = last.cap_share + errors["cap_share"] > POLARISED
    if last.polarisation_time is None and undecided and "polarisation_time" not in unsettled:
        errors["polarisation_time"] = math.inf
        unsettled.insert(0, "polarisation_time")
    return errors, unsettled
