"""The loop of a run: step, look, save."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from fempol.errors import SolverError
from fempol.fem.measures.observables import centroid
from fempol.fem.system.equations import Equations
from fempol.fields import Array
from fempol.progress import progress_bar
from fempol.results import Result
from fempol.results.contents.record import Checkpoint, Setup

from .bdf import BDF
from .events import Events
from .forcing import Forcing
from .recorder import Recorder, recording

FEWEST_STEPS = 20  # longer steps could damp an instability that is still too small to see

Observer = Callable[[float, Array], None]
"""Is given the time and the state after each step."""


def integrate(
    equations: Equations,
    setup: Setup,
    checkpoint: Checkpoint,
    folder: Path | None,
    progress: bool | None,
    observer: Observer | None = None,
) -> Result:
    """Goes on from `checkpoint` to its end, saving into `folder` or else into memory."""
    with recording(setup, checkpoint, folder) as recorder:
        return _TimeLoop(equations, recorder, observer).run(progress)


def refusing_unresolved(result: Result) -> Result:
    """The result, unless it is that of curved elements that had to stop."""
    if result.status == "unresolved":
        raise SolverError(
            f"at t = {result.resolved_until:.4g} the density became too sharp for elements "
            f"of order {result.order} on this mesh, which cannot keep it non-negative. Refine "
            "the mesh (membrane_size), or use order=1, which survives a collapse",
            result,
        )
    return result


class _TimeLoop:
    def __init__(self, equations: Equations, recorder: Recorder, observer: Observer | None) -> None:
        self._equations, self._recorder = equations, recorder
        self._checkpoint = checkpoint = recorder.checkpoint
        self._observer = observer
        self._forcing = Forcing(
            equations, checkpoint.state, checkpoint.t_end, recorder.setup.switches
        )
        self._events = Events(
            equations,
            checkpoint.findings,
            checkpoint.stop,
            checkpoint.rtol,
            self._forcing.still_from,
        )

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
        except SolverError as error:
            findings.status, failure = "failed", error
        if findings.status != "finished" and findings.time != self._recorder.last_time:
            self._save(findings.time, checkpoint.state)
            checkpoint.extra_frames += 1
        self._recorder.commit()
        result = self._recorder.result()
        if failure:
            advice = "Try a finer mesh, a looser rtol, or less extreme parameters"
            raise SolverError(f"{failure}. {advice}", result)
        return result

    def _steps(self, progress: bool | None) -> None:
        checkpoint, findings = self._checkpoint, self._checkpoint.findings
        with progress_bar(progress, checkpoint.t_end, "t = {n:.4g} of {total:.4g}") as bar:
            while findings.status == "unfinished" and findings.time < checkpoint.t_end:
                self._until(self._forcing.next_stop(findings.time, checkpoint.t_end), bar)
                self._events.after_switch()
        if findings.status == "unfinished":
            findings.status = "finished"

    def _until(self, stop: float, bar: Any) -> None:
        """Steps through a stretch of time in which no rate jumps."""
        checkpoint, findings = self._checkpoint, self._checkpoint.findings
        longest = min(checkpoint.t_end / FEWEST_STEPS, stop - findings.time)
        stepper = BDF(self._equations, findings.time, checkpoint.state, checkpoint.rtol, longest)
        while findings.status == "unfinished" and findings.time < stop:
            self._recorder.commit()
            start = findings.time
            limits = self._events.longest_step(stepper), self._forcing.longest_step(start)
            stepper.max_step = min(longest, *limits)
            stepper.step(stop)
            checkpoint.state = stepper.within_last_step(self._events.follow(stepper))
            if self._observer:
                self._observer(findings.time, checkpoint.state)
            due = np.searchsorted(checkpoint.times, findings.time, side="right")
            for t in checkpoint.times[:due]:
                self._save(t, stepper.within_last_step((t - start) / (stepper.t - start)))
            checkpoint.times = checkpoint.times[due:]
            bar.update(findings.time * (1 - 1e-12) - bar.n)

    def _save(self, t: float, y: Array) -> None:
        equations, mu = self._equations, self._equations.mu(y)
        frame: Any = np.zeros((), self._recorder.frame_type)
        equations.set_time(t, y)
        if "signal" in frame.dtype.names:
            frame["signal"] = equations.signal(y)
        frame["t"], frame["mass"] = t, equations.weights @ y
        frame["rho"], frame["mu"] = equations.rho(y), mu
        frame["centroid"] = centroid(equations.space, mu)
        frame["cap_share"], frame["cap_position"] = self._events.caps.cap(mu)
        if equations.model.exchange:
            frame["membrane_mass"] = equations.space.lengths @ mu
        if (c := equations.potential(y)) is not None:
            frame["c"] = c
        self._recorder.add(frame)
