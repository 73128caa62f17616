"""Runs in time."""

from contextlib import nullcontext
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, positive, whole
from ..fem.equations import Equations
from ..fields import Array, Field, saved_times
from ..mesh import Mesh
from ..model import Model
from ..results import Result, SteadyState
from ..results import folder as storage
from ..results.folder import Checkpoint
from ..results.locks import locked
from ..results.result import Findings, Setup
from ..threads import one_blas_thread
from .initial import continued_state, initial_state
from .time_loop import integrate, refusing_unresolved

STOPS = ("polarised", "steady")
INTERVALS = 100  # between the saved times, by default


@one_blas_thread()
def simulate(
    mesh: Mesh,
    model: Model,
    *,
    t_end: float,
    mass: float | None = None,
    rho0: Field | None = None,
    mu0: Field = 0,
    seed: int = 0,
    t_eval: ArrayLike | None = None,
    order: int = 1,
    rtol: float = 1e-4,
    stop: str | None = None,
    output: str | Path | None = None,
    progress: bool | None = None,
    start: Result | SteadyState | None = None,
    overwrite: bool = False,
) -> Result:
    """Solves the model on a mesh from t = 0 to `t_end`.

    Args:
        mesh: The cytoplasm.
        model: The parameters.
        t_end: When to end.
        mass: The total mass, to which `rho0` and `mu0` are scaled together.
        rho0: The initial ρ: a number, a function of the coordinate arrays, or a value for each
            node. The default is a smooth random field around 1.
        mu0: The initial μ, in the same forms.
        seed: Picks the random field, which is the same on every mesh of a cell.
        t_eval: The times to save, by default 101 evenly spaced. They do not affect the steps.
            A run that ends early also saves its last state.
        order: 1 for linear elements, which keep densities non-negative and survive a collapse;
            2 for curved quadratic ones, which are quicker to an accurate smooth solution.
        rtol: The relative tolerance of the time stepping.
        stop: "polarised" or "steady" ends the run as soon as it is.
        output: A folder that receives the run as it goes, for `load` and `resume`.
        progress: Whether to show a bar. By default long runs do, in a terminal or notebook.
        start: A result or steady state on this mesh to go on from, in place of `rho0` and `mu0`.
        overwrite: Whether to replace a run that `output` already holds.

    Raises:
        InputError: If an argument cannot be used, or another process is writing to `output`.
        SolverError: If the run cannot go on. Its `result` holds the run so far.
    """
    t_end, rtol, seed = positive("t_end", t_end), positive("rtol", rtol), whole("seed", seed)
    times = np.linspace(0, t_end, INTERVALS + 1) if t_eval is None else saved_times(t_eval, t_end)
    if not 1e-12 <= rtol <= 0.1:
        raise InputError(f"rtol must lie between 1e-12 and 0.1, not {rtol:g}")
    if stop is not None and stop not in STOPS:
        raise InputError(f"stop must be 'polarised', 'steady' or None, not {stop!r}")
    if start is not None and (rho0 is not None or callable(mu0) or np.any(mu0)):
        raise InputError("give either start, or rho0 and mu0")
    folder = None if output is None else Path(output).absolute()
    with locked(folder) if folder else nullcontext():
        if folder and not overwrite:
            storage.check_free(folder)

        equations = Equations(mesh, model, order)
        if start is None:
            y = initial_state(equations, rho0, mu0, mass, seed)
        else:
            y = continued_state(equations, start, mass)
        setup = Setup(mesh, model, int(order), equations.signal, float(equations.weights @ y))
        checkpoint = Checkpoint(y, Findings(), 0, times, t_end, rtol, stop)
        if folder:
            storage.create(folder, setup, checkpoint, seed)
        return integrate(equations, setup, checkpoint, folder, progress)


@one_blas_thread()
def resume(
    folder: str | Path, t_end: float | None = None, *, progress: bool | None = None
) -> Result:
    """Goes on with a stored run from its last checkpoint, to its own end or to a new `t_end`.

    A longer run goes on saving at its old spacing, but adds at most 1,000 frames. A run that has
    ended is returned as it is, unless `t_end` lies further on.
    """
    folder = Path(folder).absolute()
    if not folder.is_dir():  # a lock would make its parents
        storage.check_run(folder)
    with locked(folder):
        return _resumed(folder, t_end, progress)


def _resumed(folder: Path, t_end: float | None, progress: bool | None) -> Result:
    setup, checkpoint = storage.read(folder)
    stored = refusing_unresolved(storage.stored_result(folder, setup, checkpoint))
    findings = checkpoint.findings
    if t_end is not None and positive("t_end", t_end) < findings.time:
        raise InputError(
            f"t_end = {t_end:g} lies before t = {findings.time:g}, where the run stands"
        )
    if findings.status in ("finished", *STOPS) and t_end in (None, findings.time):
        return stored
    if t_end is not None and t_end != checkpoint.t_end:
        checkpoint.times = _retimed(stored.t, checkpoint.times, checkpoint.t_end, float(t_end))
        checkpoint.t_end = float(t_end)
    if findings.status in STOPS:
        checkpoint.stop = None
    findings.status = "unfinished"
    return integrate(
        Equations(setup.mesh, setup.model, setup.order), setup, checkpoint, folder, progress
    )


def _retimed(saved: Array, pending: Array, old_end: float, t_end: float) -> Array:
    """The times still to be saved once the run ends at `t_end`."""
    planned = np.r_[saved, pending]
    spacing = np.median(np.diff(planned)) if len(planned) > 1 else old_end
    spacing = max(spacing, (t_end - old_end) / 1000)
    times = np.r_[pending, old_end + spacing * np.arange(1, (t_end - old_end) / spacing)]
    times = np.r_[times[times < t_end * (1 - 1e-9)], t_end]
    return times[times > saved.max(initial=-1)]
