"""From a case's settings to its cell, mesh and model, and to the answer."""

from importlib import resources
from pathlib import Path
from typing import Any

from ..adaptive import critical_mass, simulate
from ..errors import InputError
from ..formula import Formula
from ..mesh import Mesh
from ..model import Model
from ..readers import CellFile, is_mesh_file, read_cell, read_mesh
from ..results import Result, load
from ..shapes import Cell, Ellipse
from .case import Settings
from .settings import SETTINGS, keys_of

DEFAULT_MASS, DEFAULT_END = 40.0, 50.0

READING = (  # the arguments of `read_cells`
    *("nucleus", "scale", "smoothing"),
    *("background", "values", "columns", "axes", "channel", "nucleus_channel"),
)
_MESHED = ("radius", "size", "membrane_size")
_APPLY = {  # the settings of [cell] and [mesh] that each source of a geometry takes
    "an outline or mask": ("file", "label", *READING, *_MESHED),
    "a mesh file": ("file", "membrane", "cytoplasm", "nucleus"),
    "the annulus": ("shape", "r_min", "r_max", *_MESHED),
    "the ellipse": ("shape", "a", "b", *_MESHED),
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
        source = "a mesh file" if is_mesh_file(Path(settings["file"])) else "an outline or mask"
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
    if _source(settings) != "an outline or mask":
        return None
    return CellFile(settings["file"], **_picked(settings, *READING))


def geometry_of(settings: Settings) -> Cell | Mesh:
    """The cell as its source has it, or its mesh if that is what the source is."""
    match _source(settings):
        case "an outline or mask":
            return read_cell(settings["file"], **_picked(settings, "label", *READING))
        case "a mesh file":
            return read_mesh(
                settings["file"], **_picked(settings, "membrane", "cytoplasm", "nucleus")
            )
        case "the mesh of a stored run":
            return load(settings["start"]).mesh
        case "the ellipse":
            return Cell(Ellipse(settings.get("a", 3), settings.get("b", 2)))
    if _picked(settings, "r_min", "r_max", *_MESHED):
        return Cell.annulus(**_picked(settings, "r_min", "r_max"))
    with resources.as_file(resources.files("fempol") / "data" / "annulus.msh") as shipped:
        return read_mesh(shipped)  # so that the paper's case needs no Gmsh


def sized(geometry: Cell | Mesh, settings: Settings) -> Cell | Mesh:
    if isinstance(geometry, Cell) and "radius" in settings:
        return geometry.normalised(settings["radius"])
    return geometry


def mesh_of(geometry: Cell | Mesh, settings: Settings) -> Mesh:
    geometry = sized(geometry, settings)
    if isinstance(geometry, Mesh):
        return geometry
    return geometry.mesh(**_picked(settings, "size", "membrane_size"))


def model_of(settings: Settings) -> Model:
    return Model(**_picked(settings, *keys_of("model")))


def run(mesh: Mesh, settings: Settings, **options: Any) -> Result:
    """`options` are further arguments of `simulate`."""
    given = _picked(
        settings, "mass", "t_end", "rho0", "mu0", "seed", "t_eval", "order", "rtol", "stop"
    )
    defaults: Settings = {"t_end": max(settings.get("t_eval") or [DEFAULT_END])}
    if "start" in settings:
        given["start"] = load(settings["start"])
        defaults["order"] = given["start"].order
    elif "rho0" not in settings:
        defaults["mass"] = DEFAULT_MASS
    return simulate(mesh, model_of(settings), **(defaults | given | options))


def threshold(mesh: Mesh, settings: Settings) -> float:
    return critical_mass(mesh, model_of(settings), **_picked(settings, "order", "max_mass"))
