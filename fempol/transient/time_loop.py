"""The loop of a run: step, look, save."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from ..errors import ResourceError, SolverError
from ..fem.equations import Equations
from ..fem.observables import centroid
from ..fields import Array
from ..progress import progress_bar
from ..results import Result
from ..results import folder as storage
from ..results.folder import Checkpoint
from ..results.result import Setup
from .bdf import BDF
from .events import Events
from .recorder import InMemory, OnDisk

FEWEST_STEPS = 20  # longer steps could damp an instability that is still too small to see


def integrate(
    equations: Equations,
    setup: Setup,
    checkpoint: Checkpoint,
    folder: Path | None,
    progress: bool | None,
) -> Result:
    """Goes on from `checkpoint` to its end, saving into `folder` or else into memory."""
    if folder is None:
        return _TimeLoop(equations, InMemory(setup, checkpoint)).run(progress)
    try:
        with storage.appending(folder) as file:
            return _TimeLoop(equations, OnDisk(setup, checkpoint, folder, file)).run(progress)
    except OSError as error:
        stored = None
        with suppress(ResourceError):  # what stopped the writing may stop the reading too
            stored = storage.load(folder)
        raise SolverError(
            f"cannot write to {folder}: {error.strerror or error}. It holds the run up to its last "
            "checkpoint; make room, then resume it",
            stored,
        ) from error


def refusing_unresolved(result: Result) -> Result:
    """The result, unless it is that of quadratic elements that had to stop."""
    if result.status == "unresolved":
        raise SolverError(
            f"at t = {result.resolved_until:.4g} the density became too sharp for quadratic "
            "elements on this mesh, which cannot keep it non-negative. Refine the mesh "
            "(membrane_size), or use order=1, which survives a collapse",
            result,
        )
    return result


class _TimeLoop:
    def __init__(self, equations: Equations, recorder: InMemory | OnDisk) -> None:
        self._equations, self._recorder = equations, recorder
        self._checkpoint = checkpoint = recorder.checkpoint
        self._events = Events(equations, checkpoint.findings, checkpoint.stop, checkpoint.rtol)
        self._frame_type = recorder.setup.frame_type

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
        if findings.status != "finished" and findings.time not in self._recorder.result().t[-1:]:
            self._save(findings.time, checkpoint.state)
        self._recorder.commit()
        result = self._recorder.result()
        if failure:
            advice = "Try a finer mesh, a looser rtol, or less extreme parameters"
            raise SolverError(f"{failure}. {advice}", result)
        return refusing_unresolved(result)

    def _steps(self, progress: bool | None) -> None:
        checkpoint, findings = self._checkpoint, self._checkpoint.findings
        t_end, longest = checkpoint.t_end, checkpoint.t_end / FEWEST_STEPS
        stepper = BDF(self._equations, findings.time, checkpoint.state, checkpoint.rtol, longest)
        with progress_bar(progress, t_end, "t = {n:.4g} of {total:.4g}") as bar:
            while findings.status == "unfinished" and findings.time < t_end:
                self._recorder.commit()
                start = findings.time
                stepper.max_step = min(longest, self._events.longest_step(stepper))
                stepper.step(t_end)
                checkpoint.state = stepper.within_last_step(self._events.follow(stepper))
                due = np.searchsorted(checkpoint.times, findings.time, side="right")
                for t in checkpoint.times[:due]:
                    self._save(t, stepper.within_last_step((t - start) / (stepper.t - start)))
                checkpoint.times = checkpoint.times[due:]
                bar.update(findings.time * (1 - 1e-12) - bar.n)
        if findings.status == "unfinished":
            findings.status = "finished"

    def _save(self, t: float, y: Array) -> None:
        equations, mu = self._equations, self._equations.mu(y)
        frame = np.zeros((), self._frame_type)
        frame["t"], frame["mass"] = t, equations.weights @ y
        frame["rho"], frame["mu"] = equations.rho(y), mu
        frame["centroid"] = centroid(equations.space, mu)
        frame["cap_share"], frame["cap_position"] = self._events.caps.cap(mu)
        if equations.model.exchange:
            frame["membrane_mass"] = equations.space.lengths @ mu
        if (c := equations.potential(y)) is not None:
            frame["c"] = c
        self._recorder.add(frame)
