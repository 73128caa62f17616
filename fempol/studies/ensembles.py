"""One cell and one model, from many random starts."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fempol import plots
from fempol.adaptive import simulate
from fempol.adaptive.goal import first_mesh, starting_point
from fempol.errors import InputError, ResourceError, SolverError, listed, warn, whole
from fempol.estimate import supported_place
from fempol.fields import Array
from fempol.mesh import Mesh, grid_of
from fempol.mesh.drawing import domain
from fempol.model import Model, check_model
from fempol.progress import progress_bar
from fempol.results import Result
from fempol.shapes import Cell, MovingCell

from .parallel.executors import Workers, cause_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

MAX_SEEDS = 100_000  # far more than any share needs; it stops an endless iterable of seeds
# A cap counts for the membrane within this share of the cell's radius. On a round cell that is the
# tenth of the membrane by which polarisation is judged.
NEAR = 0.3
INTERRUPTED = "it was interrupted"


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble:
    """Whether, when and where a cell polarised, with one entry for each seed.

    Attributes:
        mesh: The mesh of the runs; with an accuracy, the first of their meshes.
        seeds: The seeds. `simulate(..., seed=...)` repeats any one.
        polarisation_times: NaN where a seed did not polarise, or failed.
        cap_positions: Where the cap formed, or NaN likewise.
        time_errors, position_errors: Their error bars, or None without an accuracy.
        converged: Whether each run met the accuracy, or None without one.
        failures: For each seed whose run failed or was interrupted, the cause.
        start_positions: For a cell that moves, the point of the initial membrane that lay as far
            round it as the cap did; otherwise None. The summary and the picture use these.

    >>> import fempol
    >>> mesh = fempol.Cell(fempol.Ellipse(3, 2)).mesh(size=0.4)
    >>> found = fempol.ensemble(mesh, fempol.Model(), mass=5, t_end=1, seeds=[4, 9])
    >>> found.polarisation_times.tolist()
    [nan, nan]
    """

    mesh: Mesh
    seeds: Array
    polarisation_times: Array
    cap_positions: Array
    time_errors: Array | None
    position_errors: Array | None
    converged: Array | None
    failures: dict[int, str] = field(default_factory=dict)
    start_positions: Array | None = None

    @property
    def failed(self) -> Array:
        """Marks the seeds that gave no answer. It is not known whether they would polarise."""
        return np.isin(self.seeds, list(self.failures))

    @property
    def polarised_share(self) -> float:
        """The share that polarised, of the seeds that did not fail."""
        return float(np.isfinite(self.polarisation_times[~self.failed]).mean())

    def table(self) -> dict[str, Array]:
        """The columns of a table with a row for each seed, as `pandas.DataFrame` takes them.

        If any seed failed, the columns "failed" and "reason" say which and why.
        """
        columns = {"seed": self.seeds, "polarisation_time": self.polarisation_times}
        columns |= {f"cap_{x}": v for x, v in zip("xyz", self.cap_positions.T, strict=False)}
        bars = {
            "time_error": self.time_errors,
            "position_error": self.position_errors,
            "converged": self.converged,
        }
        columns |= {name: column for name, column in bars.items() if column is not None}
        if self.failures:
            reasons = [self.failures.get(seed, "") for seed in self.seeds.tolist()]
            columns |= {"failed": self.failed, "reason": np.array(reasons)}
        return columns

    def __repr__(self) -> str:
        times = self.polarisation_times[np.isfinite(self.polarisation_times)]
        finished = f"{(~self.failed).sum()} {'finished ' * bool(self.failures)}seeds"
        lines = [f"{len(times)} of {finished} polarised ({self.polarised_share:.0%})."]
        if len(times):
            low, middle, high = np.quantile(times, [0, 0.5, 1])
            lines.append(
                f"They did so from t = {low:.3g} to {high:.3g}; the median is {middle:.3g}."
            )
            grid, frequency = grid_of(self.mesh), self._frequency()
            favourite = self._favourite(frequency, grid.membrane.points)
            where = supported_place(favourite, grid.radius / 15)
            where += " on the initial outline" * (self.start_positions is not None)
            lines.append(
                f"Most caps form near {where}: those of {frequency.max():.0%} of the seeds."
            )
        if self.failures:
            lines.append(f"{_about_failures(self)}.")
        if self.converged is None:
            lines.append("The error was not estimated; an accuracy gives error bars.")
        elif len(unsettled := self.seeds[~self.converged & ~self.failed]):
            seeds = listed([str(seed) for seed in unsettled], 10)
            lines.append(f"{len(unsettled)} runs did NOT converge, with the seeds {seeds}.")
        return "\n".join(lines)

    def _caps(self) -> Array:
        """Where on the membrane of `mesh` the caps formed."""
        places = self.cap_positions if self.start_positions is None else self.start_positions
        return places[np.isfinite(self.polarisation_times)]

    def _frequency(self) -> Array:
        """For each node of the membrane, the share of finished seeds whose cap formed near it."""
        grid = grid_of(self.mesh)
        counts = np.zeros(len(grid.membrane.nodes))
        for position in self._caps():
            counts += grid.distances(position, grid.membrane.points) < NEAR * grid.radius
        return counts / (~self.failed).sum()

    def _favourite(self, frequency: Array, points: Array) -> Array:
        """Of the caps near the node with the highest frequency, the one nearest to their mean."""
        grid, caps = grid_of(self.mesh), self._caps()
        near = caps[grid.distances(points[frequency.argmax()], caps) < NEAR * grid.radius]
        return near[np.linalg.norm(near - near.mean(axis=0), axis=1).argmin()]

    def plot(self, path: str | Path | None = None) -> Figure:
        """Draws the membrane, coloured by how often a cap forms there, and the spread of times."""
        grid, frequency = grid_of(self.mesh), self._frequency()
        drawn = domain(grid, self.mesh.y_down, grid.membrane.points[frequency.argmax()])
        times = self.polarisation_times[~self.failed]
        return plots.cap_frequency(drawn, frequency, self._caps(), times, path)


def ensemble(
    mesh: Cell | MovingCell | Mesh,
    model: Model,
    *,
    mass: float,
    t_end: float,
    seeds: int | Iterable[int] = 20,
    amplitude: float | None = None,
    mu0: Any = 0,
    accuracy: float | None = None,
    max_nodes: int | None = None,
    order: int | None = None,
    rtol: float | None = None,
    switches: Iterable[float] = (),
    workers: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Ensemble:
    """Runs a cell from many random starts, each until it polarises or reaches `t_end`.

    If a seed fails, or the ensemble is interrupted with Ctrl-C, the seeds that finished are
    returned with a warning, and `failures` has the cause for each of the others. Only if no seed
    finished is the error raised.

    Args:
        mesh, model, mass, t_end: The cell, its parameters, its markers and the longest time.
        seeds: How many, counted from 0, or else the seeds themselves.
        amplitude, mu0, accuracy, max_nodes, order, rtol, switches: As in `simulate`.
        workers, scheduler, executor, progress: As in `sweep`.

    >>> import fempol
    >>> mesh = fempol.Cell(fempol.Ellipse(3, 2)).mesh(size=0.4)
    >>> ensemble(mesh, fempol.Model(), mass=45, t_end=30, seeds=2).polarised_share
    1.0
    """
    where, chosen = Workers(workers, scheduler, executor), _seeds(seeds)
    check_model(model)
    moves = isinstance(mesh, MovingCell) or model.motion is not None
    if isinstance(mesh, MovingCell):
        first = first_mesh(mesh.at(0), model)
    else:
        first, goal = starting_point(mesh, model, accuracy, max_nodes, order)
        if not moves:  # a still cell is meshed once for all the seeds
            mesh, accuracy = first, goal.accuracy if goal else None
    if not grid_of(first).membrane.has_extent:
        raise InputError("the half-line's membrane is a single point, which cannot polarise")
    options = {"mass": mass, "t_end": t_end, "amplitude": amplitude, "mu0": mu0}
    options |= {"t_eval": [0, t_end] if moves else [t_end], "accuracy": accuracy}
    options |= {"max_nodes": max_nodes, "order": order, "rtol": rtol, "switches": list(switches)}
    work = partial(_one_seed, mesh, model, options)
    outcomes = _outcomes(where, work, chosen, progress)
    failed = {seed: each for seed, each in outcomes.items() if isinstance(each, BaseException)}
    if len(failed) == len(chosen):
        seed, error = next(iter(failed.items()))
        if isinstance(error, InputError | KeyboardInterrupt):
            raise error
        raise SolverError(f"the run with seed {seed} failed: {_cause(error)}") from error
    nowhere = np.full(first.points.shape[1], np.nan)
    unknown = _Answer(np.nan, nowhere, nowhere, np.nan, np.nan, False)
    answers = [each if isinstance(each, _Answer) else unknown for each in outcomes.values()]
    times, positions, starts, *bars = map(np.array, zip(*answers, strict=True))
    has_bars = all(answer.converged is not None for answer in answers)
    rest: list[Any] = bars if has_bars else [None] * 3
    rest += [{seed: _cause(error) for seed, error in failed.items()}, starts if moves else None]
    found = Ensemble(first, np.array(chosen), times, positions, *rest)
    if failed:
        warn(_about_failures(found))
    return found


class _Answer(NamedTuple):
    """What an ensemble keeps of one run."""

    time: float
    position: Any
    start_position: Any
    time_error: Any
    position_error: Any
    converged: bool | None


def _outcomes(
    where: Workers, work: Callable[[int], _Answer], seeds: list[int], progress: bool | None
) -> dict[int, _Answer | BaseException]:
    """Each seed's answer or error, in order. Seeds that were cut off get what stopped them."""
    found: dict[int, _Answer | BaseException] = {}
    try:
        with (
            progress_bar(progress, len(seeds), "{n} of {total} seeds") as bar,
            closing(where.outcomes(work, seeds)) as outcomes,
        ):
            for seed, outcome in outcomes:
                found[seed] = outcome
                log.info("Seed %d (%d of %d): %s", seed, len(found), len(seeds), _told(outcome))
                bar.update()
    except (KeyboardInterrupt, ResourceError) as error:  # Ctrl-C, or a cluster that has gone
        if not any(isinstance(outcome, _Answer) for outcome in found.values()):
            raise
        return {seed: found.get(seed, error) for seed in seeds}
    return {seed: found[seed] for seed in seeds}


def _told(outcome: _Answer | BaseException) -> str:
    if isinstance(outcome, BaseException):
        return f"failed: {_cause(outcome)}"
    return "not polarised" if np.isnan(outcome.time) else f"polarised at t = {outcome.time:.4g}"


def _cause(error: BaseException) -> str:
    return INTERRUPTED if isinstance(error, KeyboardInterrupt) else cause_of(error)


def _about_failures(found: Ensemble) -> str:
    """One sentence that counts the failed seeds, and gives the first one's cause."""
    seeds = listed([str(seed) for seed in found.failures], 10)
    seed, cause = next(iter(found.failures.items()))
    return (
        f"{len(found.failures)} of {len(found.seeds)} seeds gave NO answer and are not counted "
        f"({seeds}). Seed {seed}: {cause.rstrip('.')}"
    )


def _seeds(seeds: int | Iterable[int]) -> list[int]:
    if isinstance(seeds, Integral) or not isinstance(seeds, Iterable):
        seeds = range(whole("seeds", seeds, 1))
    chosen = [whole("a seed", seed) for seed, _ in zip(seeds, range(MAX_SEEDS + 1), strict=False)]
    if not 0 < len(chosen) <= MAX_SEEDS or len(set(chosen)) < len(chosen):
        raise InputError(f"seeds must be from 1 to {MAX_SEEDS:,} different ones")
    return chosen


def _one_seed(mesh: Any, model: Model, options: dict[str, Any], seed: int) -> _Answer:
    result = simulate(mesh, model, seed=seed, stop="polarised", progress=False, **options)
    time, position, errors = result.polarisation_time, result.polarisation_position, result.errors
    if time is None or position is None:
        time, position = np.nan, np.full(result.centroid.shape[1], np.nan)
    start = _traced_back(result, position) if result.moves and np.isfinite(time) else position
    bars = (errors["polarisation_time"], errors["cap_position"]) if errors else (None, None)
    return _Answer(time, position, start, bars[0], bars[1], result.converged)


def _traced_back(result: Result, position: Array) -> Array:
    """The point of the first membrane that lies as far round it as `position` does on the last."""
    first, last = result.at(0), result.at()
    nearest = np.linalg.norm(last.membrane_points - position, axis=1).argmin()
    share = last.arclength[nearest] / result.cell_perimeter[-1]
    shares = first.arclength / result.cell_perimeter[0]
    return np.array([np.interp(share, shares, x, period=1) for x in first.membrane_points.T])
