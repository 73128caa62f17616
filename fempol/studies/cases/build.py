"""From a case's settings to its cell, mesh and model, and to the answer."""

from importlib import resources
from pathlib import Path
from typing import Any, TypeVar, cast

from fempol.adaptive import simulate
from fempol.adaptive.critical import Found, find
from fempol.adaptive.goal import ACCURACY, first_mesh
from fempol.errors import InputError, whole
from fempol.formula import Formula
from fempol.mesh import Mesh, grid_of
from fempol.mesh.adapting.refinement import refined
from fempol.model import Model
from fempol.readers import CellFile, holds_mesh, read_cell, read_mesh
from fempol.results import Result, load
from fempol.shapes import Cell, Ellipse, Ellipsoid
from fempol.shapes.cell import is_solid as is_solid_cell
from fempol.studies.ensembles import Ensemble, ensemble

from .case import Settings
from .settings import SETTINGS, keys_of

Geometry = TypeVar("Geometry", bound=Cell | Mesh)

DEFAULT_MASS, DEFAULT_END = 40.0, 50.0

READING = (  # the arguments of `read_cells`
    *("nucleus", "scale", "smoothing"),
    *("background", "values", "columns", "axes", "spacing", "channel", "nucleus_channel"),
)
_RUN = ("mass", "t_end", "mu0", "amplitude", "rtol", "switches")
_MESHED = ("radius", "size", "membrane_size")
_APPLY = {  # the settings of [cell] and [mesh] that each source of a geometry takes
    "a file of cells": ("file", "label", *READING, *_MESHED),
    "a mesh file": ("file", "membrane", "cytoplasm", "nucleus"),
    "the annulus": ("shape", "r_min", "r_max", *_MESHED),
    "the ellipse": ("shape", "a", "b", *_MESHED),
    "the shell": ("shape", "r_min", "r_max", *_MESHED),
    "the ellipsoid": ("shape", "a", "b", "c", *_MESHED),
    "the mesh of a stored run": (),
}


def _picked(settings: Settings, *keys: str) -> Settings:
    """Those of these settings that are given, with formulas as functions."""
    picked = {key: settings[key] for key in keys if key in settings}
    formulas = [
        key
        for key, value in picked.items()
        if SETTINGS[key].kind == "formula" and isinstance(value, str)
    ]
    return picked | {key: Formula(picked[key]) for key in formulas}


def _source(settings: Settings) -> str:
    if "file" in settings:
        source = "a mesh file" if holds_mesh(Path(settings["file"])) else "a file of cells"
    elif "start" in settings and "shape" not in settings:
        source = "the mesh of a stored run"
    else:
        source = f"the {settings.get('shape', 'annulus')}"
    for key in settings:
        if SETTINGS[key].section in ("cell", "mesh") and key not in _APPLY[source]:
            raise InputError(f"{key} does not apply to {source}; leave it out")
    return source


def cell_file(settings: Settings) -> CellFile | None:
    """The file of cells that the settings name, if they do."""
    if _source(settings) != "a file of cells":
        return None
    return CellFile(settings["file"], **_picked(settings, *READING))


def geometry_of(settings: Settings) -> Cell | Mesh:
    """The cell as its source has it, or its mesh if that is what the source is."""
    match _source(settings):
        case "a file of cells":
            return read_cell(settings["file"], **_picked(settings, "label", *READING))
        case "a mesh file":
            return read_mesh(
                settings["file"], **_picked(settings, "membrane", "cytoplasm", "nucleus")
            )
        case "the mesh of a stored run":
            return _mesh_to_go_on(load(settings["start"]))
        case "the shell":
            return Cell.shell(**_picked(settings, "r_min", "r_max"))
        case "the ellipsoid":
            return Cell(
                Ellipsoid(settings.get("a", 3), settings.get("b", 2.2), settings.get("c", 2))
            )
        case "the ellipse":
            return Cell(Ellipse(settings.get("a", 3), settings.get("b", 2)))
    if _picked(settings, "r_min", "r_max", *_MESHED):
        return Cell.annulus(**_picked(settings, "r_min", "r_max"))
    name = "coarse_annulus.msh" if settings.get("accuracy") else "annulus.msh"
    with resources.as_file(resources.files("fempol") / "data" / name) as shipped:
        return read_mesh(shipped)  # so that the paper's case needs no Gmsh


def _mesh_to_go_on(start: Result) -> Mesh:
    """If fempol chose a higher order, linear elements need a finer mesh to take its place."""
    if start.converged is None or start.order == 1:
        return start.mesh
    return Mesh(refined(grid_of(start.mesh)), start.mesh.y_down)


def sized(geometry: Geometry, settings: Settings) -> Geometry:
    if isinstance(geometry, Cell) and "radius" in settings:
        return cast(Geometry, geometry.normalised(settings["radius"]))
    return geometry


def is_solid(geometry: Cell | Mesh | str) -> bool:
    if isinstance(geometry, Mesh):
        return grid_of(geometry).dimension == 3
    return isinstance(geometry, Cell) and is_solid_cell(geometry)


def with_default_accuracy(settings: Settings) -> Settings:
    """A single run or critical mass gets error bars, unless the user chose its discretisation."""
    chosen = settings.keys() & {"size", "membrane_size", "order", "start"}
    if chosen or _source(settings) == "a mesh file":
        return settings
    return {"accuracy": ACCURACY} | settings


def first_mesh_key(settings: Settings) -> tuple[tuple[str, Any], ...]:
    """The settings of [model] that `mesh_of` depends on."""
    keys = ("alpha", "drift") if settings.get("accuracy") else ()
    return tuple((key, settings[key]) for key in keys if key in settings)


def domain_of(geometry: Cell | Mesh, settings: Settings) -> Cell | Mesh:
    """The cell itself if fempol is to mesh it as it needs, and otherwise its mesh."""
    geometry, sizes = sized(geometry, settings), _picked(settings, "size", "membrane_size")
    if isinstance(geometry, Mesh) or (settings.get("accuracy") and not sizes):
        return geometry
    return geometry.mesh(**sizes)


def mesh_of(geometry: Cell | Mesh, settings: Settings) -> Mesh:
    """The mesh to use, or with an accuracy the one to begin with."""
    domain = domain_of(geometry, settings)
    return domain if isinstance(domain, Mesh) else first_mesh(domain, model_of(settings))


def model_of(settings: Settings) -> Model:
    return Model(**_picked(settings, *keys_of("model")))


def _options(settings: Settings, *keys: str) -> Settings:
    options = _picked(settings, "accuracy", "max_nodes", "order", *keys)
    return options | {"accuracy": options.get("accuracy") or None}


def run(domain: Cell | Mesh, settings: Settings, **options: Any) -> Result:
    """`options` are further arguments of `simulate`."""
    given = _options(settings, *_RUN, "rho0", "seed", "t_eval", "stop")
    defaults: Settings = {"t_end": max(settings.get("t_eval") or [DEFAULT_END])}
    if "start" in settings:
        given["start"] = start = load(settings["start"])
        if start.converged is None and not given["accuracy"]:  # the user chose that order
            defaults["order"] = start.order
    elif "rho0" not in settings:
        defaults["mass"] = DEFAULT_MASS
    return simulate(domain, model_of(settings), **(defaults | given | options))


def over_seeds(domain: Cell | Mesh, settings: Settings, **options: Any) -> Ensemble:
    """`options` are further arguments of `ensemble`."""
    if fixed := sorted(settings.keys() & {"rho0", "start"}):
        raise InputError(f"seeds vary the random start, so they cannot go with {fixed[0]}")
    first = settings.get("seed", 0)
    defaults: Settings = {"t_end": DEFAULT_END, "mass": DEFAULT_MASS}
    defaults["seeds"] = range(first, first + whole("seeds", settings["seeds"], 1))
    return ensemble(domain, model_of(settings), **(defaults | _options(settings, *_RUN) | options))


def threshold(domain: Cell | Mesh, settings: Settings) -> Found:
    return find(domain, model_of(settings), **_options(settings, "max_mass"))
