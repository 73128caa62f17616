"""The loop of a run: take a step, look at it, save the frames that are due, and remesh."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from fempol.errors import SolverError
from fempol.fem.system.jacobian import is_affordable, whole_solver
from fempol.fields import Array
from fempol.moving.equations import MovingEquations
from fempol.moving.law import Collision
from fempol.progress import progress_bar
from fempol.results import Result
from fempol.results.contents.record import Checkpoint, Setup
from fempol.results.result import run_of

from .bdf import BDF
from .events import Events
from .forcing import Forcing
from .frames import Dynamics, equations_of, frame_of
from .recorder import Recorder, recording
from .spares import Spares

log = logging.getLogger(__name__)

FEWEST_STEPS = 20  # longer steps could damp an instability that is still too small to see

Observer = Callable[[float, Array], None]
"""Is given the time and the state after each step."""


def integrate(
    dynamics: Dynamics,
    setup: Setup,
    checkpoint: Checkpoint,
    folder: Path | None,
    progress: bool | None,
    observer: Observer | None = None,
) -> Result:
    """Goes on from `checkpoint` to its end, saving into `folder` or else into memory."""
    with recording(setup, checkpoint, folder) as recorder:
        return _TimeLoop(dynamics, recorder, observer).run(progress)


def refusing_unresolved(result: Result) -> Result:
    """The result, unless it is that of a run that had to stop before its end."""
    if result.status == "collided":
        raise SolverError(
            f"{run_of(result).checkpoint.findings.collision} The run ends there, and this error's "
            "result holds it",
            result,
        )
    if result.status == "unresolved":
        raise SolverError(
            f"at t = {result.resolved_until:.4g} the density became too sharp for elements "
            f"of order {result.order} on this mesh, which cannot keep it non-negative. Refine "
            "the mesh (membrane_size), or use order=1, which survives a collapse",
            result,
        )
    return result


class _TimeLoop:
    def __init__(self, dynamics: Dynamics, recorder: Recorder, observer: Observer | None) -> None:
        self._dynamics, self._recorder, self._observer = dynamics, recorder, observer
        self._checkpoint = checkpoint = recorder.checkpoint
        dynamics.set_time(checkpoint.findings.time, checkpoint.state)
        equations = equations_of(dynamics)
        densities = checkpoint.state[: equations.layout.size]
        self._forcing = Forcing(equations, densities, checkpoint.t_end, recorder.setup.switches)
        self._events = self._new_events()
        self._settling = 0.0  # the length of the first steps after a remeshing
        may_collide = recorder.setup.model.motion is not None
        self._spares = Spares(checkpoint, may_end_early=checkpoint.stop is not None or may_collide)

    def _new_events(self) -> Events:
        checkpoint, equations = self._checkpoint, equations_of(self._dynamics)
        still_from = self._forcing.still_from
        return Events(equations, checkpoint.findings, checkpoint.stop, checkpoint.rtol, still_from)

    def run(self, progress: bool | None) -> Result:
        checkpoint, findings = self._checkpoint, self._checkpoint.findings
        if findings.time == 0:
            self._events.start(checkpoint.state)
        if len(checkpoint.times) and checkpoint.times[0] == findings.time:
            self._save(findings.time, checkpoint.state)
            checkpoint.times = checkpoint.times[1:]
        failure = None
        try:
            self._steps(progress)
        except Collision as collision:
            findings.status, findings.collision = "collided", str(collision)
        except (SolverError, np.linalg.LinAlgError) as error:
            findings.status, failure = "failed", error
        if findings.status != "finished" and findings.time != self._recorder.last_time:
            self._save(findings.time, checkpoint.state)
            checkpoint.extra_frames += 1
        self._spares.measure(self._recorder.grid, self._frame)
        result = self._recorder.finish(self._spares.frames)
        if failure:
            advice = "Try a finer mesh, a looser rtol, or less extreme parameters"
            raise SolverError(f"{failure}. {advice}", result)
        return result

    def _steps(self, progress: bool | None) -> None:
        checkpoint, findings = self._checkpoint, self._checkpoint.findings
        with progress_bar(progress, checkpoint.t_end, "t = {n:.4g} of {total:.4g}") as bar:
            self._remesh_if_worn()  # a stored run may have ended with a worn mesh
            while findings.status == "unfinished" and findings.time < checkpoint.t_end:
                self._until(self._forcing.next_stop(findings.time, checkpoint.t_end), bar)
                self._events.after_switch()
        if findings.status == "unfinished":
            findings.status = "finished"

    def _until(self, stop: float, bar: Any) -> None:
        """Steps through a stretch of time in which no rate jumps, or until the mesh is replaced."""
        checkpoint, findings, dynamics = self._checkpoint, self._checkpoint.findings, self._dynamics
        limits = [self._forcing.longest_step]
        if isinstance(dynamics, MovingEquations):
            # A remeshing just before the stop would leave a step too short to take.
            stop = stop if stop - dynamics.law.until < 1e-9 * stop else dynamics.law.until
            limits.append(dynamics.law.longest_step)
        longest = min(checkpoint.t_end / FEWEST_STEPS, stop - findings.time)
        stepper = BDF(
            dynamics, findings.time, checkpoint.state, checkpoint.rtol, longest, self._settling
        )
        if not isinstance(dynamics, MovingEquations) and is_affordable(dynamics):
            stepper.fallback = whole_solver(dynamics)
        while (
            findings.status == "unfinished" and findings.time < stop and self._dynamics is dynamics
        ):
            self._recorder.commit()
            start = findings.time
            shortest = min(limit(start) for limit in limits)
            stepper.max_step = min(longest, shortest, self._events.longest_step(stepper))
            stepper.step(stop)
            fraction = self._events.follow(stepper)
            due = np.searchsorted(checkpoint.times, findings.time, side="right")
            for t in checkpoint.times[:due]:
                self._save(t, stepper.within_last_step((t - start) / (stepper.t - start)))
            checkpoint.times = checkpoint.times[due:]
            self._spares.follow(stepper, start, findings.time)
            checkpoint.state = stepper.within_last_step(fraction)
            if self._observer:
                self._observer(findings.time, checkpoint.state)
            bar.update(findings.time * (1 - 1e-12) - bar.n)
            self._remesh_if_worn()
        self._settling = stepper.euler_step if self._dynamics is not dynamics else 0

    def _remesh_if_worn(self) -> None:
        checkpoint, old = self._checkpoint, self._dynamics
        t, y = checkpoint.findings.time, checkpoint.state
        goes_on = checkpoint.findings.status == "unfinished" and t < checkpoint.t_end
        if isinstance(old, MovingEquations) and goes_on and (new := old.successor(t, y)):
            log.debug("Remeshed at t = %.6g, with %d nodes", t, len(new.law.grid.points))
            state = new.taken_over(old, y)
            self._spares.measure(self._recorder.grid, self._frame)
            self._recorder.begin_segment(new.law.grid, state)
            self._dynamics, checkpoint.motion = new, new.law.to_arrays()
            self._events = self._new_events()

    def _save(self, t: float, y: Array) -> None:
        self._recorder.add(self._frame(t, y))

    def _frame(self, t: float, y: Array) -> Array:
        self._dynamics.set_time(t, y)
        caps, frame_type = self._events.caps, self._recorder.frame_type
        return frame_of(self._dynamics, caps, frame_type, t, y)
