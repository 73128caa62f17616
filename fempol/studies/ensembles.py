"""One cell and one model, from many random starts."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fempol import plots
from fempol.adaptive import simulate
from fempol.adaptive.goal import starting_point
from fempol.errors import InputError, SolverError, whole
from fempol.estimate import supported_place
from fempol.fields import Array
from fempol.mesh import Mesh, grid_of
from fempol.mesh.drawing import domain
from fempol.model import Model
from fempol.progress import progress_bar
from fempol.shapes import Cell

from .parallel.executors import Workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_SEEDS = 100_000
NEAR = 0.3  # of the cell's radius: a cap counts for the membrane within this distance


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble:
    """Whether, when and where a cell polarised, with one entry for each seed.

    Attributes:
        mesh: The mesh of the runs; with an accuracy, the first of their meshes.
        seeds: The seeds. `simulate(..., seed=...)` repeats any one.
        polarisation_times: NaN where a seed did not polarise.
        cap_positions: Where the cap formed, or NaN likewise.
        time_errors, position_errors: Their error bars, or None without an accuracy.
        converged: Whether each run met the accuracy, or None without one.
    """

    mesh: Mesh
    seeds: Array
    polarisation_times: Array
    cap_positions: Array
    time_errors: Array | None
    position_errors: Array | None
    converged: Array | None

    @property
    def polarised_share(self) -> float:
        """The share of the seeds that polarised."""
        return float(np.isfinite(self.polarisation_times).mean())

    def table(self) -> dict[str, Array]:
        """A column for each of those, as `pandas.DataFrame` takes it."""
        columns = {"seed": self.seeds, "polarisation_time": self.polarisation_times}
        columns |= {f"cap_{x}": v for x, v in zip("xyz", self.cap_positions.T, strict=False)}
        bars = {
            "time_error": self.time_errors,
            "position_error": self.position_errors,
            "converged": self.converged,
        }
        return columns | {name: column for name, column in bars.items() if column is not None}

    def __repr__(self) -> str:
        times = self.polarisation_times[np.isfinite(self.polarisation_times)]
        lines = [f"{len(times)} of {len(self.seeds)} seeds polarised ({self.polarised_share:.0%})."]
        if len(times):
            low, middle, high = np.quantile(times, [0, 0.5, 1])
            lines.append(
                f"They did so from t = {low:.3g} to {high:.3g}; the median is {middle:.3g}."
            )
            grid, frequency = grid_of(self.mesh), self._frequency()
            favourite = self._favourite(frequency, grid.membrane.points)
            where = supported_place(favourite, grid.radius / 15)
            lines.append(
                f"Most caps form near {where}: those of {frequency.max():.0%} of the seeds."
            )
        if self.converged is None:
            lines.append("The error was not estimated; an accuracy gives error bars.")
        elif not self.converged.all():
            seeds = ", ".join(map(str, self.seeds[~self.converged][:10]))
            lines.append(
                f"{(~self.converged).sum()} runs did NOT converge, with the seeds {seeds}."
            )
        return "\n".join(lines)

    def _caps(self) -> Array:
        return self.cap_positions[np.isfinite(self.polarisation_times)]

    def _frequency(self) -> Array:
        """For each node of the membrane, the share of all seeds whose cap formed near it."""
        grid = grid_of(self.mesh)
        counts = np.zeros(len(grid.membrane.nodes))
        for position in self._caps():
            counts += grid.distances(position, grid.membrane.points) < NEAR * grid.radius
        return counts / len(self.seeds)

    def _favourite(self, frequency: Array, points: Array) -> Array:
        """The middle one of the caps around the most frequent node."""
        grid, caps = grid_of(self.mesh), self._caps()
        near = caps[grid.distances(points[frequency.argmax()], caps) < NEAR * grid.radius]
        return near[np.linalg.norm(near - near.mean(axis=0), axis=1).argmin()]

    def plot(self, path: str | Path | None = None) -> Figure:
        """Draws the membrane, coloured by how often a cap forms there, and the spread of times."""
        grid, frequency = grid_of(self.mesh), self._frequency()
        drawn = domain(grid, self.mesh.y_down, grid.membrane.points[frequency.argmax()])
        return plots.cap_frequency(drawn, frequency, self._caps(), self.polarisation_times, path)


def ensemble(
    mesh: Cell | Mesh,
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

    `seeds` is how many, counted from 0, or else the seeds themselves. `workers`, `scheduler`,
    `executor` and `progress` are those of `sweep`, and the other arguments those of `simulate`.
    """
    where, chosen = Workers(workers, scheduler, executor), _seeds(seeds)
    first, goal = starting_point(mesh, model, accuracy, max_nodes, order)  # so it is meshed once
    if not grid_of(first).membrane.has_extent:
        raise InputError("the half-line's membrane is a single point, which cannot polarise")
    options = {"mass": mass, "t_end": t_end, "t_eval": [t_end], "amplitude": amplitude, "mu0": mu0}
    options |= {"max_nodes": max_nodes, "order": order, "rtol": rtol, "switches": list(switches)}
    work = partial(_one_seed, first, model, options | {"accuracy": goal and goal.accuracy})
    found = {}
    with (
        progress_bar(progress, len(chosen), "{n} of {total} seeds") as bar,
        closing(where.outcomes(work, chosen)) as outcomes,
    ):
        for seed, outcome in outcomes:
            if isinstance(outcome, InputError):
                raise outcome
            if isinstance(outcome, BaseException):
                cause = str(outcome) or "its worker died"
                raise SolverError(f"the run with seed {seed} failed: {cause}") from outcome
            found[seed] = outcome
            bar.update()
    times, positions, *bars = map(np.array, zip(*map(found.__getitem__, chosen), strict=True))
    return Ensemble(first, np.array(chosen), times, positions, *(bars if goal else [None] * 3))


def _seeds(seeds: int | Iterable[int]) -> list[int]:
    if isinstance(seeds, Integral) or not isinstance(seeds, Iterable):
        seeds = range(whole("seeds", seeds, 1))
    chosen = [whole("a seed", seed) for seed, _ in zip(seeds, range(MAX_SEEDS + 1), strict=False)]
    if not 0 < len(chosen) <= MAX_SEEDS or len(set(chosen)) < len(chosen):
        raise InputError(f"seeds must be from 1 to {MAX_SEEDS:,} different ones")
    return chosen


def _one_seed(mesh: Mesh, model: Model, options: dict[str, Any], seed: int) -> tuple[Any, ...]:
    result = simulate(mesh, model, seed=seed, stop="polarised", progress=False, **options)
    time, position, errors = result.polarisation_time, result.polarisation_position, result.errors
    if time is None:
        time, position = np.nan, np.full(mesh.points.shape[1], np.nan)
    bars = [errors and errors[name] for name in ("polarisation_time", "cap_position")]
    return time, position, *bars, result.converged
