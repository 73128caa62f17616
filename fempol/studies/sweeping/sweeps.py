"""Every combination of a case's varied settings, for every cell."""

import json
import logging
import re
from collections import defaultdict
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from fempol.errors import InputError, warn, writing
from fempol.mesh import Mesh
from fempol.progress import progress_bar
from fempol.results.storage.files import replacing
from fempol.results.storage.locks import locked
from fempol.shapes import Cell, MovingCell
from fempol.studies.cases.case import Case, case_from, read_case
from fempol.studies.cases.settings import value_of
from fempol.studies.parallel.executors import Workers, cause_of
from fempol.version import __version__

from . import summary
from .jobs import Job, jobs_of
from .rows import Row, Table, forget_meshes, work

log = logging.getLogger(__name__)

FORMAT = 1
# Release 0.1.0 stored these faults of the machine as the failures of cases.
# Gmsh gives no reason when it runs out of memory.
_SPOILED = re.compile(r"another process is writing|MemoryError|GB of memory|mesh the cell \(\)")


def sweep(
    case: str | Path | Mapping[str, Any],
    output: str | Path,
    *,
    cells: Mapping[str, Cell | MovingCell | Mesh] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> list[dict[str, Any]]:
    """Runs every case of a sweep that `output` does not hold yet.

    Args:
        case: A case file, or a mapping with the same sections. Its section "sweep" lists the
            values of each setting to vary. A file of several cells is swept over all of them.
        output: The folder for summary.csv, its pictures and each case's run.
        cells: Cells, films or meshes by label, in place of the case's file or shape.
        workers: How many local processes to use.
        scheduler: The address of a Dask scheduler, in place of `workers`.
        executor: Any `concurrent.futures.Executor`, in place of either.
        progress: Whether to show a bar. By default long sweeps do, in a terminal or notebook.

    Returns:
        The rows of summary.csv. A case that failed has the status "failed" and its reason.

    >>> import tempfile
    >>> case = {"mesh": {"size": 0.4}, "sweep": {"task": "critical-mass", "chi": [1, 2]}}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [(row["chi"], round(row["critical_mass"])) for row in sweep(case, folder)]
    [(1.0, 26), (2.0, 13)]
    """
    parsed = case_from(case, Path.cwd()) if isinstance(case, Mapping) else read_case(Path(case))
    return run_sweep(parsed, Path(output), cells, workers, scheduler, executor, progress)


def run_sweep(
    case: Case,
    folder: Path,
    cells: Mapping[str, Cell | MovingCell | Mesh] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> list[Row]:
    """Does what `sweep` does, for a case that is already read."""
    where = Workers(workers, scheduler, executor)
    jobs, folder = jobs_of(case, cells), folder.absolute()
    task = value_of("task", case.settings)
    do = partial(work, runs=folder / "runs" if value_of("keep_runs", case.settings) else None)

    with locked(folder), writing(folder), ExitStack() as stack:
        _claim(folder, case)
        jobs = [_as_stored(folder, job) for job in jobs]
        _warn_of_shared_seeds(jobs)
        table = Table(jobs, task)
        found = {job.name: row for job in jobs if (row := _stored_row(folder, job))}
        missing = list({job.name: job for job in jobs if job.name not in found}.values())
        missing.sort(key=lambda job: job.domain.key)  # so that a worker need keep few meshes
        log.info("The sweep has %d cases, of which %d are to do", len(jobs), len(missing))
        stack.callback(forget_meshes)
        bar = stack.enter_context(progress_bar(progress, len(missing), "{n} of {total} cases"))
        try:
            for job, outcome in stack.enter_context(closing(where.outcomes(do, missing))):
                row = found[job.name] = _recorded(folder, job, outcome)
                log.info("Case %s %s: %s", job.name, job.varied, row.get("reason", row["status"]))
                bar.update()
        finally:  # an interrupted sweep leaves the table of what it has
            rows = [table.row(job, found[job.name]) for job in jobs if job.name in found]
            if rows:
                summary.write_table(rows, folder / "summary.csv")
        summary.draw(rows, list(case.varied), task, table.is_solid, folder / "summary.png")
        summary.draw_cells([(job, found[job.name]) for job in jobs], task, folder / "cells.png")
    return rows


def _claim(folder: Path, case: Case) -> None:
    """Writes the sweep's description into the folder, or refuses one that holds something else."""
    index = folder / "sweep.json"
    if index.exists():
        try:
            newer = json.loads(index.read_text("utf-8-sig"))["format"] > FORMAT
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{index} is damaged, or not a sweep's: {error!r}") from error
        if newer:
            raise InputError(f"{folder} holds a sweep in a newer format; upgrade fempol to go on")
    elif (folder / "summary.csv").exists() or (folder / "run.json").exists():
        raise InputError(f"{folder} holds results that are not a sweep's; choose another folder")
    (folder / "rows").mkdir(parents=True, exist_ok=True)
    with replacing(index) as file:
        description = {"format": FORMAT, "fempol": __version__, "settings": case.settings}
        file.write(json.dumps(description | {"varied": case.varied}, indent=2).encode() + b"\n")


def _as_stored(folder: Path, job: Job) -> Job:
    """The job as release 0.1.0 made it, with the seed 0, if the folder holds its answer already."""
    old = job.with_shared_seed
    return old if old and _stored_row(folder, old) else job


def _warn_of_shared_seeds(jobs: list[Job]) -> None:
    cells = defaultdict(set)
    for job in jobs:
        if job.seed is not None:
            cells[job.seed].add((job.varied.get("file"), job.varied.get("label")))
    if shared := [seed for seed, sharing in cells.items() if len(sharing) > 1]:
        warn(
            f"{len(cells[shared[0]])} cells share the seed {shared[0]}, and so the same random "
            "start, which turns their caps the same way. In a new sweep without a seed, each cell "
            "gets its own"
        )


def _stored_row(folder: Path, job: Job) -> Row | None:
    """The job's stored answers, or None if it has none that can be trusted."""
    try:
        row = json.loads((folder / "rows" / f"{job.name}.json").read_text())["row"]
        return None if row["status"] == "failed" and _SPOILED.search(row["reason"]) else row
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _recorded(folder: Path, job: Job, outcome: Row | BaseException) -> Row:
    """Stores and returns a job's row. An error is not stored, so the next call tries again."""
    if isinstance(outcome, BaseException):
        return {"status": "failed", "reason": cause_of(outcome)}
    with replacing(folder / "rows" / f"{job.name}.json") as file:
        file.write(json.dumps({"settings": job.settings | job.varied, "row": outcome}).encode())
    return outcome
