"""Starting a run at one resolution, and taking up a stored one."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fempol.errors import InputError, non_negative, positive
from fempol.fem.system.equations import Equations
from fempol.fields import Array, saved_times
from fempol.moving.driven import Driven
from fempol.moving.equations import MovingEquations
from fempol.moving.law import Law
from fempol.moving.measured import Measured
from fempol.results import Result
from fempol.results.contents.record import Checkpoint, Findings, Setup
from fempol.results.result import run_of
from fempol.results.storage import folder as storage
from fempol.shapes.moving.track import Track

from .frames import Dynamics, equations_of
from .initial import InitialData

STOPS = ("polarised", "steady")
INTERVALS = 100  # By default this many intervals lie between the saved times: enough for a film.


@dataclass(frozen=True)
class Plan:
    """How long a run goes, and what it saves."""

    t_end: float
    times: Array
    stop: str | None
    switches: tuple[float, ...]
    default_times: bool = False  # whether the user left the times to fempol

    @classmethod
    def given(
        cls, t_end: float, t_eval: ArrayLike | None, stop: str | None, switches: ArrayLike
    ) -> Self:
        """The plan that these arguments of `simulate` stand for, once they are checked."""
        t_end = positive("t_end", t_end)
        times = (
            np.linspace(0, t_end, INTERVALS + 1) if t_eval is None else saved_times(t_eval, t_end)
        )
        if stop is not None and stop not in STOPS:
            raise InputError(f"stop must be 'polarised', 'steady' or None, not {stop!r}")
        named = np.array(switches, dtype=object, ndmin=1).ravel()
        jumps = tuple(sorted(non_negative("a switch", t) for t in named))
        return cls(t_end, times, stop, jumps, default_times=t_eval is None)


def checked_rtol(rtol: float) -> float:
    """`rtol` as a float, if the stepper can work to it."""
    if not 1e-12 <= (rtol := positive("rtol", rtol)) <= 0.1:
        raise InputError(f"rtol must lie between 1e-12 and 0.1, not {rtol:g}")
    return rtol


def begin(
    dynamics: Dynamics,
    initial: InitialData,
    plan: Plan,
    rtol: float,
    folder: Path | None = None,
) -> tuple[Setup, Checkpoint]:
    """A run at t = 0, which replaces any in `folder`."""
    equations = equations_of(dynamics)
    y = equations.checked(initial.on(equations))
    setup = Setup(
        mesh=equations.mesh,
        model=equations.model,
        order=equations.space.order,
        signal=equations.signal(y),
        mass=float(equations.weights @ y),
        initial_state=y,
        seed=initial.seed,
        amplitude=initial.amplitude,
        switches=plan.switches,
        has_potential=equations.potential(y) is not None,
    )
    findings = Findings(too_coarse=equations.too_coarse)
    checkpoint = Checkpoint(y, findings, 0, plan.times, plan.t_end, rtol, plan.stop)
    checkpoint.default_times = plan.default_times
    if isinstance(dynamics, MovingEquations):
        law = dynamics.law
        checkpoint.state, checkpoint.motion = dynamics.state(y), law.to_arrays()
        measured = law.track.to_arrays() if isinstance(law, Measured) else None
        setup = replace(setup, moves=True, measured=measured)
    if folder:
        storage.create(folder, setup, checkpoint)
    return setup, checkpoint


def check_within_film(t_end: float, times: Array) -> None:
    """Refuses a run that would go on after the last of a film's times."""
    if t_end > times[-1] * (1 + 1e-12):
        raise InputError(
            f"t_end = {t_end:g} lies after the film's last frame, at t = {times[-1]:g}, where its "
            "motion is not known. To go on with a still cell, simulate film.at(film.t[-1]) with "
            "start= this run"
        )


def restored(setup: Setup, checkpoint: Checkpoint, stored: Result) -> Dynamics:
    """The equations with which a stored run goes on."""
    model = setup.model
    if not setup.moves:
        return Equations(setup.mesh, model, setup.order)
    grid = run_of(stored).segments[-1].grid
    law: Law
    if model.motion is not None:
        law = Driven.from_arrays(model.motion, grid, checkpoint.motion)
    else:
        law = Measured.from_arrays(Track.from_arrays(setup.measured or {}), grid, checkpoint.motion)
    return MovingEquations(law, model, setup.mesh.y_down)


def reopened(checkpoint: Checkpoint, saved: Array, t_end: float | None) -> bool:
    """Makes a stored checkpoint go on to `t_end`. False if there is nothing left to do."""
    findings = checkpoint.findings
    if t_end is not None and positive("t_end", t_end) < findings.time:
        raise InputError(
            f"t_end = {t_end:g} lies before t = {findings.time:g}, where the run stands"
        )
    if findings.status in ("finished", *STOPS) and t_end in (None, findings.time):
        return False
    if t_end is not None and t_end != checkpoint.t_end:
        checkpoint.times = _retimed(saved, checkpoint.times, checkpoint.t_end, float(t_end))
        checkpoint.t_end = float(t_end)
    if findings.status in STOPS:
        checkpoint.stop = None
    findings.status = "unfinished"
    return True


def _retimed(saved: Array, pending: Array, old_end: float, t_end: float) -> Array:
    """The times still to be saved once the run ends at `t_end`."""
    planned = np.r_[saved, pending]
    spacing = np.median(np.diff(planned)) if len(planned) > 1 else old_end
    spacing = max(spacing, (t_end - old_end) / 1000)
    times = np.r_[pending, old_end + spacing * np.arange(1, (t_end - old_end) / spacing)]
    times = np.r_[times[times < t_end * (1 - 1e-9)], t_end]
    return times[times > saved.max(initial=-1)]
