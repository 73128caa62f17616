"""From a case's settings to its cell, mesh and model, and to the answer."""

import inspect
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar, cast

from fempol.adaptive import critical_mass, simulate
from fempol.adaptive.critical import Found, find
from fempol.adaptive.goal import first_mesh
from fempol.errors import InputError, whole
from fempol.formula import Formula
from fempol.mesh import Mesh, grid_of
from fempol.mesh.adapting.refinement import refined
from fempol.model import Model, Motion
from fempol.readers import CellFile, holds_mesh, read_cell, read_mesh
from fempol.readers.common.options import FILMING, READING, reading
from fempol.readers.common.options import GROUPS as MESH_GROUPS
from fempol.readers.films import read_film
from fempol.results import Result, load
from fempol.shapes import Cell, Ellipse, Ellipsoid, MovingCell
from fempol.shapes.cell import is_solid as is_solid_cell
from fempol.studies.ensembles import Ensemble, ensemble

from .settings import MESH, SECTION_OF, SETTINGS, SHAPES, Settings, value_of

Geometry = Cell | MovingCell | Mesh
G = TypeVar("G", bound=Geometry)

_MESHING = ("radius", *MESH)
_APPLY = {  # the settings of [cell] and [mesh] that each source of a geometry takes
    "a file of cells": ("file", "film", *READING, *_MESHING),
    "a film": ("file", *READING, *FILMING, "radius"),
    "a mesh file": ("file", *MESH_GROUPS),
    "the mesh of a stored run": (),
    **{f"the {shape}": ("shape", *SHAPES[shape], *_MESHING) for shape in SHAPES},
}


def arguments_of(function: Callable[..., Any], settings: Settings) -> Settings:
    """Those of the settings that the function has an argument for."""
    names = inspect.signature(function).parameters
    return {key: value for key, value in settings.items() if key in names}


def is_film(settings: Settings) -> bool:
    """Whether the settings ask for their file to be read as a film."""
    return bool(settings.get("film", settings.keys() & FILMING.keys()))


def moves(geometry: object, settings: Settings) -> bool:
    """Whether the membrane moves, as measured in a film or by a law of motion."""
    return isinstance(geometry, MovingCell) or bool(arguments_of(Motion, settings))


def _source(settings: Settings) -> str:
    """Which key of `_APPLY` the geometry comes from. Refuses a setting that it would ignore."""
    if "file" in settings and is_film(settings):
        source = "a film"
    elif "file" in settings:
        source = "a mesh file" if holds_mesh(Path(settings["file"])) else "a file of cells"
    elif "start" in settings and "shape" not in settings:
        source = "the mesh of a stored run"
    else:
        source = f"the {value_of('shape', settings)}"
    for key in settings:
        if SECTION_OF[key] in ("cell", "mesh") and key not in _APPLY[source]:
            raise InputError(f"{key} does not apply to {source}; leave it out")
    if source == "a film" and settings.get("accuracy") == 0:
        raise InputError("a film is always refined to an accuracy; for a quick look, choose 0.2")
    return source


def cell_file(settings: Settings) -> CellFile | None:
    """The file of cells that the settings name, if they do."""
    if _source(settings) != "a file of cells":
        return None
    return CellFile(settings["file"], **reading(settings))


def geometry_of(settings: Settings) -> Geometry:
    """The cell or film as its source has it, or a mesh if that is what the source is."""
    match _source(settings):
        case "a film":
            labels = settings["label"].split("+") if "label" in settings else None
            times = settings.get("interval"), settings.get("t")
            return read_film(settings["file"], labels, *times, **reading(settings))
        case "a file of cells":
            return read_cell(settings["file"], **arguments_of(read_cell, settings))
        case "a mesh file":
            return read_mesh(settings["file"], **arguments_of(read_mesh, settings))
        case "the mesh of a stored run":
            return _mesh_to_go_on(load(settings["start"]))
    shape = value_of("shape", settings)
    is_papers = shape == "annulus" and not settings.keys() & {*SHAPES[shape], *_MESHING}
    if is_papers and not moves(None, settings):
        name = "coarse_annulus.msh" if settings.get("accuracy") else "annulus.msh"
        with resources.as_file(resources.files("fempol") / "data" / name) as shipped:
            return read_mesh(shipped)  # so that the paper's case needs no Gmsh
    dimensions = [settings.get(key, default) for key, default in SHAPES[shape].items()]
    if shape in ("annulus", "shell"):
        return (Cell.annulus if shape == "annulus" else Cell.shell)(*dimensions)
    return Cell((Ellipse if shape == "ellipse" else Ellipsoid)(*dimensions))


def _mesh_to_go_on(start: Result) -> Mesh:
    """The mesh for a run that starts from a stored one.

    If fempol chose a higher order for that run, linear elements need a finer mesh in its place.
    """
    mesh = start.at().mesh
    if start.converged is None or start.order == 1:
        return mesh
    return Mesh(refined(grid_of(mesh)), mesh.y_down)


def sized(geometry: G, settings: Settings) -> G:
    """The cell, normalised if the settings give a radius."""
    if isinstance(geometry, Cell | MovingCell) and "radius" in settings:
        return cast(G, geometry.normalised(settings["radius"]))
    return geometry


def is_solid(geometry: Geometry | str) -> bool:
    """Whether it is a solid cell or its mesh. A text stands for a cell that could not be made."""
    if isinstance(geometry, Mesh):
        return grid_of(geometry).dimension == 3
    return isinstance(geometry, Cell) and is_solid_cell(geometry)


def with_default_accuracy(settings: Settings) -> Settings:
    """A single run or critical mass gets error bars, unless the user chose its discretisation."""
    if settings.keys() & {*MESH, "order", "start"} or _source(settings) == "a mesh file":
        return settings
    return {"accuracy": SETTINGS["accuracy"].default} | settings


def first_mesh_key(settings: Settings) -> tuple[tuple[str, Any], ...]:
    """The settings of [model] that `mesh_of` depends on."""
    keys = ("alpha", "drift") if settings.get("accuracy") else ()
    return tuple((key, settings[key]) for key in keys if key in settings)


def domain_of(geometry: Geometry, settings: Settings) -> Geometry:
    """The cell itself if fempol is to mesh it as it needs, and otherwise its mesh."""
    geometry, sizes = sized(geometry, settings), {k: settings[k] for k in MESH if k in settings}
    if not isinstance(geometry, Cell) or (settings.get("accuracy") and not sizes):
        return geometry
    return geometry.mesh(**sizes)


def mesh_of(geometry: Geometry, settings: Settings) -> Mesh:
    """The mesh to use, or with an accuracy the one to begin with. A film's is at t = 0."""
    domain = domain_of(geometry, settings)
    if isinstance(domain, MovingCell):
        domain = domain.at(0)
    return domain if isinstance(domain, Mesh) else first_mesh(domain, model_of(settings))


def model_of(settings: Settings) -> Model:
    """The model. Any one of a `Motion`'s settings gives it a motion."""
    motion = None
    if given := arguments_of(Motion, settings):
        motion = Motion(**given | {"protrusion": value_of("protrusion", settings)})
    return Model(**arguments_of(Model, settings), motion=motion)


def check(settings: Settings) -> None:
    """Refuses a bad model or formula, before any time is spent on reading and meshing."""
    model_of(settings)
    _call_of(simulate, settings)


def _call_of(function: Callable[..., Any], settings: Settings) -> Settings:
    """The function's keyword arguments, with formulas parsed and an accuracy of 0 as None."""
    given = arguments_of(function, settings)
    for key, value in given.items():
        if SETTINGS[key].kind == "formula" and isinstance(value, str):
            given[key] = Formula(value, settings.get("parameters", {}))
    return given | {"accuracy": given.get("accuracy") or None}


def _end(domain: Geometry, settings: Settings) -> float:
    """When a run ends. By default, a film is followed to its last frame."""
    if isinstance(domain, MovingCell) and "t_end" not in settings:
        return float(domain.t[-1])
    return value_of("t_end", settings)


def run(domain: Geometry, settings: Settings, **options: Any) -> Result:
    """Calls `simulate` with the settings, and with `options` as further arguments."""
    given = _call_of(simulate, settings)
    defaults: Settings = {"t_end": max(settings.get("t_eval") or [_end(domain, settings)])}
    if "start" in settings:
        given["start"] = start = load(settings["start"])
        if start.converged is None and not given["accuracy"]:  # the user chose that order
            defaults["order"] = start.order
    elif "rho0" not in settings:
        defaults["mass"] = value_of("mass", settings)
    return simulate(domain, model_of(settings), **(defaults | given | options))


def over_seeds(domain: Geometry, settings: Settings, **options: Any) -> Ensemble:
    """Calls `ensemble` with the settings, and with `options` as further arguments."""
    if fixed := sorted(settings.keys() & {"rho0", "start"}):
        raise InputError(f"seeds vary the random start, so they cannot go with {fixed[0]}")
    first = value_of("seed", settings)
    given = _call_of(ensemble, settings)
    given |= {"t_end": _end(domain, settings), "mass": value_of("mass", settings)}
    given["seeds"] = range(first, first + whole("seeds", settings["seeds"], 1))
    return ensemble(domain, model_of(settings), **(given | options))


def threshold(domain: Geometry, settings: Settings) -> Found:
    """The critical mass, with the mesh and the order that gave it."""
    if isinstance(domain, MovingCell):
        raise InputError("a film has no steady state, and so no critical mass; choose one frame")
    return find(domain, model_of(settings), **_call_of(critical_mass, settings))
