"""Which format a file of a mesh or a surface has, and which of the two it holds.

Only parsing tells a mesh from a surface, and the command must know which it has before it chooses
a reader. So `holds_mesh` hands what it parsed on to the reader that comes next.
"""

import logging
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

from fempol.errors import InputError
from fempol.mesh.importing.conversion import corner_count, is_plane
from fempol.readers.common.archives import unpacked
from fempol.readers.common.source import head_of, parsing

from .faces import Faces
from .meshio_formats import check_counts, read_meshio
from .polydata import read_polydata
from .surface_formats import read_obj, read_off, read_ply, read_stl, read_wkt

log = logging.getLogger(__name__)

_FORMATS = {  # the name of each suffix's format, which is that of meshio's module for it
    ".msh": "gmsh",
    ".vtu": "vtu",
    ".vtk": "vtk",
    **dict.fromkeys((".xdmf", ".xmf"), "xdmf"),
    **dict.fromkeys((".mesh", ".meshb"), "medit"),
    **dict.fromkeys((".bdf", ".nas", ".fem"), "nastran"),
    **dict.fromkeys((".exo", ".ex2", ".e"), "exodus"),
    **dict.fromkeys((".post", ".dato"), "permas"),
    **dict.fromkeys((".node", ".ele"), "tetgen"),
    ".inp": "abaqus",
    ".avs": "avsucd",
    ".vol": "netgen",
    ".f3grid": "flac3d",
    ".tec": "tecplot",
    **{f".{name}": name for name in ("med", "h5m", "hmf", "cgns", "mdpa", "su2", "ugrid")},
    **{f".{name}": name for name in ("stl", "obj", "off", "ply")},
    ".vtp": "polydata",
}
_BY_CONTENT = {  # suffixes that several formats have, and how one of those begins
    ".dat": ("tecplot", rb"(?is).*\bZONE\b.*(FETRIANGLE|FEQUAD|FETETRA|FEBRICK|FEPOINT|FEBLOCK)"),
    ".xml": ("dolfin", rb"(?s).*<dolfin"),
    ".wkt": ("wkt", rb"\s*TIN"),
    ".msh": ("ansys", rb"\s*\(\d"),
    ".vtk": ("polydata", rb"(?is).*DATASET\s+POLYDATA"),
}
SURFACES = {"stl": read_stl, "obj": read_obj, "off": read_off, "ply": read_ply}
SURFACES |= {"wkt": read_wkt, "polydata": read_polydata}

Version = tuple[Path, int, int]  # a file, when it was last changed, and its size
_handed_on: dict[Version, Any] = {}  # one file at most


def mesh_format(path: Path) -> str | None:
    """The name of an unpacked file's format, if it is one for meshes or surfaces."""
    name, start = _BY_CONTENT.get(suffix := path.suffix.lower(), ("", b""))
    if name and re.match(start, head_of(path, 1000).replace(b"\0", b"")):
        return name
    return _FORMATS.get(suffix)


def parsed(path: Path, origin: Path) -> Any:
    """The `Faces` or the `meshio.Mesh` in the file `path`, which was unpacked from `origin`."""
    found = _handed_on.pop(_version(origin), None) or _parse(path)
    if isinstance(found, InputError):
        raise found
    log.info("its format is %s, and it has %d points", mesh_format(path), len(found.points))
    return found


def _parse(path: Path) -> Any:
    name = mesh_format(path) or ""
    try:
        with parsing(f"a {path.suffix.lower()} file"):
            check_counts(path, name)
            return SURFACES[name](path) if name in SURFACES else read_meshio(path, name)
    except InputError as error:
        return error


def surface_in(found: Any) -> Faces | None:
    """The polygons in space that a parsed file holds; None if it is a planar or a solid mesh."""
    if is_plane(found.points):
        return None
    if isinstance(found, Faces):
        return found
    blocks = [b.data[:, : corner_count(b.type)] for b in found.cells if b.dim == 2 and len(b)]
    if not blocks or any(block.dim == 3 for block in found.cells):
        return None
    return Faces.of(found.points, [row for block in blocks for row in block])


def holds_mesh(path: Path) -> bool:
    """Whether the file is one for `read_mesh`. If it cannot be read, its suffix decides."""
    try:
        return _holds_mesh(_version(path))
    except (InputError, OSError):
        return any(_FORMATS.get(each.lower(), "stl") not in SURFACES for each in path.suffixes[-2:])


@lru_cache(maxsize=256)  # a sweep asks for each of its cases
def _holds_mesh(version: Version) -> bool:
    with unpacked(version[0]) as plain:
        if (name := mesh_format(plain)) in (None, "polydata"):
            return False
        _handed_on.clear()
        found = _handed_on[version] = _parse(plain)
    return name not in SURFACES if isinstance(found, InputError) else surface_in(found) is None


def _version(path: Path) -> Version:
    return path.absolute(), path.stat().st_mtime_ns, path.stat().st_size
