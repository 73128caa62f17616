"""One case's answers, as a row of a sweep's table."""

import threading
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from fempol.adaptive.judging import ANSWERS
from fempol.errors import InputError, SolverError, is_machine_fault
from fempol.estimate import Estimate
from fempol.fields import Array
from fempol.mesh import Mesh, grid_of
from fempol.results import Result
from fempol.shapes import Cell, MovingCell
from fempol.shapes.cell import measures_in_source
from fempol.studies.cases import build

from .jobs import Domain, Job

Row = dict[str, Any]

_FINDINGS = {
    "simulate": (
        *("polarised", "polarisation_time", "cap_share", "cap_x", "cap_y"),
        *("resolved", "resolved_until", "mass_drift"),
    ),
    "critical-mass": ("critical_mass",),
}
_ERRORS = {
    "simulate": ANSWERS,
    "critical-mass": ("critical_mass",),
}
_OF_MOTION = ("final_area", "final_perimeter", "displacement", "remeshings")
_MESHING = threading.Lock()


def work(job: Job, runs: Path | None) -> Row:
    """Does one job, and returns its answers. The run is stored under `runs`, unless that is None.

    A case that cannot be done gives a row with the reason. A fault of the machine is raised, so
    that it is not stored as the case's answer.
    """
    row: Row = {"status": "failed"}
    settings = job.settings
    try:
        with _MESHING:  # or each of several threads would make the mesh
            mesh = _mesh(job.domain, build.first_mesh_key(settings))
        if isinstance(mesh, str):
            raise InputError(mesh)
        row |= _sizes(mesh, len(mesh.points))
        domain: build.Geometry = mesh
        if not isinstance(shape := job.domain.geometry, str) and _is_remeshed(job):
            domain = build.domain_of(shape, settings)
        if settings.get("task") == "critical-mass":
            mass, mesh, order = build.threshold(domain, settings)
            row |= {"status": "finished", "critical_mass": float(mass)}
            if isinstance(mass, Estimate):
                row |= _sizes(mesh, len(grid_of(mesh).nodes_of(order).points))
                row |= {"converged": mass.converged, "critical_mass_error": mass.error}
            return row
        output = None if runs is None else runs / job.name
        result = build.run(domain, settings, output=output, overwrite=True, progress=False)
        return row | _findings(result)
    except (InputError, SolverError) as error:
        return row | {"reason": _reason(error)}


def _is_remeshed(job: Job) -> bool:
    """Whether the run needs the moving cell itself, and not only its first mesh."""
    return _has_accuracy(job) and build.moves(job.domain.geometry, job.settings)


def _has_accuracy(job: Job) -> bool:
    """A film has no mesh of the user's choice, so it is always refined to an accuracy."""
    return bool(job.settings.get("accuracy")) or isinstance(job.domain.geometry, MovingCell)


@lru_cache(maxsize=4)
def _mesh(domain: Domain, others: tuple[tuple[str, Any], ...]) -> Mesh | str:
    """The mesh, or why there is none."""
    if isinstance(domain.geometry, str):
        return domain.geometry
    try:
        return build.mesh_of(domain.geometry, domain.settings | dict(others))
    except (InputError, SolverError) as error:
        return _reason(error)


forget_meshes = _mesh.cache_clear


def _reason(error: Exception) -> str:
    """Why a case cannot be done. What is the machine's fault is raised again."""
    if is_machine_fault(error):
        raise error
    return str(error)


def _sizes(mesh: Mesh, nodes: int) -> Row:
    grid = grid_of(mesh)
    return {"area": grid.measure, "perimeter": float(grid.membrane.sizes.sum()), "nodes": nodes}


def _coordinates(prefix: str, point: Array | None) -> Row:
    values = [] if point is None else np.ravel(point).tolist()
    return {f"{prefix}_{axis}": value for axis, value in zip("xyz", values, strict=False)}


def _findings(result: Result) -> Row:
    names = "status", "polarised", "polarisation_time", "resolved", "resolved_until", "mass_drift"
    row, caps = {name: getattr(result, name) for name in names}, result.caps()
    row |= {name: float(getattr(result, name)[-1]) for name in ("cap_share", "membrane_mass")}
    row |= _coordinates("cap", result.cap_position[-1] if result.polarised else None)
    row |= _coordinates("polarisation", result.polarisation_position)
    row |= {"caps": len(caps), "every_cap": [[*cap.position.tolist(), cap.share] for cap in caps]}
    if result.errors is not None:
        row |= {f"{name}_error": error for name, error in result.errors.items()}
        row |= {"converged": result.converged} | _sizes(result.at(0).mesh, len(result.at(0).points))
    if result.moves:
        shift = float(np.linalg.norm(result.cell_center[-1] - result.cell_center[0]))
        sizes = float(result.cell_area[-1]), float(result.cell_perimeter[-1])
        row |= dict(zip(_OF_MOTION, (*sizes, shift, result.remeshings), strict=True))
    if result.seeded_by_mesh:
        row["reason"] = "the mesh chose when and where: the membrane was even to within its error"
    return row


class Table:
    """Lays out a sweep's rows, with the columns that its jobs call for.

    New columns go after the old ones, so that programs that count columns keep working.
    """

    def __init__(self, jobs: list[Job], task: str) -> None:
        geometries = [job.domain.geometry for job in jobs]
        self.is_solid = any(build.is_solid(geometry) for geometry in geometries)
        axes = "xyz" if self.is_solid else "xy"
        columns = ["status", *_FINDINGS[task], "area", "perimeter", "nodes", "reason", "notes"]
        if task == "simulate":
            columns += ["cap_z"] * (axes == "xyz")
            columns += ["caps", *(f"polarisation_{axis}" for axis in axes), "membrane_mass", "seed"]
        if any(map(_has_accuracy, jobs)):
            columns += ["converged", *(f"{name}_error" for name in _ERRORS[task])]
        if any(
            "label" in job.varied and isinstance(job.domain.geometry, Cell | MovingCell)
            for job in jobs
        ):
            columns += ["source_area", *(f"source_{axis}" for axis in axes), "elongation"]
            columns += [f"source_cap_{axis}" for axis in axes if task == "simulate"]
        columns += ["volume", "membrane_area"] * self.is_solid
        if any(build.moves(job.domain.geometry, job.settings) for job in jobs):
            columns += _OF_MOTION
        own = jobs[0].varied.keys() & jobs[0].settings.get("parameters", {}).keys()
        if clashes := sorted(own & {"case", *columns}):
            raise InputError(f"the parameter {clashes[0]!r} is also a column of a sweep; rename it")
        self._columns = columns
        self._measured: dict[Domain, Row] = {}

    def row(self, job: Job, stored: Row) -> Row:
        """The table's row for a job, from the answers that `work` returned for it."""
        known = stored | {"notes": "; ".join(job.notes) or None, "seed": job.seed}
        if build.is_solid(job.domain.geometry):  # the same numbers, under their right names
            known |= {"volume": stored.get("area"), "membrane_area": stored.get("perimeter")}
        cell = job.domain.geometry
        if "elongation" in self._columns and isinstance(cell, Cell | MovingCell):
            if job.domain not in self._measured:
                first = cell.cells[0] if isinstance(cell, MovingCell) else cell
                size, centre, elongation = measures_in_source(first)
                measures = {"source_area": size, "elongation": elongation}
                self._measured[job.domain] = measures | _coordinates("source", centre)
            known |= self._measured[job.domain]
            if stored.get("cap_x") is not None:
                cap = [stored[key] for axis in "xyz" if (key := f"cap_{axis}") in stored]
                known |= _coordinates("source_cap", build.sized(cell, job.settings).to_source(cap))
        rest = {name: known.get(name) for name in self._columns if name not in job.varied}
        return {"case": job.name, **job.varied, **rest}
