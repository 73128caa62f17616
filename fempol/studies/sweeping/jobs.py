"""A sweep's cases, each as a job that any process can do."""

import hashlib
import itertools
import json
import math
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import astuple, dataclass, field, replace
from pathlib import Path
from typing import Any

from fempol.errors import InputError
from fempol.mesh import grid_of
from fempol.readers import CellFile
from fempol.readers.common.options import READING
from fempol.results import load
from fempol.shapes import Cell, MovingCell
from fempol.shapes.cell import is_solid, loops_of, surfaces_of
from fempol.studies.cases import build
from fempol.studies.cases.build import Geometry
from fempol.studies.cases.case import Case, spanned
from fempol.studies.cases.settings import Settings, keys_of, value_of

from .tracks import TrackFile

# Every job is held in memory and gets a file of its own, so a larger sweep is split.
MAX_CASES = 1_000_000
_SOURCE_KEYS = ("file", "nucleus", "scale", "smoothing", "membrane", "cytoplasm", "start")
_FILE_KEYS = ("file", *keys_of("film"), *(key for key in READING if key != "label"))
_GEOMETRY_KEYS = ["start", "accuracy", *keys_of("cell", "film", "mesh")]


@dataclass(frozen=True)
class Domain:
    """The geometry and the mesh's settings that several cases share.

    Domains compare by their key alone, so that a worker can look up a mesh that it has made before.
    """

    key: tuple[str, int]
    geometry: Geometry | str = field(compare=False)  # or why there is none
    settings: Settings = field(compare=False)  # those of [cell] and [mesh], and the accuracy


@dataclass
class Job:
    """One case. Its geometry travels with it, so a worker need not see the user's files."""

    name: str  # a digest of everything that the answer depends on
    varied: Settings
    settings: Settings
    domain: Domain
    notes: list[str] = field(default_factory=list)
    with_shared_seed: "Job | None" = None  # what release 0.1.0 made of it, if that differs

    @property
    def seed(self) -> int | None:
        """The seed of its random start, or None if it has no random start."""
        return value_of("seed", self.settings) if _is_random(self.settings) else None


def _is_random(settings: Settings) -> bool:
    is_run = value_of("task", settings) == "simulate"
    return is_run and not settings.keys() & {"rho0", "start"}


def jobs_of(case: Case, cells: Mapping[str, Geometry] | None) -> list[Job]:
    """Every combination of the varied settings, for every cell."""
    if "seeds" in case.settings:
        raise InputError(
            "a sweep lists its seeds, as in --vary seed=0-9; seeds is for `fempol run`"
        )
    sources, jobs = _Sources(cells), []
    _check_count(case, sources)
    build.check({k: v for k, v in case.settings.items() if k not in case.varied})
    case.warn_of_unused_parameters()
    for values in itertools.product(*case.varied.values()):
        varied = dict(zip(case.varied, values, strict=True))
        settings = case.with_values(varied)
        for label, domain, digest, notes in sources.domains(settings):
            labelled = {} if label is None else {"label": label}
            job = Job(
                _name(settings | labelled, digest), labelled | varied, settings, domain, notes
            )
            several = "file" in varied or len(sources.every_label(settings)) > 1
            if several and job.seed is not None and "seed" not in settings:
                own = settings | {"seed": _own_seed(settings, label)}
                job = replace(
                    job, name=_name(own | labelled, digest), settings=own, with_shared_seed=job
                )
            jobs.append(job)
    return jobs


def _name(settings: Settings, digest: str) -> str:
    """The case's name: a digest of its settings and of its geometry's `digest`."""
    # Files count by their content, so that a sweep's folder can move with them.
    essentials = {key: value for key, value in settings.items() if key not in _SOURCE_KEYS}
    text = json.dumps(
        [{"task": "simulate"} | essentials | {"keep_runs": None}, digest], sort_keys=True
    )
    return "c" + hashlib.sha256(text.encode()).hexdigest()[:15]


def _own_seed(settings: Settings, label: str | None) -> int:
    """A seed for one cell, since with one random field for all they would point their caps alike.

    It depends only on the file's name and the label, so a cell keeps it whatever else the sweep
    holds.
    """
    names = f"{Path(settings.get('file', '')).name}/{label}".encode(errors="replace")
    return int(hashlib.sha256(names).hexdigest(), 16) % 10**9


class _Sources:
    """Reads each file, and builds each cell, once."""

    def __init__(self, cells: Mapping[str, Geometry] | None) -> None:
        if cells is not None and not (
            isinstance(cells, Mapping)
            and cells
            and all(isinstance(c, Geometry) for c in cells.values())
        ):
            raise InputError(
                "cells must map one or more labels each to a Cell, a MovingCell or a Mesh"
            )
        self._cells = None if cells is None else {str(label): cell for label, cell in cells.items()}
        self._files: dict[str, CellFile | TrackFile | None] = {}
        self._built: dict[str, tuple[Domain, str, list[str]]] = {}
        self._sweep = uuid.uuid4().hex

    def labels(self, settings: Settings) -> list[Any]:
        """The labels of the cells that these settings choose. A single shape's label is None."""
        every = self.every_label(settings)
        if "label" not in settings:
            return every
        label = settings["label"]
        if (span := spanned(label)) and label not in every:
            return [each for each in every if str(each).isdecimal() and int(each) in span] or [
                label
            ]
        return [label]

    def every_label(self, settings: Settings) -> list[Any]:
        file = self._file(settings)
        return (file.labels if file else list(self._cells or ())) or [None]

    def domains(self, settings: Settings) -> Iterator[tuple[str | None, Domain, str, list[str]]]:
        """For each of those cells: its label, its domain, its digest and the reader's notes."""
        shared = {key: settings[key] for key in _GEOMETRY_KEYS if key in settings}
        for label in self.labels(settings):
            if (key := repr([label, shared])) not in self._built:
                geometry, notes = self._geometry(settings, self._file(settings), label)
                domain = Domain((self._sweep, len(self._built)), geometry, shared)
                self._built[key] = domain, _digest(geometry, settings.get("start")), notes
            yield label, *self._built[key]

    def _file(self, settings: Settings) -> CellFile | TrackFile | None:
        if self._cells is not None:
            if "file" in settings or "shape" in settings:
                raise InputError("give either cells, or a file or shape in [cell]")
            return None
        if (source := repr([settings.get(key) for key in _FILE_KEYS])) not in self._files:
            file = build.cell_file(settings)  # which also refuses the settings that do not apply
            self._files[source] = TrackFile(settings) if build.is_film(settings) else file
        return self._files[source]

    def _geometry(
        self, settings: Settings, file: CellFile | TrackFile | None, label: str | None
    ) -> tuple[Geometry | str, list[str]]:
        """The cell or mesh, or else the reason why there is none; and the reader's notes on it."""
        if self._cells is not None:
            return self._cells.get(str(label), f"there is no cell {label!r}"), []
        try:
            return file.cell(str(label)) if file else (build.geometry_of(settings), [])
        except InputError as error:
            if not file and ("file" in settings or "start" in settings):
                raise
            return str(error), []


def _check_count(case: Case, sources: _Sources) -> None:
    """Refuses too many cases before any cell is built. Each file has its own number of cells."""
    count = math.prod(map(len, case.varied.values()))
    if count <= MAX_CASES:
        choices = [
            values if key in _FILE_KEYS else values[:1] for key, values in case.varied.items()
        ]
        cells = sum(
            len(sources.labels(case.with_values(dict(zip(case.varied, values, strict=True)))))
            for values in itertools.product(*choices)
        )
        count = count // math.prod(map(len, choices)) * cells
    if count > MAX_CASES:
        raise InputError(
            f"the sweep has more than {MAX_CASES:,} cases, which is the limit: its cells and "
            f"varied settings make at least {count:,}. Split it into several"
        )


def _digest(geometry: Geometry | str, start: str | None) -> str:
    """A hash of the geometry's arrays, and of the state that the run starts from, if any."""
    if isinstance(geometry, str):
        return geometry
    if isinstance(geometry, MovingCell):
        arrays = [geometry.t, *(loop.polygon for c in geometry.cells for loop in loops_of(c))]
    elif isinstance(geometry, Cell) and is_solid(geometry):
        arrays = [array for surface in surfaces_of(geometry) for array in astuple(surface)]
    elif isinstance(geometry, Cell):
        arrays = [loop.polygon for loop in loops_of(geometry)]
    else:
        grid = grid_of(geometry)
        arrays = [grid.points, grid.elements, grid.on_membrane]
    if start is not None:
        last = load(start).at()
        arrays += [last.rho, last.mu]
    # Single precision leaves out the last bits, which differ between machines.
    return hashlib.sha256(b"".join(array.astype("<f4").tobytes() for array in arrays)).hexdigest()
