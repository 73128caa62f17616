"""From a mesh file to a mesh."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fempol.errors import InputError, listed, warn
from fempol.mesh import Mesh, grid_of
from fempol.mesh.importing.groups import Groups, Rows, tagged
from fempol.readers.common.archives import unpacked
from fempol.readers.common.source import naming
from fempol.readers.common.unread import refuse_unread

from .faces import Faces
from .mesh_formats import mesh_format, parsed

log = logging.getLogger(__name__)

_NAMELESS = ("vtk", "medit", "nastran")  # Gmsh writes its groups there, but not their names


def read_mesh(
    path: str | Path, membrane: Groups = None, cytoplasm: Groups = None, *, nucleus: Groups = None
) -> Mesh:
    """A mesh from a Gmsh file (2.2, 4.0 or 4.1), or one in another format that meshio reads.

    Each option is a physical group's name or number, or a list of them. It defaults to the group
    of its own name, if the file has one.

    Args:
        path: The file.
        membrane: The membrane's lines or triangles; without any, the outer boundary. The rest is
            wall.
        cytoplasm: The elements to keep; without any, all.
        nucleus: The elements to leave out.

    >>> from importlib.resources import files
    >>> round(read_mesh(files("fempol") / "data" / "coarse_annulus.msh").area)
    20
    """
    with naming(path), unpacked(Path(path)) as plain:
        if (name := mesh_format(plain)) is None:
            refuse_unread(plain)
            raise InputError(
                "a mesh ends in .msh, .vtu, .vtk, .xdmf, .mesh or another suffix that meshio "
                "reads; for outlines, masks and closed surfaces use read_cell"
            )
        if name == "polydata":
            raise InputError(
                "this is VTK POLYDATA. Read a closed surface with read_cell; save a 2D mesh as an "
                "unstructured grid (.vtu), as ParaView does after its filter Append Datasets"
            )
        raw = parsed(plain, Path(path))
        raw = raw.as_meshio() if isinstance(raw, Faces) else raw
        mesh = Mesh.from_meshio(raw, membrane, cytoplasm, nucleus=nucleus)
        found = {*raw.cell_sets, *(tag for d in (1, 2, 3) for tag in tagged(raw, d))}
        log.info("its groups of elements are: %s", listed(sorted(found), 30) or "none")
        if name not in _NAMELESS:
            return mesh
        implied = _implied(raw, Mesh.from_meshio(raw))
        if membrane is not None:
            implied.pop("membrane", None)
        if cytoplasm is not None or nucleus is not None:
            implied.pop("nucleus", None)
        if implied:
            given = {"membrane": membrane, "cytoplasm": cytoplasm, "nucleus": nucleus}
            mesh = Mesh.from_meshio(raw, **(given | implied))
    for role, groups in implied.items():
        warn(
            f"{path}: the format keeps no names, so the {role} is taken to be group "
            f'{", ".join(groups)}; {role}= chooses another, and {role}="" none'
        )
    return mesh


def _implied(raw: Any, whole: Mesh) -> dict[str, list[str]]:
    """Guesses which numbered groups are the membrane and the nucleus, in a file without names.

    Facets along a part of the outer boundary can only mark a membrane, and the inner one of two
    regions can only be a nucleus.
    """
    grid = grid_of(whole)
    dimension, rim = grid.dimension, KDTree(whole.membrane_points)
    on_rim = rim.query(np.nan_to_num(raw.points[:, :dimension]))[0] == 0

    def nodes(rows: Rows, corners: int | None = None) -> Any:
        return np.concatenate([raw.cells[i].data[r, :corners].ravel() for i, r in rows.items()])

    implied = {}
    facets = {tag: nodes(rows, dimension) for tag, rows in tagged(raw, dimension - 1).items()}
    outer = {tag: ends for tag, ends in facets.items() if on_rim[ends].all()}
    if 0 < sum(map(len, outer.values())) / dimension < grid.on_membrane.sum():
        implied["membrane"] = list(outer)
    regions = tagged(raw, dimension)
    inner = [tag for tag, rows in regions.items() if not on_rim[nodes(rows)].any()]
    if len(regions) == 2 and len(inner) == 1:
        implied["nucleus"] = inner
    return implied
