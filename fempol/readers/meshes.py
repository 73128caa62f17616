"""Mesh files, through meshio."""

import codecs
import re
import tempfile
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..mesh import Mesh
from ..mesh.conversion import Groups
from .source import MAX_FILE, check_file, naming, parsing, read_text

_SUFFIXES = (".msh", ".vtu", ".xdmf", ".xmf")


def is_mesh_file(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES


def read_mesh(
    path: str | Path, membrane: Groups = None, cytoplasm: Groups = None, *, nucleus: Groups = None
) -> Mesh:
    """A mesh from a Gmsh (2.2 or 4.1), VTU or XDMF file.

    Each option is a physical group's name or number, or a list of them. It defaults to the group
    of its own name, if the file has one.

    Args:
        path: The file.
        membrane: The lines of the membrane; without any, the outer loop. The rest is wall.
        cytoplasm: The elements to keep; without any, all.
        nucleus: The elements to leave out.
    """
    file = Path(path)
    with naming(path):
        if not is_mesh_file(file):
            raise InputError(
                "a mesh ends in .msh, .vtu or .xdmf; for outlines and masks use read_cell"
            )
        check_file(file, MAX_FILE)
        import meshio

        # meshio.read would guess the format, print, and exit on failure.
        readers = {".msh": _read_gmsh, ".vtu": meshio.vtu.read}
        with parsing(f"a {file.suffix.lower()} mesh"):
            raw = readers.get(file.suffix.lower(), meshio.xdmf.read)(file)
        return Mesh.from_meshio(raw, membrane, cytoplasm, nucleus=nucleus)


def _read_gmsh(path: Path) -> Any:
    import meshio

    with path.open("rb") as file:
        head = file.read(200)
        file.seek(max(0, path.stat().st_size - 200))
        tail = file.read()
    marks = codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE
    if head.startswith(marks) or re.match(rb"\$MeshFormat\r[^\n]", head):  # saved by an editor
        with tempfile.TemporaryDirectory() as folder:
            plain = Path(folder, "plain.msh")
            plain.write_text(read_text(path), "utf-8")
            return _read_gmsh(plain)
    if not head.startswith((b"$MeshFormat", b"$Comments")):
        raise InputError("this is not a Gmsh mesh: it does not begin with $MeshFormat")
    closing = re.search(rb"\$End(Elements|Periodic|\w+Data|\w+Scheme|Comments|Param\w+)\s*$", tail)
    if not closing:
        raise InputError("the mesh is truncated: it does not end with $EndElements")
    try:
        return meshio.gmsh.read(path)
    except ValueError as error:
        if "gmsh:physical" not in str(error):
            raise
        raise InputError(
            "only some of its elements are in physical groups, which cannot be read in format 4.1; "
            "save it without Mesh.SaveAll, or in format 2.2"
        ) from error
