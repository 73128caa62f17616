"""A sweep's cases, each as a job that any process can do."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, SolverError
from ..mesh import Mesh, grid_of
from ..readers import CellFile
from ..results import Result, load
from ..shapes import Cell
from ..shapes.cell import loops_of
from . import build
from .case import Case, Settings
from .settings import keys_of

MAX_CASES = 1_000_000
COLUMNS = {
    "simulate": (
        *("polarised", "polarisation_time", "cap_share", "cap_x", "cap_y"),
        *("resolved", "resolved_until", "mass_drift"),
    ),
    "critical-mass": ("critical_mass",),
}
_SOURCE_KEYS = ("file", "nucleus", "scale", "smoothing", "membrane", "cytoplasm", "start")
_GEOMETRY_KEYS = ["start", *keys_of("cell", "mesh")]

Row = dict[str, Any]


@dataclass
class Job:
    """One case. Its geometry travels with it, so a worker need not see the user's files."""

    name: str  # a digest of everything that the answer depends on
    varied: Settings
    settings: Settings
    geometry: Cell | Mesh | str  # or why there is none
    notes: list[str] = field(default_factory=list)


def jobs_of(case: Case, cells: Mapping[str, Cell | Mesh] | None) -> list[Job]:
    """Every combination of the varied settings, for every cell."""
    if math.prod(map(len, case.varied.values())) > MAX_CASES:
        raise InputError(f"the sweep has more than {MAX_CASES:,} cases, which is the limit")
    build.model_of({k: v for k, v in case.settings.items() if k not in case.varied})
    sources, jobs = _Sources(cells), []
    for values in itertools.product(*case.varied.values()):
        varied = dict(zip(case.varied, values, strict=True))
        settings = case.settings | varied
        for label, geometry, digest, notes in sources.geometries(settings):
            labelled = {} if label is None else {"label": label}
            # Files count by their content, so that a sweep's folder can move with them.
            essentials = {k: v for k, v in (settings | labelled).items() if k not in _SOURCE_KEYS}
            essentials = {"task": "simulate"} | essentials | {"keep_runs": None}
            text = json.dumps([essentials, digest], sort_keys=True)
            name = "c" + hashlib.sha256(text.encode()).hexdigest()[:15]
            jobs.append(Job(name, labelled | varied, settings, geometry, notes))
    return jobs


class _Sources:
    """Reads each file, and builds each cell, once."""

    def __init__(self, cells: Mapping[str, Cell | Mesh] | None) -> None:
        if cells is not None and not (
            isinstance(cells, Mapping)
            and cells
            and all(isinstance(c, Cell | Mesh) for c in cells.values())
        ):
            raise InputError("cells must map one or more labels each to a Cell or a Mesh")
        self._cells = None if cells is None else {str(label): cell for label, cell in cells.items()}
        self._files: dict[str, CellFile | None] = {}
        self._built: dict[str, tuple[Cell | Mesh | str, str, list[str]]] = {}

    def geometries(
        self, settings: Settings
    ) -> Iterator[tuple[str | None, Cell | Mesh | str, str, list[str]]]:
        """The label, geometry, digest and notes of each cell that these settings mean."""
        file = None
        if self._cells is None:
            source = repr([settings.get(key) for key in _SOURCE_KEYS])
            if source not in self._files:
                self._files[source] = build.cell_file(settings)
            file = self._files[source]
        elif "file" in settings or "shape" in settings:
            raise InputError("give either cells, or a file or shape in [cell]")
        every: list[Any] = file.labels if file else list(self._cells or ())
        for label in [settings["label"]] if "label" in settings else every or [None]:
            key = repr([label, *map(settings.get, _GEOMETRY_KEYS)])
            if key not in self._built:
                geometry, notes = self._geometry(settings, file, label)
                self._built[key] = geometry, _digest(geometry, settings.get("start")), notes
            yield label, *self._built[key]

    def _geometry(
        self, settings: Settings, file: CellFile | None, label: str | None
    ) -> tuple[Cell | Mesh | str, list[str]]:
        if self._cells is not None:
            return self._cells.get(str(label), f"there is no cell {label!r}"), []
        try:
            return file.cell(str(label)) if file else (build.geometry_of(settings), [])
        except InputError as error:
            if not file and ("file" in settings or "start" in settings):
                raise
            return str(error), []


def _digest(geometry: Cell | Mesh | str, start: str | None) -> str:
    if isinstance(geometry, str):
        return geometry
    if isinstance(geometry, Cell):
        arrays = [loop.polygon for loop in loops_of(geometry)]
    else:
        grid = grid_of(geometry)
        arrays = [grid.points, grid.cells, grid.on_membrane]
    if start is not None:
        stored = load(start)
        arrays += [stored.rho[-1:], stored.mu[-1:]]
    # Single precision leaves out the last bits, which differ between machines.
    return hashlib.sha256(b"".join(array.astype("<f4").tobytes() for array in arrays)).hexdigest()


def work(job: Job, runs: Path | None) -> Row:
    """The job's row. A case that cannot be done is a row too; any other failure raises."""
    row: Row = {"status": "failed"}
    try:
        if isinstance(job.geometry, str):
            raise InputError(job.geometry)
        mesh = build.mesh_of(job.geometry, job.settings)
        row |= {"area": mesh.area, "perimeter": mesh.membrane_length, "nodes": len(mesh.points)}
        if job.settings.get("task") == "critical-mass":
            return row | {
                "status": "finished",
                "critical_mass": build.threshold(mesh, job.settings),
            }
        output = None if runs is None else runs / job.name
        return row | _findings(
            build.run(mesh, job.settings, output=output, overwrite=True, progress=False)
        )
    except (InputError, SolverError) as error:
        if isinstance(error.__cause__, OSError | ImportError):
            raise  # the machine's fault, not the case's
        return row | {"reason": str(error)}


def _findings(result: Result) -> Row:
    x, y = np.resize(result.cap_position[-1], 2).tolist() if result.polarised else (None, None)
    values = (
        *(result.polarised, result.polarisation_time, float(result.cap_share[-1]), x, y),
        *(result.resolved, result.resolved_until, result.mass_drift),
    )
    row = dict(zip(COLUMNS["simulate"], values, strict=True)) | {"status": result.status}
    if result.seeded_by_mesh:
        row["reason"] = "the mesh chose when and where: the membrane was even to within its error"
    return row
